"""A Recording whose spins are followed by copies of them that have been moved in time."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Ints
from kinetic._core.bits import gather_bits
from kinetic._data.clock import find_clock
from kinetic._data.packing import Bits, empty_bits
from kinetic._data.recording import (
    Recording,
    bits_of,
    observed_steps,
    runs_of,
    spikes_of,
    unknown_of,
)

_FINEST_TICK = 1 / 64  # of a bin


def with_copies_from(recording: Recording, steps: Ints) -> Recording:
    """Give each copy, at each step, the value that its spin has at another.

    A step that is given itself, or one that was not observed, becomes a gap.
    """
    jumps = np.flatnonzero(np.diff(steps) != 1) + 1
    firsts, lasts = np.append(0, jumps), np.append(jumps, len(steps)) - 1
    pieces = np.column_stack([steps[firsts], steps[lasts] + 1])

    def doubled(bits: Bits) -> Bits:
        copies = empty_bits(len(bits), len(steps))
        gather_bits(bits, pieces, 0, copies, 1)
        return np.vstack([bits[:, : copies.shape[1]], copies])

    # No transition may cross a jump, or the start of a run of the spins or the copies.
    begins = np.zeros(len(steps), bool)
    begins[runs_of(recording)[:, 0]] = True
    is_seen = observed_steps(recording)
    is_usable = is_seen & is_seen[steps] & (steps != np.arange(len(steps)))
    is_cut = begins | begins[steps] | np.diff(is_usable, prepend=False)
    is_cut[firsts] = True
    cuts = np.append(np.flatnonzero(is_cut), len(steps))
    unknown = unknown_of(recording)
    return Recording(
        doubled(bits_of(recording)),
        recording.lengths,
        None,
        runs=np.column_stack([cuts[:-1], cuts[1:]])[is_usable[cuts[:-1]]],
        bin_size=recording.bin_size,
        unknown=None if unknown is None else doubled(unknown),
        subjects=recording.subjects,
    )


def with_jittered_copies(
    recording: Recording, spread: float, rng: np.random.Generator
) -> Recording:
    """Move each spike of a copy by a normal number of seconds, along the clock's ticks."""
    spikes = spikes_of(recording)
    assert spikes is not None
    every = np.sort(np.concatenate(spikes.trains)).astype(np.float64)
    tick, trains = find_clock(every, _FINEST_TICK * spikes.bin_size).tick, list(spikes.trains)
    for train in spikes.trains:
        moves = rng.normal(0, spread, len(train))
        trains.append(np.sort(train + (tick * np.round(moves / tick) if tick else moves)))
    return Recording(
        replace(spikes, trains=trains),
        recording.lengths,
        None,
        runs=runs_of(recording),
        bin_size=recording.bin_size,
    )
