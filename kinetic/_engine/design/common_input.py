"""Regressors for drive that the spins share: how active the others are before and after a step.

Each count enters as itself and as log(1 + count). The count from the step on reveals a drive that
has only just begun. Without the count before it, any one spin's recent spike would reveal that a
burst is under way, and be taken for a synapse.

"The others" differ from target to target, but only near the target's own events. So the counts of
all spins make the shared contexts, and a target has its own where leaving it out changes them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._core.bits import count_bits
from kinetic._data.packing import empty_bits, set_bits, set_bits_at
from kinetic._data.recording import Recording, bits_of, runs_of
from kinetic._engine.design.contexts import Numbers, OwnContexts
from kinetic._machine import require_memory

COMMON_INPUT = 10  # steps ahead, by default
N_REGRESSORS = 4
_RESOLUTION = 0.1  # larger counts are rounded by this share, so that more transitions are alike


class _Spans(NamedTuple):
    """For each event of a spin, the (start, stop) of the transitions that count it, each way."""

    ahead: Ints
    before: Ints


@dataclass(frozen=True)
class _Activity:
    """How many events each transition counts, and the levels to which counts are rounded."""

    old_contexts: Numbers
    ahead: Numbers
    before: Numbers
    level: Ints  # of each count
    mean_count: Floats  # of each level

    @property
    def shape(self) -> tuple[int, int, int]:
        return int(self.old_contexts.max()) + 1, len(self.mean_count), len(self.mean_count)

    def cells(self, at: Ints | slice, less: tuple[Numbers | int, Numbers | int] = (0, 0)) -> Ints:
        """Combine the old context and both levels into one index, with `less` events each way."""
        levels = len(self.mean_count)
        ahead, before = self.level[self.ahead[at] - less[0]], self.level[self.before[at] - less[1]]
        return (self.old_contexts[at].astype(np.int64) * levels + ahead) * levels + before


def split_by_activity(
    recording: Recording, ranges: Ints, reach: int, contexts: Numbers
) -> tuple[Numbers, OwnContexts, Ints, Floats]:
    """Split `contexts` by activity. Also return each new context's old one, and its regressors."""
    events = int(count_bits(bits_of(recording)).sum())
    covered = min(events * (3 * reach + 1), recording.n_spins * len(contexts))
    require_memory(8 * covered + 64 * events, "common_input", "it is meant for rare events")
    spans = [
        _spans(set_bits(bits), runs_of(recording), ranges, reach) for bits in bits_of(recording)
    ]
    ahead = _coverage(np.concatenate([own.ahead for own in spans]), len(contexts))
    before = _coverage(np.concatenate([own.before for own in spans]), len(contexts))
    activity = _Activity(contexts, ahead, before, *_levels(max(ahead.max(), before.max())))

    cells = activity.cells(slice(None))
    shared = np.unique(cells)
    own, extra = _own_contexts(activity, spans, cells, shared)
    parents, *levels = np.unravel_index(np.concatenate([shared, extra]), activity.shape)
    counts = activity.mean_count[np.column_stack(levels)]
    numbers = np.searchsorted(shared, cells).astype(np.int32)
    return numbers, own, parents, np.column_stack([counts, np.log1p(counts)])


def _own_contexts(
    activity: _Activity, spans: list[_Spans], cells: Ints, shared: Ints
) -> tuple[OwnContexts, Ints]:
    """Find each target's own contexts. Also return the cells of those that are not `shared`."""
    bits = empty_bits(len(spans), len(cells))
    numbers, extra, n_contexts = [], [], len(shared)
    for row, own_spans in zip(bits, spans, strict=True):
        at, *own_events = _own_counts(own_spans)
        without = activity.cells(at, (own_events[0], own_events[1]))
        differs = without != cells[at]
        set_bits_at(row, at[differs])
        without = without[differs]

        number = np.searchsorted(shared, without)
        is_new = shared.take(number, mode="clip") != without
        new, which = np.unique(without[is_new], return_inverse=True)
        number[is_new] = n_contexts + which
        n_contexts += len(new)
        extra.append(new)
        numbers.append(number.astype(np.int32))
    starts = np.cumsum([0, *map(len, numbers)])
    return OwnContexts(bits, starts, np.concatenate(numbers)), np.concatenate(extra)


def _spans(steps: Ints, runs: Ints, ranges: Ints, reach: int) -> _Spans:
    """Count an event as ahead for `reach` steps up to it, and as before for twice as many after."""
    run = np.searchsorted(runs[:, 0], steps, "right") - 1
    inside = (run >= 0) & (steps < runs[run, 1])
    steps, run = steps[inside], run[inside]
    step_to_transition = np.cumsum(np.diff(ranges)) - ranges[:, 1]
    edges = steps[:, None] + [-reach, 1, 2 * reach + 1]
    edges = np.clip(edges, ranges[run, :1], ranges[run, 1:]) + step_to_transition[run, None]
    return _Spans(ahead=edges[:, :2], before=edges[:, 1:])


def _coverage(spans: Ints, length: int) -> Numbers:
    """Return how many spans cover each of `length` transitions."""
    change = np.bincount(spans[:, 0], minlength=length + 1)
    change -= np.bincount(spans[:, 1], minlength=length + 1)
    return np.cumsum(change[:-1], dtype=np.int32)


def _own_counts(spans: _Spans) -> tuple[Ints, Numbers, Numbers]:
    """Return the transitions that one spin's spans cover, and how often each kind does.

    The gaps between spans are closed first, so that the cost follows the spin's events.
    """
    starts, stops = spans.ahead[:, 0], spans.before[:, 1]  # both rise
    gaps = np.maximum(starts - np.r_[0, stops[:-1]], 0)
    closed = np.cumsum(gaps)  # up to each event
    newly_covered = np.diff(stops - closed, prepend=0)
    length = int(newly_covered.sum())
    at = np.arange(length) + np.repeat(closed, newly_covered)
    shift = closed[:, None]
    return at, _coverage(spans.ahead - shift, length), _coverage(spans.before - shift, length)


def _levels(most: int) -> tuple[Ints, Floats]:
    """Return the level of each count up to `most`, and the mean count of each level."""
    counts = np.arange(most + 1)
    exact = 1 / _RESOLUTION  # up to here, each count is a level
    logarithmic = exact + exact * np.log(np.maximum(counts, 1) / exact)
    level = np.where(counts > exact, logarithmic, counts).round().astype(np.int64)
    return level, np.bincount(level, counts) / np.bincount(level)
