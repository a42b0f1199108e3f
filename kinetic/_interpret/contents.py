"""The two things a file can hold, series and spikes, and the options that apply to each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from kinetic._checks import Floats, Matrix
from kinetic._interpret.codes import doubt_codes, is_code
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.pieces import flat_pieces
from kinetic._interpret.spikes import Spikes, Train
from kinetic._machine import require_memory
from kinetic._warnings import warn

Index = tuple[int, ...]

_LONGEST_INTERVAL = 10.0  # seconds; a typical unit fires more often than this
_LONGEST_RECORDING = 86_400.0
_JUDGED_SPIKES = 100_000


@dataclass(frozen=True)
class Series:
    """Values at regular steps: one array, or a list with a matrix per trial."""

    values: Matrix | list[Matrix]
    names: list[str] | None = None
    time_axis: int | None = None  # where the source states that
    subjects: list[Any] | None = None  # a label for each trial, where the source has any
    conditions: list[Any] | None = None  # likewise
    set_aside: tuple[str, ...] = ()  # the columns of a study's table that are no spins

    @property
    def trials(self) -> list[Matrix]:
        return self.values if isinstance(self.values, list) else [self.values]


Contents = Series | Spikes


def as_spins(contents: Series, options: ReadOptions) -> Series:
    """Apply the options that say which axis is which, and what counts as up."""
    because = "the file holds time steps, not spike times"
    options.refuse("time_unit", "bin_size", "epochs", because=because)
    values = contents.values
    time_axis = contents.time_axis if options.time_axis is None else options.time_axis
    if options.trial_axis is not None:
        values, time_axis = _trials_first(values, options), 1
    elif time_axis is None and contents.names is None:
        _require_time_first(values)
    if options.binarize is not None:
        values = _binarize(values, options.binarize, time_axis, contents.names)
    return replace(contents, values=values, time_axis=time_axis)


def first_non_binary(values: Matrix, allow_missing: bool = True) -> Index | None:
    """Find a value that is neither missing nor part of ±1 or 0/1, whichever is in use."""
    if sparse.issparse(values):
        if values.nnz == values.shape[0] * values.shape[1]:  # only then can it be ±1
            return first_non_binary(values.toarray())
        entries = values.tocoo()
        at = first_true((entries.data != 1) & ~np.isnan(entries.data))
        return at and (int(entries.row[at]), int(entries.col[at]))
    if values.dtype == bool:
        return None
    ups = zeros = negatives = 0
    for piece in flat_pieces(values, "K"):
        ups += int(np.count_nonzero(piece == 1))
        zeros += int(np.count_nonzero(piece == 0))
        negatives += int(np.count_nonzero(piece == -1))
    if ups + max(zeros, negatives) == values.size:
        return None
    down, start = -1 if negatives > zeros else 0, 0
    for piece in flat_pieces(values, "C"):
        wrong = (piece != 1) & (piece != down)
        if at := first_true(wrong & (piece == piece) if allow_missing else wrong):
            return tuple(int(i) for i in np.unravel_index(start + at[0], values.shape))
        start += len(piece)
    return None


def first_true(found: Any) -> Index | None:
    if not found.any():
        return None
    return tuple(int(i) for i in np.unravel_index(np.argmax(found), found.shape))


def require_binary(values: Matrix, place: Callable[[Index], str]) -> None:
    if (at := first_non_binary(values)) is not None:
        code = f"for a missing value pass missing_values=[{values[at]:g}], " * is_code(values[at])
        raise ValueError(
            f"{place(at)} holds {values[at]:g}, but spins are all ±1 or all 0/1; {code}"
            "for real values "
            'pass binarize="sign", binarize="median" or a threshold, and for spike times '
            'layout="events" or layout="trains"'
        )


def _trials_first(values: Any, options: ReadOptions) -> Matrix:
    axes = options.trial_axis, options.time_axis
    if getattr(values, "ndim", 0) != 3:
        options.refuse("trial_axis", because="the data are not a 3-D array")
    trial, time = (axis % 3 if axis is not None and -3 <= axis < 3 else None for axis in axes)
    if trial is None or time is None or trial == time:
        raise ValueError(
            f"trial_axis={axes[0]} needs another axis of shape {values.shape} for time, such as "
            "time_axis=1"
        )
    return np.moveaxis(values, (trial, time), (0, 1))


def _require_time_first(values: Matrix | list[Matrix]) -> None:
    """Take the default order of axes only where time is then longer than the spins are many."""
    trials = values if isinstance(values, list) else [values]
    shape = max(trial.shape for trial in trials)
    steps, n_spins = shape[-2:]
    same_spins = all(trial.shape[-1] == n_spins for trial in trials)
    if same_spins and (steps > n_spins or shape == (n_spins, n_spins)):
        # MATLAB users, whose arrays are in Fortran order, often put the trials last.
        if len(shape) == 3 and shape[0] > 1 and np.isfortran(trials[0]):
            warn(
                f"read shape {shape} as (trials, time, spins); confirm with time_axis=1, and add "
                "trial_axis=2 if it is (spins, time, trials)"
            )
        return
    last = len(shape) - 1
    raise ValueError(
        f"which axis of shape {shape} is time? Pass time_axis={last} for {n_spins:,} steps of "
        f"{steps:,} spins, or time_axis={last - 1} for {steps:,} steps of {n_spins:,} spins"
    )


def _binarize(
    values: Any, rule: str | float, time_axis: int | None, names: list[str] | None
) -> Any:
    trials = values if isinstance(values, list) else [values]
    needed = 32 * sum(np.prod(trial.shape, dtype=float) for trial in trials)
    require_memory(needed, "reading real values", "save a smaller part in a file of its own")
    trials = [trial.toarray() if sparse.issparse(trial) else trial for trial in trials]
    ndim = trials[0].ndim
    time_is_last = time_axis is not None and (time_axis == -1 or time_axis >= ndim - 1)
    by_spin = _by_spin(trials, ndim - 2 if time_is_last else ndim - 1)
    doubt_codes([rows for rows in by_spin if rows.size], names)
    threshold: Any = 0 if rule == "sign" else rule
    if rule == "median":
        threshold = _medians(by_spin)[:, None] if time_is_last else _medians(by_spin)
    spins = [np.where(np.isnan(trial), np.float32("nan"), trial > threshold) for trial in trials]
    return spins if isinstance(values, list) else spins[0]


def _by_spin(trials: list[Any], spin_axis: int) -> list[Any]:
    """View each trial as a row for each spin."""
    moved = [np.moveaxis(trial, spin_axis, 0) for trial in trials]
    if len({len(trial) for trial in moved}) > 1:
        raise ValueError("the trials have different numbers of spins")
    return [trial.reshape(len(trial), -1) for trial in moved]


def _medians(by_spin: list[Any]) -> Floats:
    known = (spin[~np.isnan(spin)] for spin in np.hstack(by_spin).astype(np.float64))
    return np.array([np.median(spin) if len(spin) else 0.0 for spin in known])


def as_seconds(spikes: Spikes, options: ReadOptions) -> Spikes:
    options.refuse("binarize", "time_axis", "trial_axis", because="the file holds spike times")
    return spikes.scaled(options.tick or spikes.tick or _evident_tick(spikes.trains))


def _evident_tick(trains: list[Train]) -> float:
    """Take unlabelled times for seconds only if no other unit is as likely."""
    every = 1 + sum(map(len, trains)) // _JUDGED_SPIKES
    samples, steps, is_whole = [np.empty(0)], [np.empty(0)], True
    for train in trains:
        own = np.sort(train[np.isfinite(train)]).astype(np.float64, copy=False)
        samples.append(np.append(own[::every], own[-1:]))
        steps.append(np.diff(own)[::every].copy())
        is_whole = is_whole and not (own % 1).any()
    times, intervals = np.concatenate(samples), np.concatenate(steps)
    intervals = intervals[intervals > 0]
    if len(times) == 0:
        return 1.0
    if is_whole:
        doubt = "are whole numbers"
    elif len(intervals) and (typical := np.median(intervals)) >= _LONGEST_INTERVAL:
        doubt = f"are typically {typical:g} apart"
    elif np.median(times) - times.min() > _LONGEST_RECORDING / 2:
        doubt = "would be days of seconds"
    else:
        return 1.0
    raise ValueError(
        f"the spike times, from {times.min():g} to {times.max():g}, {doubt} and state no unit; "
        'pass time_unit="s", time_unit="ms", time_unit="us", or for samples such as '
        'time_unit="1/30000"'
    )
