"""Real regressors that the user gives, such as a stimulus."""

from typing import Any

import numpy as np

from kinetic._checks import Floats, Ints, finite_array
from kinetic._data.recording import Recording, spikes_of
from kinetic._data.spike_times import SpikeTimes
from kinetic._engine.design.windows import ONE_STEP, Windows


def covariates_for(covariates: Any, recording: Recording, windows: Windows) -> Floats | None:
    return covariates_by_step(covariates, recording.lengths, windows, spikes_of(recording))


def covariates_by_step(
    covariates: Any, lengths: tuple[int, ...], windows: Windows, spikes: SpikeTimes | None = None
) -> Floats | None:
    """Stack the covariates as (steps of all trials, covariates × windows).

    Row t of the result drives step t + 1.
    """
    if covariates is None:
        return None
    separate = isinstance(covariates, list | tuple) and len(covariates) == len(lengths)
    if separate and np.ndim(covariates[0]) > 0:
        trials = [finite_array("covariates", trial) for trial in covariates]
    else:
        array = finite_array("covariates", covariates)
        one_per_trial = array.ndim == 3 or (
            array.ndim == 2 and len(array) == len(lengths) and not _spans(array, lengths[0])
        )
        trials = list(array) if one_per_trial else [array] * len(lengths)
        if array.ndim in (1, 2) and len(array) == sum(lengths) and not one_per_trial:
            trials = np.split(array, np.cumsum(lengths)[:-1])
    trials = [trial[:, None] if trial.ndim == 1 else trial for trial in trials]
    if len(trials) != len(lengths):
        raise ValueError(f"there are covariates for {len(trials)} trials, not {len(lengths)}")
    stacked = np.zeros((sum(lengths), trials[0].shape[-1] if trials[0].ndim else 0))
    for start, length, trial in zip(np.cumsum([0, *lengths]), lengths, trials, strict=False):
        rows = trial
        if spikes is not None and trial.ndim and not _spans(trial, length):
            rows = _over_observed_time(trial, length, max(lengths), spikes)
        if rows.shape[1:] != stacked.shape[1:] or not _spans(rows, length):
            raise ValueError(
                f"covariates of shape {trial.shape} do not match a trial of {length} steps; pass "
                "(time, covariates), or one such array per trial"
                + "; epochs= states the time that they cover"
                * (spikes is not None)
            )
        if len(rows) < length and any(first == 0 for first, _ in windows):
            raise ValueError(
                f"a lag of 0 needs covariates for all {length} steps of a trial, the last one too"
            )
        stacked[start : start + len(rows)] = rows
    return stacked if windows == ONE_STEP else _in_windows(stacked, lengths, windows)


def _in_windows(values: Floats, lengths: tuple[int, ...], windows: Windows) -> Floats:
    """Average each covariate over each window. Outside its trial, it counts as 0."""
    steps, stops = np.arange(len(values)), np.cumsum(lengths).repeat(lengths)
    starts = stops - np.repeat(lengths, lengths)
    means = np.zeros((*values.shape, len(windows)))
    for window, (first, last) in enumerate(windows):
        for lag in range(first, last + 1):
            seen = steps + 1 - lag
            is_inside = (starts <= seen) & (seen < stops)
            means[is_inside, :, window] += values[seen[is_inside]] / (last - first + 1)
    return means.reshape(len(values), -1)


def _over_observed_time(values: Floats, length: int, longest: int, spikes: SpikeTimes) -> Floats:
    """Fit to a trial the covariates that reach its last spike, and begin with it or at time 0."""
    last_spike = max(train[-1] for train in spikes.trains if len(train)) - spikes.start
    least = min(int(last_spike / spikes.bin_size), length - 1)
    firsts = [0] * (not spikes.starts_on_a_spike) + [spikes.first_bin] * (spikes.first_bin > 0)
    for first in sorted(firsts, key=lambda first: abs(len(values) - first - length)):
        rows = values[first : first + length]
        if len(rows) and least <= len(values) - first <= longest + spikes.spare:
            return rows[np.minimum(np.arange(length), len(rows) - 1)]
    return values


def _spans(trial: Floats, length: int) -> bool:
    return len(trial) in (length, length - 1)  # the last step drives nothing


def standardise(values: Floats, sizes: Ints, intercept: bool) -> tuple[Floats, Floats]:
    """Scale each context's regressors, so that units affect neither ridge nor rounding.

    Also return the matrix that takes their weights, after any intercept, back to the user's units.
    """
    shared, share = values[: len(sizes)], sizes / sizes.sum()
    varies = np.ptp(shared, axis=0) > 0  # a constant must cancel exactly
    mean = np.where(varies, np.einsum("c,cr->r", share, shared), shared[0])
    center = mean * intercept
    scale = np.sqrt(np.einsum("c,cr->r", share, (shared - center) ** 2))
    scale[scale == 0] = 1
    to_raw = np.diag(np.r_[[1] * intercept, 1 / scale])
    if intercept:
        to_raw[1:, 0] = -center / scale
    return np.ascontiguousarray((values - center) / scale), to_raw
