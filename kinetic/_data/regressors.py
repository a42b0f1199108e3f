"""Real-valued regressors, in the compact forms that the kernels read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints, finite_array
from kinetic._core.bits import count_bits
from kinetic._data.packing import set_bits
from kinetic._data.recording import Recording
from kinetic._machine import require_memory


@dataclass(frozen=True)
class Crowd:
    """The regressor log(1 + activity of the other spins around a transition's second step)."""

    counts: NDArray[np.int32]  # activity of all spins, per transition
    levels: Floats  # the regressor for each count
    own_starts: Ints
    own_ranges: NDArray[np.int32]  # the transitions to which each of a spin's own events adds


def crowd_of(recording: Recording, ranges: Ints, reach: int) -> Crowd:
    """Count activity within `reach` steps of each target step in `ranges`, inside its own run."""
    events = count_bits(recording._bits)
    require_memory(32 * int(events.sum()), "common_input", "it is meant for rare events")
    runs = recording._runs
    lengths = np.diff(ranges).ravel()
    to_transition = np.cumsum(lengths) - ranges[:, 1]
    own = np.empty((events.sum(), 2), np.int32)
    own_starts = np.concatenate([[0], np.cumsum(events)])
    for bits, spin in zip(recording._bits, np.split(own, own_starts[1:-1]), strict=True):
        steps = set_bits(bits)
        run = np.maximum(np.searchsorted(runs[:, 0], steps, "right") - 1, 0)
        inside = (runs[run, 0] <= steps) & (steps < runs[run, 1])
        near = steps[:, None] + np.outer(inside, [-reach, reach + 1])
        spin[:] = np.clip(near, ranges[run, :1], ranges[run, 1:]) + to_transition[run, None]
    size = int(lengths.sum()) + 1
    change = np.bincount(own[:, 0], minlength=size) - np.bincount(own[:, 1], minlength=size)
    counts = np.cumsum(change[:-1], dtype=np.int32)
    return Crowd(counts, np.log1p(np.arange(counts.max() + 1.0)), own_starts, own)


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
    """Number the distinct rows; return each row's number, and one row for each number."""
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
