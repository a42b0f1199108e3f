"""Binary inputs: whether a spin was up in a window of earlier steps."""

import numpy as np

from kinetic._checks import Ints
from kinetic._core.bits import gather_bits
from kinetic._data.packing import Bits, empty_bits
from kinetic._data.recording import Recording, bits_of, runs_of
from kinetic._machine import require_memory

Windows = tuple[tuple[int, int], ...]
ONE_STEP: Windows = ((1, 1),)
SPIKE_WINDOWS: Windows = ((1, 2), (3, 5), (6, 9), (10, 14), (15, 20))
SAME_STEP: Windows = ((0, 0),)  # the targets themselves


def reach_of(windows: Windows) -> int:
    """Return the steps before a target that a transition spans: at least the one that it leaves."""
    return max([1, *(last for _, last in windows)])


def target_ranges(recording: Recording, windows: Windows = ONE_STEP) -> Ints:
    """For each run, the steps whose whole history is known; the range may be empty."""
    history = reach_of(windows)
    starts, stops = runs_of(recording).T
    ranges = np.column_stack([np.minimum(starts + history, stops), stops])
    if not np.diff(ranges).any():
        raise ValueError(
            f"the data hold no transitions: a trial needs at least {history + 1} consecutive steps"
        )
    return ranges


def source_steps(ranges: Ints) -> Ints:
    """Return the step from which each transition starts."""
    return spans(*ranges.T) - 1


def spans(starts: Ints, stops: Ints) -> Ints:
    """Return the numbers from each start up to its stop, end to end."""
    lengths = stops - starts
    skipped_before = stops - np.cumsum(lengths)
    return np.arange(lengths.sum()) + np.repeat(skipped_before, lengths)


def lagged_bits(recording: Recording, ranges: Ints, windows: Windows, threads: int) -> Bits:
    """For each spin and window, whether the spin was up that many steps before each target."""
    rows, transitions = recording.n_spins * len(windows), int(np.diff(ranges).sum())
    require_memory(rows * transitions / 4, "packing the data", "use fewer windows or wider bins")
    bits = empty_bits(rows, transitions)
    for window, (first, last) in enumerate(windows):
        for lag in range(first, last + 1):
            gather_bits(bits_of(recording), ranges, lag, bits[window :: len(windows)], threads)
    return bits
