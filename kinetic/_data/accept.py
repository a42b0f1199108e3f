"""The doors through which data enter the library, once `_interpret` has said what they mean."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kinetic._checks import one_of, real_number
from kinetic._data.binning import BIN_SIZE, bin_trains
from kinetic._data.joining import join_recordings
from kinetic._data.packing import pack_trials
from kinetic._data.recording import (
    Data,
    Recording,
    check_length,
    unknown_of,
    whole_trials,
    without_unknowns,
)
from kinetic._data.selecting import of_trials
from kinetic._interpret.arrays import split_into_trials
from kinetic._interpret.contents import Contents, Series, as_seconds, as_spins
from kinetic._interpret.options import MISSING, ReadOptions
from kinetic._interpret.seconds import as_epochs, in_seconds, states_unit
from kinetic._interpret.series_objects import to_series
from kinetic._interpret.spike_objects import holds_times, is_spike_object, to_spikes
from kinetic._warnings import warn


def bin_spikes(
    times: Any,
    units: ArrayLike | None = None,
    bin_size: float = BIN_SIZE,
    *,
    epochs: Any = None,
    trials: Any = None,
) -> Recording:
    """Turn spike times into binary time series.

    Bin k is up if the unit fired in ``[k * bin_size, (k + 1) * bin_size)``. The recording covers
    the observed time. If nothing states that, it runs from time 0 to the last spike, or from the
    first spike if that comes before time 0 or after the first minute.

    Parameters
    ----------
    times : array_like, table, list, mapping or a library's object
        Spike times in seconds: a flat array with `units`; a table of times and units, as a tuple,
        dictionary, DataFrame or two columns; or a train per unit. Objects of Neo, Elephant,
        pynapple and SpikeInterface bring their own unit of time, trials and observed intervals.
        A list of any of these is a list of trials.
    units : array_like, optional
        The unit of each spike. Spins come in sorted order of unit.
    bin_size : float, default 0.001
        Seconds per bin.
    epochs : (start, stop) or a sequence of such pairs, optional
        The seconds that were observed; no transition leaves them. They apply to every trial, or
        one pair to each.
    trials : array_like, optional
        The trial of each spike. Times may restart in each trial.

    Returns
    -------
    Recording

    Examples
    --------
    >>> import kinetic
    >>> kinetic.bin_spikes([0.1, 0.7, 0.2], ["a", "b", "a"], 0.1, trials=[1, 1, 2], epochs=(0, 1))
    <Recording: 2 spins (a, b), 20 steps of 100 ms in 2 trials; 2 s observed; 0.5 to 1 Hz, ...>
    """
    if isinstance(times, Recording):
        raise ValueError("a Recording has its bins already; pass bin_size= where it is made")
    return spike_recording(times, units, bin_seconds(bin_size), epochs, trials)


def bin_seconds(bin_size: Any) -> float:
    seconds = float(in_seconds(bin_size)) if states_unit(bin_size) else bin_size
    return real_number("bin_size", seconds, positive=True)


def spike_recording(
    times: Any, units: Any, bin_size: float | None, epochs: Any = None, trials: Any = None
) -> Recording:
    """Bin spikes in any accepted form. Recordings keep their own bins."""
    if isinstance(times, Recording) or _are_recordings(times):
        if not (units is None and epochs is None and trials is None):
            raise ValueError(
                "a Recording knows its units, epochs and trials; pass those to read or bin_spikes"
            )
        return as_recording(times, missing="infer")
    given = None if epochs is None else as_epochs(epochs)
    return bin_trains(to_spikes(times, units, trials), bin_size, given)


def as_recording(data: Data, *, time_axis: int | None = None, missing: str = "error") -> Recording:
    """Check and pack `data`, in any form that an estimator takes."""
    one_of("missing", missing, MISSING)
    is_timed = isinstance(data, Recording) or _are_recordings(data) or is_spike_object(data)
    if is_timed and time_axis is not None:
        raise ValueError("a Recording knows its time axis, as spikes do; leave out time_axis")
    if isinstance(data, list | tuple) and not is_timed and Recording in map(type, data):
        raise ValueError("a list of trials must hold only Recordings, or none; use to_array()")
    if isinstance(data, Recording):
        recording = data
    elif _are_recordings(data):
        recording = join_recordings(data)
    elif is_timed:
        spikes = to_spikes(data)
        recording = bin_trains(spikes, spikes.bin_size or None)
    else:
        recording = _pack_series(to_series(data, time_axis), missing != "error")
    if missing == "skip":
        return without_unknowns(recording)
    if unknown_of(recording) is not None and missing == "error":
        raise ValueError('this recording has unknown entries; pass missing="skip" or "infer"')
    return recording


def as_recording_or_spikes(
    data: Data, bin_size: float, *, time_axis: int | None, missing: str
) -> Recording:
    """Accept spike times in every form too, even those that look like arrays of spins."""
    if isinstance(data, Recording) or _are_recordings(data) or not holds_times(data):
        return as_recording(data, time_axis=time_axis, missing=missing)
    return as_recording(spike_recording(data, None, bin_size), time_axis=time_axis)


def file_recording(contents: Contents, options: ReadOptions) -> Recording:
    if isinstance(contents, Series):
        recording = _pack_series(as_spins(contents, options), options.missing != "error")
        return without_unknowns(recording) if options.missing == "skip" else recording
    epochs = None if options.epochs is None else as_epochs(options.epochs)
    return bin_trains(as_seconds(contents, options), options.bin_size, epochs)


def file_conditions(contents: Contents, options: ReadOptions) -> dict[Any, Recording]:
    """Split a file once it is binary, so that all its conditions have the same thresholds."""
    assert contents.conditions is not None
    # Binning drops the trials that were not observed, so their numbers go along as labels.
    whole = file_recording(replace(contents, subjects=[*range(len(contents.conditions))]), options)
    kept = whole.subjects or ()
    whole.subjects = tuple(contents.subjects[at] for at in kept) if contents.subjects else None
    trials: dict[Any, list[int]] = {}
    for trial, number in enumerate(kept):
        trials.setdefault(contents.conditions[number], []).append(trial)
    return {
        label: of_trials(whole, np.array(own), keeps_times=True) for label, own in trials.items()
    }


def _are_recordings(data: Any) -> bool:
    return isinstance(data, list | tuple) and {type(item) for item in data} == {Recording}


def _pack_series(series: Series, allow_missing: bool) -> Recording:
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
    return whole_trials(bits, lengths, names, unknown, series.subjects, series.set_aside)


def _check_shape(steps: int, n_spins: int, axis_given: bool) -> None:
    if n_spins == 0:
        raise ValueError("data hold no spins")
    check_length(steps)
    if axis_given or n_spins <= steps or steps == 0:
        return
    doubt = (
        f"data have {n_spins:,} spins but only {steps:,} time steps; pass time_axis=-1 if time is "
        "the last axis, or time_axis=-2 if the shape is as meant"
    )
    if n_spins > max(1000, 100 * steps):
        raise ValueError(doubt)
    warn(doubt)
