"""Spike times to a Recording, never through a dense array. Trials are laid end to end."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from kinetic._checks import Floats, Ints, finite_array, real_number
from kinetic._data.recording import MAX_STEPS, Recording
from kinetic._data.spike_times import SpikeTimes, bin_index, moved
from kinetic._interpret.epochs import contains
from kinetic._interpret.observed import UNLIKELY_SPIKES, Extent, doubt_silences, extent_of, narrowed
from kinetic._interpret.spikes import Spikes, Train
from kinetic._warnings import warn

BIN_SIZE = 0.001

_NEURAL_BINS = (1e-4, 0.1)  # seconds; with other bins, the events are not taken for spikes
_NEURAL_INTERVALS = (5e-4, 10.0)
_LEAST_INTERVALS, _INTERVALS_EACH = 10, 2000
_OUTWARDS = np.array([1, -1])  # rounds a start down and a stop up
_LATEST_BIN = 2.0**45  # beyond which a double no longer tells the parts of a bin apart
_SPARE_SHARE = 0.05  # of a recording, by which it may have outlasted its last spike


def bin_trains(spikes: Spikes, bin_size: float | None, epochs: Floats | None = None) -> Recording:
    """Bin trains of seconds; without `bin_size`, ask for the spike defaults."""
    size = BIN_SIZE if bin_size is None else real_number("bin_size", bin_size, positive=True)
    size = max(size, spikes.bin_size)
    for train in spikes.trains:
        finite_array("spike times", train)
    if not any(map(len, spikes.trains)):
        raise ValueError("there are no spikes to bin")
    if epochs is not None:
        spikes = replace(spikes, epochs=narrowed(spikes.epochs, epochs, extent_of(spikes)))
    spikes = _observed(spikes)
    extent = extent_of(spikes)
    if not extent.counts.any():
        raise ValueError("no spike lies in the observed time; check that the epochs are in seconds")

    runs = _runs_of_trials(spikes, extent, size)
    starts = np.array([own[0, 0] if len(own) else 0 for own in runs])
    lengths = np.array([own[-1, 1] if len(own) else 0 for own in runs]) - starts
    _check_length(lengths.sum(), extent, size)
    shifts = np.cumsum(lengths) - lengths - starts
    joined = np.concatenate([own + shift for own, shift in zip(runs, shifts, strict=True)])
    first_bin, trains = int(starts[0]), spikes.trains
    if spikes.trials is not None and len(runs) > 1:
        pairs = zip(trains, spikes.trials, strict=True)
        first_bin, trains = 0, [moved(train, size, shifts[trial]) for train, trial in pairs]
    trains = [np.sort(train) for train in trains]

    _doubt_seconds(trains, size)
    if epochs is None:
        merged = np.concatenate(trains)
        merged.sort()
        doubt_silences(merged, (joined + first_bin) * size)
    starts_on_a_spike = starts.any() and any(np.isinf(own[:1, 0]).any() for own in spikes.epochs)
    spare = _spare_bins(spikes, extent, lengths)
    times = SpikeTimes(trains, size, first_bin, spare, bool(starts_on_a_spike))
    return Recording(
        times,
        lengths[lengths > 0].tolist(),
        spikes.names,
        runs=joined,
        bin_size=size,
        spike_defaults=bin_size is None,
        subjects=spikes.subjects and compress(spikes.subjects, lengths),
    )


def _observed(spikes: Spikes) -> Spikes:
    """Drop the spikes outside their trial's epochs."""
    if all(len(own) == 1 and np.isinf(own).all() for own in spikes.epochs):
        return spikes
    # Complex numbers sort by trial and then by time, so one search serves all trials.
    edges = np.concatenate([_pairs(trial, own.ravel()) for trial, own in enumerate(spikes.epochs)])
    trials = [spikes.trials_of(unit) for unit in range(len(spikes.trains))]
    kept = [contains(edges, _pairs(*own)) for own in zip(trials, spikes.trains, strict=True)]
    return replace(
        spikes,
        trains=[train[own] for train, own in zip(spikes.trains, kept, strict=True)],
        trials=spikes.trials and [trial[own] for trial, own in zip(trials, kept, strict=True)],
    )


def _pairs(trials: int | Ints, times: Train) -> Train:
    pairs = np.empty(len(times), complex)
    pairs.real, pairs.imag = trials, times
    return pairs


def _runs_of_trials(spikes: Spikes, extent: Extent, size: float) -> list[Ints]:
    """Return the (start, stop) bins of each trial's epochs, on its own clock."""
    kind = np.result_type(*spikes.trains)  # which says how a spike at an open end was rounded
    runs = []
    starts, stops = extent.open_ends()
    for own, start, stop, last in zip(spikes.epochs, starts, stops, extent.lasts, strict=True):
        edges = np.where(np.isinf(own), [start, stop], own)
        is_real = np.isfinite(edges).all(axis=1) & (edges[:, 0] <= edges[:, 1])
        edges, is_open = edges[is_real], np.isinf(own[is_real])
        _check_length(np.abs(edges).max(initial=0) / size * MAX_STEPS / _LATEST_BIN, extent, size)
        bins: Ints = bin_index(edges * _OUTWARDS, size) * _OUTWARDS
        at_spikes = bin_index(edges[is_open].astype(kind), size)
        bins[is_open] = at_spikes + np.nonzero(is_open)[1]
        if len(bins) and np.isfinite(last):
            bins[-1, 1] = max(bins[-1, 1], bin_index(np.array([last], kind), size)[0] + 1)
        bins[1:, 0] = np.maximum(bins[1:, 0], bins[:-1, 1])  # two epochs can share a bin
        runs.append(bins[bins[:, 1] > bins[:, 0]])
    return runs


def _check_length(bins: float, extent: Extent, size: float) -> None:
    if bins >= MAX_STEPS:
        raise ValueError(
            f"spikes from {extent.firsts.min():g} s to {extent.lasts.max():g} s are beyond the "
            f"limit of {MAX_STEPS:,} bins ({MAX_STEPS * size:,.0f} s at this bin size); check "
            "that the times are in seconds, and look for a stray value"
        )


def _spare_bins(spikes: Spikes, extent: Extent, lengths: Ints) -> int:
    """Return how much longer than the longest trial the observed time may have been."""
    if np.isfinite(np.concatenate([own[-1:, 1] for own in spikes.epochs])).all():
        return 0
    between_spikes = lengths.sum() / extent.counts.sum()
    return int(max(UNLIKELY_SPIKES * between_spikes, _SPARE_SHARE * lengths.max())) + 1


def _doubt_seconds(trains: Sequence[Train], bin_size: float) -> None:
    if not _NEURAL_BINS[0] <= bin_size <= _NEURAL_BINS[1]:
        return
    intervals = np.concatenate([np.diff(train[:_INTERVALS_EACH]) for train in trains])
    intervals = intervals[intervals > 0]
    if len(intervals) < _LEAST_INTERVALS:
        return
    typical = np.median(intervals)
    # Neurons fire between once a millisecond and a few times a minute, and not on the second.
    if not _NEURAL_INTERVALS[0] < typical < _NEURAL_INTERVALS[1] or (intervals % 1 == 0).all():
        warn(
            f"the spike times do not look like seconds: a unit's typical interval is {typical:g}; "
            "divide milliseconds by 1000, and sample numbers by the sample rate"
        )
