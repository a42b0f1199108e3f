"""Regressors for drive that the spins share: how active the others are before and after a step.

Each count enters as itself and as log(1 + count). The count from the step on reveals a drive that
has only just begun. Without the count before it, any one spin's recent spike would reveal that a
burst is under way, and be taken for a synapse.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.bits import count_bits
from kinetic._data.packing import Bits, empty_bits, set_bits
from kinetic._data.recording import Recording
from kinetic._machine import require_memory

N_REGRESSORS = 4
_RESOLUTION = 0.1  # larger counts are rounded by this share, so that more transitions are alike

Contexts = NDArray[np.int32]


@dataclass(frozen=True)
class Exceptions:
    """The transitions at which leaving out a target's own events changes the context."""

    bits: Bits
    starts: Ints
    contexts: Contexts


def with_common_input(
    recording: Recording, ranges: Ints, reach: int, contexts: Contexts
) -> tuple[Contexts, Exceptions, Ints, Floats]:
    """Split `contexts` by activity. Also return each new context's old one, and its regressors."""
    events = int(count_bits(recording._bits).sum())
    covered = min(events * (3 * reach + 1), recording.n_spins * len(contexts))
    require_memory(8 * covered + 64 * events, "common_input", "it is meant for rare events")
    spans = [
        [_counted_at(set_bits(bits), recording._runs, ranges, lags) for bits in recording._bits]
        for lags in [(-reach, 0), (1, 2 * reach)]
    ]
    ahead, before = (_coverage(np.concatenate(kind), len(contexts)) for kind in spans)
    level, counts = _levels(max(ahead.max(), before.max()))

    def key(base: Contexts, ahead: Contexts, before: Contexts) -> Ints:
        return (base.astype(np.int64) * len(counts) + level[ahead]) * len(counts) + level[before]

    keys = key(contexts, ahead, before)
    known = [np.unique(keys)]
    bits, own_contexts = empty_bits(recording.n_spins, len(contexts)), []
    for row, (own_ahead, own_before) in zip(bits, zip(*spans, strict=True), strict=True):
        at, less_ahead, less_before = _own_counts(own_ahead, own_before)
        own = key(contexts[at], ahead[at] - less_ahead, before[at] - less_before)
        differs = own != keys[at]
        at, own = at[differs], own[differs]
        row[:] = np.bincount(at >> 3, 1 << (at & 7), len(row))
        number = np.searchsorted(known[0], own)
        unknown = known[0].take(number, mode="clip") != own
        new, index = np.unique(own[unknown], return_inverse=True)
        number[unknown] = sum(map(len, known)) + index
        known.append(new)
        own_contexts.append(number.astype(np.int32))

    starts = np.cumsum([0, *map(len, own_contexts)])
    old, *levels = np.unravel_index(np.concatenate(known), (contexts.max() + 1, *[len(counts)] * 2))
    activity = counts[np.column_stack(levels)]
    return (
        np.searchsorted(known[0], keys).astype(np.int32),
        Exceptions(bits, starts, np.concatenate(own_contexts)),
        old,
        np.column_stack([activity, np.log1p(activity)]),
    )


def _counted_at(steps: Ints, runs: Ints, ranges: Ints, lags: tuple[int, int]) -> Ints:
    """Return for each event the (start, stop) of the transitions in its own run that count it."""
    run = np.searchsorted(runs[:, 0], steps, "right") - 1
    inside = (run >= 0) & (steps < runs[run, 1])
    steps, run = steps[inside], run[inside]
    to_transition = np.cumsum(np.diff(ranges)) - ranges[:, 1]
    targets = np.clip(steps[:, None] + [lags[0], lags[1] + 1], ranges[run, :1], ranges[run, 1:])
    return targets + to_transition[run, None]


def _coverage(spans: Ints, length: int) -> Contexts:
    change = np.bincount(spans[:, 0], minlength=length + 1)
    change -= np.bincount(spans[:, 1], minlength=length + 1)
    return np.cumsum(change[:-1], dtype=np.int32)


def _own_counts(ahead: Ints, before: Ints) -> tuple[Ints, Contexts, Contexts]:
    """Return the transitions that one spin's spans cover, and how often each kind does."""
    starts, stops = ahead[:, 0], before[:, 1]  # both rise, and together they hold both spans
    skipped = np.cumsum(np.maximum(starts - np.r_[0, stops[:-1]], 0))
    length = int((stops - skipped).max(initial=0))
    at = np.arange(length) + np.repeat(skipped, np.diff(stops - skipped, prepend=0))
    shift = skipped[:, None]
    return at, _coverage(ahead - shift, length), _coverage(before - shift, length)


def _levels(most: int) -> tuple[Ints, Floats]:
    """Return the level of each count up to `most`, and the mean count of each level."""
    counts = np.arange(most + 1)
    exact = 1 / _RESOLUTION
    level = np.where(counts > exact, exact + exact * np.log(np.maximum(counts, 1) / exact), counts)
    level = level.round().astype(np.int64)
    return level, np.bincount(level, counts) / np.bincount(level)
