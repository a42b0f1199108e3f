"""Arrays of spins, and lists of them: where their trials are, and which axis is time."""

from typing import Any

import numpy as np
from scipy import sparse

from kinetic._checks import sound_csr, whole_number


def split_into_trials(data: Any, time_axis: int | None) -> Any:
    """View `data` as a sequence of (time, spins) matrices, without copying arrays."""
    if isinstance(data, list | tuple) and data and _is_matrix(data[0]):
        axis = 1 if time_axis == 2 else time_axis  # the last axis, counted as in a 3-D array
        trials = [_time_first(as_numbers(trial), axis) for trial in data]
        for index, trial in enumerate(trials):
            if trial.ndim != 2 or trial.shape[1] != trials[0].shape[1]:
                raise ValueError(
                    f"trials must be (time, spins) arrays with the same spins, but trial {index} "
                    f"has shape {trial.shape} and trial 0 has {trials[0].shape}"
                )
        return trials
    array = _time_first(as_numbers(data), time_axis)
    if array.ndim == 3 and len(array) == 0:
        raise ValueError(f"data of shape {array.shape} hold no trials")
    return array if array.ndim == 3 else [array]


def _is_matrix(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and np.ndim(item[0]) == 1
    return getattr(item, "ndim", 0) == 2


def as_numbers(data: Any) -> Any:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise TypeError(f"data must be an array; to use a file, pass kinetic.read({str(data)!r})")
    if sparse.issparse(data) and data.ndim == 2:
        return sound_csr("data", data)
    try:
        array = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        if array.dtype == object:  # mixed or nullable columns
            if hasattr(data, "isna"):
                array = np.where(data.isna(), np.nan, array)
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"data must be a rectangular array of numbers ({error}); "
            "for spike times use infer_spikes or bin_spikes"
        ) from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"data must be ±1, 0/1 or boolean, not of type {array.dtype}")
    return array


def _time_first(array: Any, time_axis: int | None) -> Any:
    if array.ndim not in (2, 3):
        raise ValueError(
            f"data must be (time, spins) or (trials, time, spins), not of shape {array.shape}"
        )
    if time_axis is None:
        return array
    if whole_number("time_axis", time_axis, least=-array.ndim) >= array.ndim:
        raise ValueError(f"time_axis={time_axis} is not an axis of data of shape {array.shape}")
    if sparse.issparse(array):
        return array.T.tocsr() if time_axis % 2 else array
    return np.moveaxis(array, time_axis, -2)
