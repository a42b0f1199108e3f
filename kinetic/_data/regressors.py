"""What varies from step to step besides the spins: covariates, and time-dependent fields."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints, finite_array
from kinetic._data.packing import set_bits


def covariates_by_step(covariates: Any, lengths: tuple[int, ...]) -> Floats:
    """Stack the covariates as (steps of all trials, covariates); row t drives step t + 1."""
    separate = isinstance(covariates, list | tuple) and len(covariates) == len(lengths)
    if separate and np.ndim(covariates[0]) > 0:
        trials = [finite_array("covariates", trial) for trial in covariates]
    else:
        array = finite_array("covariates", covariates)
        one_per_trial = array.ndim == 3 or (
            array.ndim == 2 and len(array) == len(lengths) and not _spans(array, lengths[0])
        )
        trials = list(array) if one_per_trial else [array] * len(lengths)
    trials = [trial[:, None] if trial.ndim == 1 else trial for trial in trials]
    if len(trials) != len(lengths):
        raise ValueError(f"there are covariates for {len(trials)} trials, not {len(lengths)}")
    stacked = np.zeros((sum(lengths), trials[0].shape[-1] if trials[0].ndim else 0))
    for start, length, trial in zip(np.cumsum([0, *lengths]), lengths, trials, strict=False):
        if trial.shape[1:] != stacked.shape[1:] or not _spans(trial, length):
            raise ValueError(
                f"covariates of shape {trial.shape} do not match a trial of {length} steps; pass "
                "(time, covariates), or one such array per trial"
            )
        stacked[start : start + len(trial)] = trial
    return stacked


def distinct_rows(table: Floats) -> tuple[NDArray[np.int32], Ints]:
    """Return a number per row, the same for equal rows, and one row for each number."""
    numbers = np.zeros(len(table), np.int64)
    for column in table.T:  # far faster than np.unique(axis=0)
        values, index = np.unique(column, return_inverse=True)
        _, first, numbers = np.unique(numbers * len(values) + index, True, True)
        if len(first) == len(table):
            break
    return numbers.astype(np.int32), first


def _spans(trial: Floats, length: int) -> bool:
    return len(trial) in (length, length - 1)  # the last step drives nothing


def slot_precisions(targets: NDArray[np.uint8], slots: NDArray[np.int32]) -> Floats:
    """Choose for each spin the prior on its time-dependent field that best predicts its data.

    The offsets from the spin's mean field are Gaussian. Their precision maximises the marginal
    likelihood of the counts per time step, integrated on a grid.
    """
    trials = np.bincount(slots)
    spreads = np.geomspace(0.01, 3, 18)
    normal = np.linspace(-4, 4, 49)
    mass = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    best = np.empty(len(targets))
    for spin, bits in enumerate(targets):
        ups = np.bincount(slots[set_bits(bits)], minlength=len(trials))
        (up, total), repeats = np.unique([ups, trials], axis=1, return_counts=True)
        rate = (ups.sum() + 0.5) / (len(slots) + 1)
        logits = np.log(rate / (1 - rate)) + 2 * np.outer(spreads, normal)
        for _ in range(20):  # shift each mixture until its mean rate is the spin's
            p = 1 / (1 + np.exp(-logits))
            logits += np.clip((rate - p @ mass) / (p * (1 - p) @ mass), -2, 2)[:, None]
        log_p = up[:, None, None] * logits - total[:, None, None] * np.logaddexp(0, logits)
        peak = log_p.max(axis=2)
        marginal = repeats @ (peak + np.log(np.exp(log_p - peak[..., None]) @ mass))
        best[spin] = spreads[np.argmax(marginal)]
    return 1 / best**2
