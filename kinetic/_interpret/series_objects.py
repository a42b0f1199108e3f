"""Labelled arrays of time steps: DataFrames, xarray's, pynapple's and PyNWB's. None is imported."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._interpret import names
from kinetic._interpret.arrays import as_numbers, split_into_trials
from kinetic._interpret.clocks import pauses
from kinetic._interpret.columns import parted
from kinetic._interpret.contents import Series
from kinetic._interpret.layouts import choose_columns
from kinetic._interpret.long_tables import MOST_COLUMNS, widened
from kinetic._interpret.matrix import from_table
from kinetic._interpret.nwb import from_series_object, is_nwb_series
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.roles import labels_at
from kinetic._interpret.rows import Label, divided, may_name_subjects, recurs
from kinetic._interpret.seconds import in_seconds, states_unit
from kinetic._interpret.sheet import Sheet, are_none, sheet_of, with_words_read
from kinetic._interpret.spikes import joined_subjects, spelling
from kinetic._interpret.verdicts import cells_among, rejected_regions


def to_series(data: Any, time_axis: int | None, options: ReadOptions | None = None) -> Series:
    """Take arrays as they are, and labelled objects with their names and trials."""
    is_list = isinstance(data, list | tuple)
    items = data if is_list else [data]
    axis = 1 if is_list and time_axis == 2 else time_axis  # counted as in a 3-D array
    if not items or (first := _labelled_series(items[0], axis, options)) is None:
        return Series(data, None, time_axis)
    trials, subjects = list(first.values), [first.subjects]
    for index, item in enumerate(items[1:], 1):
        if (series := _labelled_series(item, axis, options)) is None:
            trials.append(np.transpose(item) if axis in (1, -1) else item)
            subjects.append(None)
        elif series.names != first.names:
            raise ValueError(f"trial {index} has other columns than trial 0; reorder them")
        else:
            trials += series.values
            subjects.append(series.subjects)
    is_stated = time_axis is not None or not hasattr(items[0], "iloc")
    stated, whose = 0 if is_stated else None, joined_subjects(subjects)
    return Series(trials, first.names, stated, whose, set_aside=first.set_aside)


def _labelled_series(
    data: Any, time_axis: int | None, options: ReadOptions | None
) -> Series | None:
    """Return the trials, each with time first, or None if `data` says nothing of its axes."""
    if is_nwb_series(data):
        series = from_series_object(data, replace(options or ReadOptions(), time_axis=time_axis))
        return replace(series, values=split_into_trials(series.values, time_axis))
    if hasattr(data, "dims") and hasattr(data, "coords"):
        return _from_xarray(data) if time_axis is None else None
    if hasattr(data, "time_support") and np.ndim(data) > 2 and time_axis is None:
        raise ValueError(
            f"a tensor of shape {data.shape} has time first, and may be (time, trials, spins) or a "
            "movie; pass time_axis=0 for the first, or else make it a TsdFrame"
        )
    if hasattr(data, "sampling_intervals") and time_axis in (None, 0):  # Neo's irregular signal
        ends = pauses(in_seconds(data.times)).found
        return Series(np.split(data.magnitude, np.flatnonzero(ends) + 1))
    if hasattr(data, "to_frame") and len(index_levels(data)) > 1:  # a long table
        data = data.to_frame(data.name or "value")
    if not hasattr(data, "columns") or time_axis not in (None, -2, -1, 0, 1):
        return None
    if hasattr(data, "time_support"):
        ends = np.diff(np.searchsorted(data.time_support.start, data.t, "right")) > 0
        ends |= pauses(data.t, ~ends).found
        trials = np.split(as_numbers(data.values), np.flatnonzero(ends) + 1)
        return Series(trials, _spelled(data.columns))
    return _from_frame(data.T if time_axis in (1, -1) else data, options)


def frame_headings(frame: Any) -> list[str]:
    return _spelled(frame.column_names if _is_arrow(frame) else frame.columns)


def frame_column(frame: Any, at: int) -> Any:
    if _is_arrow(frame):
        return np.asarray(frame.column(at))
    return frame.iloc[:, at] if hasattr(frame, "iloc") else frame[frame.columns[at]]


def _is_arrow(frame: Any) -> bool:
    return hasattr(type(frame), "column_names")  # of the type, since pandas offers its columns so


def index_levels(frame: Any) -> list[tuple[str, Any]]:
    """Return the name and values of each level of a DataFrame's index."""
    levels = enumerate(getattr(getattr(frame, "index", None), "names", []))
    return [(spelling(name or ""), frame.index.get_level_values(at)) for at, name in levels]


def frame_columns(frame: Any) -> list[tuple[str, Any]]:
    return [(name, frame_column(frame, at)) for at, name in enumerate(frame_headings(frame))]


def _from_frame(frame: Any, options: ReadOptions | None) -> Series:
    """Read a table as the file that it would be saved to, with its index."""
    chosen = options or ReadOptions()
    sheet, levels = _sheet(frame), [level for level in index_levels(frame) if level[0]]
    table = None
    if len(sheet.columns) + len(levels) <= MOST_COLUMNS:
        columns = frame_columns(frame) + levels
        long = with_words_read(sheet_of(columns)) if levels else sheet
        table = widened(choose_columns(long, chosen), chosen.binarize is not None)
    table = table or parted(choose_columns(sheet, chosen), _index_labels(frame))
    series = from_table(table, options)
    return replace(series, values=series.trials)


def _sheet(frame: Any) -> Sheet:
    dtypes = set(getattr(frame, "dtypes", [None]))
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        headings = frame_headings(frame)
        return Sheet(as_numbers(frame), range(len(headings)), headings)  # without a copy
    return with_words_read(sheet_of(frame_columns(frame)))


def _index_labels(frame: Any) -> list[Label]:
    levels, labels = index_levels(frame), []
    clocks = [
        at for at, (name, own) in enumerate(levels) if names.is_clock(name) or states_unit(own)
    ]
    for at, (name, level) in enumerate(levels):
        label = _label(name, level, "the index")
        if at not in (clocks or [len(levels) - 1]):
            if not names.is_trial(name) and not (may_name_subjects(name) and recurs(label.values)):
                label = label._replace(name="trial", takes_turns=True)
        elif states_unit(level) and names.is_counter(name):
            label = label._replace(name="time")
        elif names.is_counter(name) or not names.may_label(name):
            label = label._replace(is_binding=label.values.dtype.kind not in "iu")
        labels.append(label)
    return labels


def _from_xarray(array: Any) -> Series | None:
    dims = {str(dim): dim for dim in array.dims}
    times = [name for name in dims if names.is_clock(name) and not names.is_day(name)]
    times = times or list(filter(names.is_day, dims))
    trials = [name for name in dims if names.is_trial_or_day(name) and name not in times]
    rest = [name for name in dims if name not in times + trials]
    units = list(filter(names.is_unit, rest)) or rest[-1:]
    rest = [name for name in rest if name not in units]
    if not times and (trials or units != list(dims)[-1:]):
        times = [rest.pop()] if rest else []
    if len(times) != 1 or len(units) != 1:
        return None
    clock, unit = dims[times[0]], dims[units[0]]
    verdicts = rejected_regions(array.coords.get, array.sizes[unit])
    if verdicts is not None:
        array = array.assign_coords({unit: array[unit]})  # their numbers stay
        array = array.isel({unit: cells_among(verdicts)})
    ordered = array.transpose(*(dims[name] for name in rest + trials + times + units))
    values = as_numbers(ordered.values).reshape(-1, *ordered.shape[-2:])
    labels = [_label("time", array[clock].values, f"coordinate {clock!r}")]
    pieces = divided(values.shape[1], labels).of(values.swapaxes(0, 1))
    subjects = _subjects_along(ordered, clock, unit)
    has_names = not np.array_equal(array[unit].values, np.arange(values.shape[2]))
    return Series(
        [piece[:, trial] for trial in range(len(values)) for piece in pieces],
        _spelled(array[unit].values) if has_names else None,
        subjects=subjects and [subject for subject in subjects for _ in pieces],
    )


def _subjects_along(array: Any, clock: Any, unit: Any) -> list[Any] | None:
    """Label the trials of an xarray by the dimension or coordinate that is named like a subject."""
    named = [key for key in [*array.dims, *array.coords] if may_name_subjects(str(key))]
    of_trials = [key for key in named if not {clock, unit} & set(array[key].dims)]
    if any(names.has_role(str(key)) for key in named if key not in of_trials):
        raise ValueError("subjects= names the axis of time or of the spins; name one of the trials")
    if not of_trials or array.size == 0:
        return None
    key = max(of_trials, key=lambda key: names.subject_rank(str(key)))
    trials = array.isel({clock: 0, unit: 0})
    values = array[key].broadcast_like(trials).transpose(*trials.dims).values.ravel()
    label = _label(str(key), values, f"coordinate {key!r}")
    return labels_at(np.arange(len(values)), label.name, label.values, label.place)


def _label(name: str, values: Any, where: str) -> Label:
    plain = _identities(values) if may_name_subjects(name) else _plain(values)
    return Label(name, plain, lambda row: f"row {row} of {where}", is_timed=states_unit(values))


def _identities(values: Any) -> NDArray[Any]:
    """Keep a subject's label as it is given, even "007". A missing word is empty."""
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array
    is_absent = np.asarray(values.isna()) if hasattr(values, "isna") else are_none(array)
    if all(isinstance(label, numbers.Real) for label in array[~is_absent]):
        return _plain(values)
    return np.where(is_absent, "", _spelled(array.astype(str)))


def _plain(values: Any) -> NDArray[Any]:
    """Return numbers where there are any to be had, and else words."""
    if hasattr(values, "asi8") and not states_unit(values):  # periods, such as months
        return np.asarray(values.asi8, float)
    array = in_seconds(values)
    if array.dtype.kind in "biuf":
        return array
    try:
        return as_numbers(values)
    except ValueError:
        return array.astype(str)


def _spelled(labels: Any) -> list[str]:
    return [spelling(label) for label in labels]
