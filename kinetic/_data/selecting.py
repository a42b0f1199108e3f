"""Some trials or some spins of a Recording."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinetic._checks import Ints
from kinetic._core.bits import gather_bits
from kinetic._data.packing import Bits, empty_bits
from kinetic._data.recording import (
    Recording,
    bits_of,
    is_named,
    runs_of,
    spikes_of,
    unknown_of,
    wants_spike_model,
    within,
)
from kinetic._data.spike_times import SpikeTimes, moved


def of_trials(recording: Recording, trials: Ints, keeps_times: bool = False) -> Recording:
    """Keep these trials, which are sorted. Spikes become bins, unless they keep their times."""
    edges = np.cumsum([0, *recording.lengths])
    stretches = np.column_stack([edges[trials], edges[trials + 1]])
    lengths = np.diff(stretches).ravel()

    def gathered(bits: Bits) -> Bits:
        part = empty_bits(len(bits), lengths.sum())
        gather_bits(bits, stretches, 0, part, 1)
        return part

    runs = runs_of(within(recording, stretches))
    moves = stretches[:, 1] - np.cumsum(lengths)
    unknown, spikes = unknown_of(recording), spikes_of(recording)
    return Recording(
        _spikes_in(spikes, stretches, moves)
        if keeps_times and spikes is not None
        else gathered(bits_of(recording)),
        lengths.tolist(),
        recording.names if is_named(recording) else None,
        runs=runs - moves[np.searchsorted(stretches[:, 1], runs[:, 0], "right"), None],
        bin_size=recording.bin_size,
        spike_defaults=wants_spike_model(recording),
        unknown=_if_any(unknown if unknown is None else gathered(unknown)),
        subjects=recording.subjects and [recording.subjects[trial] for trial in trials],
    )


def _spikes_in(spikes: SpikeTimes, stretches: Ints, moves: Ints) -> SpikeTimes:
    """Keep the spikes in these stretches of bins, and move each stretch that much earlier."""
    trains = []
    for unit, train in enumerate(spikes.trains):
        passed = np.searchsorted(stretches.ravel(), spikes.bins(unit), "right")
        is_inside = passed % 2 == 1
        trains.append(moved(train[is_inside], spikes.bin_size, -moves[passed[is_inside] // 2]))
    return replace(spikes, trains=trains)


def of_spins(recording: Recording, spins: Sequence[int]) -> Recording:
    """Keep these spins, in this order."""
    spikes, unknown, rows = spikes_of(recording), unknown_of(recording), list(spins)
    return Recording(
        bits_of(recording)[rows]
        if spikes is None
        else replace(spikes, trains=[spikes.trains[spin] for spin in rows]),
        recording.lengths,
        [recording.names[spin] for spin in rows] if is_named(recording) else None,
        runs=runs_of(recording),
        bin_size=recording.bin_size,
        spike_defaults=wants_spike_model(recording),
        unknown=_if_any(unknown if unknown is None else unknown[rows]),
        subjects=recording.subjects,
    )


def _if_any(unknown: Bits | None) -> Bits | None:
    return unknown if unknown is not None and unknown.any() else None
