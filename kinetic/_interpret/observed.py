"""Decide which time was observed in each trial, and doubt what looks otherwise."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._interpret.epochs import intersection, union
from kinetic._interpret.spikes import Spikes
from kinetic._warnings import counted, duration, warn

_LATE_START = 60.0  # seconds of silence taken for a clock that started before the recording
UNLIKELY_SPIKES = 15  # that a silence would hold at the usual rate; chance makes none so long

# A silence is doubted if it would hold this many spikes, and is this many times as long as the
# next shorter one. The pauses between bursts come in all lengths.
_MISSED_SPIKES, _OVER_NEXT = 50, 5
_LEAST_SILENT_SHARE = 0.01


class Extent(NamedTuple):
    """The first and the last spike of each trial, which are infinite if it has none."""

    firsts: Floats
    lasts: Floats
    counts: Ints

    @property
    def is_one_clock(self) -> bool:
        """Whether the trials follow each other, where otherwise each would restart the clock."""
        order = np.argsort(self.firsts)[: np.count_nonzero(self.counts)]
        return len(order) > 1 and bool((self.firsts[order[1:]] >= self.lasts[order[:-1]]).all())

    def open_ends(self) -> tuple[Floats, Floats]:
        """Return where each trial starts and stops if nobody says.

        Trials that restart the clock share both, but one whose spikes end too early stops there.
        """
        firsts, lasts, counts = self
        if self.is_one_clock:
            return firsts, lasts
        first, last = firsts.min(), lasts.max()
        start = 0.0 if 0 <= first <= _LATE_START else first
        is_shorter = counts * (last - lasts.clip(start)) > UNLIKELY_SPIKES * (lasts - start).clip(0)
        return np.full(len(counts), start), np.where(is_shorter, lasts, last)


def extent_of(spikes: Spikes) -> Extent:
    count = len(spikes.epochs)
    extent = Extent(np.full(count, np.inf), np.full(count, -np.inf), np.zeros(count, np.int64))
    for unit, train in enumerate(spikes.trains):
        trials, times = spikes.trials_of(unit), train.astype(np.float64, copy=False)
        if len(times) == 0:
            continue
        starts = np.append(0, 1 + np.flatnonzero(trials[1:] != trials[:-1]))  # of runs in one trial
        np.minimum.at(extent.firsts, trials[starts], np.minimum.reduceat(times, starts))
        np.maximum.at(extent.lasts, trials[starts], np.maximum.reduceat(times, starts))
        np.add.at(extent.counts, trials[starts], np.diff(starts, append=len(times)))
    return extent


def narrowed(stated: list[Floats], given: Floats, extent: Extent) -> list[Floats]:
    """Apply the caller's epochs: a row to each trial if they match so, and else all to each."""
    overlap = len(union(given)) < len(given)
    if len(given) == len(stated) > 1 and (overlap or extent.is_one_clock):
        return [intersection(own, row[None]) for own, row in zip(stated, given, strict=True)]
    if extent.is_one_clock:
        spans = np.column_stack([extent.firsts, np.nextafter(extent.lasts, np.inf)])
        stated = [intersection(own, span[None]) for own, span in zip(stated, spans, strict=True)]
    return [intersection(own, given) for own in stated]


def doubt_silences(times: Floats, runs: Floats) -> None:
    """Warn of observed time in which no unit fires. Both are sorted, and on one clock."""
    typical = np.diff(runs).sum() / len(times)
    longest = max(np.diff(times).max(initial=0), times[0] - runs[0, 0], runs[-1, 1] - times[-1])
    if longest <= _MISSED_SPIKES * typical:
        return
    marks = np.insert(times, np.searchsorted(times, runs.ravel()), runs.ravel())
    silences, observed = np.diff(marks), np.diff(runs).sum()
    unobserved = np.searchsorted(times, runs[:-1, 1]) + 2 * np.arange(len(runs) - 1) + 1
    silences[unobserved] = 0
    is_long = silences * len(times) > _MISSED_SPIKES * observed
    if not is_long.any():
        return
    lengths = np.sort(np.append(silences[is_long], silences[~is_long].max(initial=0)))
    breaks = np.flatnonzero(lengths[1:] > _OVER_NEXT * lengths[:-1])
    doubted = lengths[breaks[0] + 1 :] if len(breaks) else lengths[:0]
    if doubted.sum() > _LEAST_SILENT_SHARE * observed:
        start, stop = marks[np.argmax(silences) :][:2]
        others = f", and {counted(len(doubted) - 1, 'more time')}" * (len(doubted) > 1)
        warn(
            f"all units are silent for {duration(stop - start)}, from {start:g} s to {stop:g} s"
            f"{others}. If that time was not recorded it can make false edges; state the seconds "
            'that were, as in epochs="0:30,80:120"'
        )
