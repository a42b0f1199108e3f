"""Spikes stored as lists of steps, so that work follows their number and not the duration."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._data.clock import Clock, find_clock
from kinetic._data.spike_times import SpikeTimes
from kinetic._engine.design.windows import spans
from kinetic._machine import require_memory

STEPS_PER_BIN = 4  # where the clock allows
_FINEST_TICK = 1 / 16  # of a step; a finer clock makes a comb of under a thousandth
_RUN_GAP = 1024  # steps put between runs, more than any lag, so that no pair spans two
_EDGE_SLACK = 1e-6  # of a step: a time within rounding error of an edge counts as on it
_EVENT_BYTES = 64


class Merged(NamedTuple):
    """All events in order of time, and where each unit's are among them."""

    steps: Ints
    units: NDArray[np.int32]
    places: list[Ints]


@dataclass(frozen=True)
class Events:
    """Each unit's distinct steps, and the (start, stop) of each observed run."""

    trains: list[Ints]
    runs: Ints
    step: float  # in bins
    clock: Clock

    @cached_property
    def counts(self) -> Ints:
        return np.array([len(train) for train in self.trains])

    @property
    def n_steps(self) -> int:
        return int(np.diff(self.runs).sum())

    def merged(self) -> Merged:
        bits = len(self.trains).bit_length()  # below each step, for its unit
        keys = np.concatenate([(train << bits) + unit for unit, train in enumerate(self.trains)])
        keys.sort()
        units = (keys & ((1 << bits) - 1)).astype(np.int32)
        places = np.argsort(units.astype(np.min_scalar_type(len(self.trains))), kind="stable")
        return Merged(keys >> bits, units, np.split(places, np.cumsum(self.counts)[:-1]))

    def waits(self, unit: int, oldest: int) -> Ints:
        """Cut observed time after each of a unit's events. Return starts, stops and first ages.

        An age counts the steps since the last event, less one. A run begins at the `oldest`.
        """
        after = self.trains[unit] + 1
        starts = np.concatenate([self.runs[:, 0], after])
        ages = np.repeat([oldest, 0], [len(self.runs), len(after)])
        order = np.argsort(starts, kind="stable")
        stops = np.sort(np.concatenate([after, self.runs[:, 1]]), kind="stable")
        return np.array([starts[order], stops, ages[order]])

    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((round(self.step, 9), self.counts.tolist())).encode())
        for array in (self.runs, *self.trains):
            digest.update(array.astype("<i8").data)
        return digest.hexdigest()


def build_events(spikes: SpikeTimes, runs: Ints, step: float | None = None) -> Events:
    """Put spikes on steps of a whole number of clock ticks, or of `step` bins if that is given."""
    trains = [train.astype(np.float64, copy=False) for train in spikes.trains]
    n_events = sum(map(len, trains))
    require_memory(_EVENT_BYTES * n_events, f"a fit of {n_events:,} spikes", "use fewer units")
    wanted = spikes.bin_size * (step or 1 / STEPS_PER_BIN)
    clock = find_clock(np.sort(np.concatenate(trains)), _FINEST_TICK * wanted)
    seconds = wanted
    if clock.tick and step is None:
        seconds = clock.tick * max(1, np.floor(wanted / clock.tick + 0.5 + _EDGE_SLACK))
    # Ticks lie in the middle of their share of a step, where rounding cannot move them out.
    origin = clock.phase - min(clock.tick, seconds) / 2 if clock.tick else spikes.start

    def steps_of(times: Floats) -> Ints:
        return np.floor((times - origin) / seconds + _EDGE_SLACK).astype(np.int64)

    edges = steps_of(spikes.start + spikes.bin_size * runs)
    edges[:, 1] += 1  # the last step is observed in part
    edges[:-1, 1] = np.minimum(edges[:-1, 1], edges[1:, 0])  # unless the next run begins in it
    edges = edges[edges[:, 1] > edges[:, 0]]
    shifts = _RUN_GAP * np.arange(len(edges)) - edges[0, 0]
    placed = [_within_runs(steps_of(train), edges, shifts) for train in trains]
    return Events(placed, edges + shifts[:, None], seconds / spikes.bin_size, clock)


def _within_runs(steps: Ints, runs: Ints, shifts: Ints) -> Ints:
    """Keep the distinct sorted steps that were observed, each moved with its run."""
    steps = steps[np.diff(steps, prepend=steps[:1] - 1) > 0]
    first, last = np.searchsorted(steps, runs).T
    return steps[spans(first, last)] + np.repeat(shifts, last - first)
