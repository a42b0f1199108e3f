"""Where to cut a recording in two, and each part of what it stores."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Ints, real_number
from kinetic._core.bits import gather_bits
from kinetic._data.packing import Bits, empty_bits
from kinetic._data.spike_times import SpikeTimes

_NEAR_A_JOIN = 0.1  # of the observed time: a cut moves this far to leave the trials whole


def cut_at(runs: Ints, lengths: tuple[int, ...], fraction: float) -> int:
    """Return the step before which lies that fraction of the observed time."""
    if not 0 < real_number("fraction", fraction) < 1:
        raise ValueError(f"fraction must lie between 0 and 1, such as 0.8, not {fraction!r}")
    seen = np.cumsum(np.diff(runs).ravel())
    shares = np.column_stack([np.append(0, seen[:-1]), seen]).ravel() / seen[-1]
    joins = np.cumsum(lengths)[:-1]
    at_joins = np.interp(joins, runs.ravel(), shares)
    misses = np.where((at_joins > 0) & (at_joins < 1), np.abs(at_joins - fraction), np.inf)
    if misses.min(initial=np.inf) <= _NEAR_A_JOIN:
        return int(joins[misses.argmin()])
    return round(float(np.interp(fraction, shares, runs.ravel())))


def runs_between(runs: Ints, start: int, stop: int) -> Ints:
    inside = runs.clip(start, stop) - start
    if not (np.diff(inside) > 1).any():
        raise ValueError("one part would hold no transitions; pass a fraction nearer to 0.5")
    return inside[inside[:, 1] > inside[:, 0]]


def lengths_between(lengths: tuple[int, ...], start: int, stop: int) -> list[int]:
    inside = np.diff(np.cumsum([0, *lengths]).clip(start, stop))
    return inside[inside > 0].tolist()


def bits_between(bits: Bits, start: int, stop: int) -> Bits:
    part = empty_bits(len(bits), stop - start)
    gather_bits(bits, np.array([[start, stop]], np.int64), 0, part, 1)
    return part


def spikes_between(spikes: SpikeTimes, start: int, stop: int, is_last: bool) -> SpikeTimes:
    trains = [
        train[slice(*np.searchsorted(spikes.bins(unit), [start, stop]))]
        for unit, train in enumerate(spikes.trains)
    ]
    return replace(
        spikes,
        trains=trains,
        first_bin=spikes.first_bin + start,
        spare=spikes.spare if is_last else 0,
        starts_on_a_spike=spikes.starts_on_a_spike and start == 0,
    )
