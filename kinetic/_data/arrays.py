"""Arrays of spins, and lists of them, checked and packed."""

import numpy as np

from kinetic._data.packing import pack_trials
from kinetic._data.recording import MAX_STEPS, Recording
from kinetic._interpret.arrays import split_into_trials
from kinetic._interpret.contents import Series
from kinetic._warnings import warn


def pack_series(series: Series, allow_missing: bool) -> Recording:
    trials, names = split_into_trials(series.values, series.time_axis), series.names
    lengths = [trial.shape[0] for trial in trials]
    shape = sum(lengths), trials[0].shape[1]
    _check_shape(*shape, axis_given=series.time_axis is not None)
    starts = np.cumsum([0, *lengths])

    def locate(step: int, spin: int) -> str:
        trial = int(np.searchsorted(starts, step, "right")) - 1
        place = f"step {step - starts[trial]}, spin {spin}"
        place += f" ({names[spin]})" if names and spin < len(names) else ""
        return f"trial {trial}, {place}" if len(lengths) > 1 else place

    bits, unknown = pack_trials(trials, shape, locate, allow_missing)
    runs = np.column_stack([starts[:-1], starts[1:]])[np.diff(starts) > 0].astype(np.int64)
    return Recording(bits, lengths, names, runs=runs, unknown=unknown)


def _check_shape(steps: int, n_spins: int, axis_given: bool) -> None:
    if n_spins == 0:
        raise ValueError("data hold no spins")
    if steps > MAX_STEPS:
        raise ValueError(f"data have {steps:,} steps, and the limit is {MAX_STEPS:,}")
    if axis_given or n_spins <= steps or steps == 0:
        return
    doubt = (
        f"data have {n_spins:,} spins but only {steps:,} time steps; pass time_axis=-1 if time is "
        "the last axis, or time_axis=-2 if the shape is as meant"
    )
    if n_spins > max(1000, 100 * steps):
        raise ValueError(doubt)
    warn(doubt)
