"""Spike times in memory: arrays, tables and containers, and what each of their levels means."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from kinetic._interpret import names, spike_libraries
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.events import from_events, is_named_events
from kinetic._interpret.long_tables import widened
from kinetic._interpret.matrix import is_panel
from kinetic._interpret.nwb import from_units_object, has_nwb_units, observed_by
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.seconds import states_unit
from kinetic._interpret.series_objects import (
    frame_column,
    frame_columns,
    frame_headings,
    index_levels,
)
from kinetic._interpret.sheet import sheet_of
from kinetic._interpret.spike_libraries import is_aligned, is_neo_group, on_support
from kinetic._interpret.spikes import Spikes, Train, as_trials, from_flat, side_by_side, spelling
from kinetic._interpret.trains import from_trains, trains_axis
from kinetic._interpret.verdicts import judged, kept_units, labels_in
from kinetic._warnings import listing, warn

_MOST_COLUMNS, _LEAST_EVENTS = 4, 8  # of a table of events without headings


def is_spike_object(data: Any) -> bool:
    """Test for an object that holds spike times and could hold nothing else."""
    if isinstance(data, list | tuple):
        return bool(data) and is_spike_object(data[0])
    if hasattr(data, "time_support"):
        return isinstance(data, Mapping) or not hasattr(data, "d")  # which would be values
    if isinstance(data, Mapping):
        return any(map(is_spike_object, data.values()))
    if has_nwb_units(data) or _column_of_trains(data) is not None:
        return True
    if hasattr(data, "columns"):
        headings = frame_headings(data)
        units = [at for at, name in enumerate(headings) if names.is_unit(name)]
        # A spin may be named "cell" too.
        if not is_named_events(headings) or set(frame_column(data, units[0])) <= {-1, 0, 1}:
            return False
        return not _has_steps(data)
    is_signal = hasattr(data, "sampling_period") and np.ndim(data) == 2
    marks = ("spiketrains", "segments", "t_stop", "get_unit_spike_train", "sorting")
    return not is_signal and any(hasattr(data, mark) for mark in marks)


def _has_steps(frame: Any) -> bool:
    """Test whether a table with the headings of spikes has a row for each step all the same."""
    if len(frame.columns) == 2:
        return False
    sheet = sheet_of(frame_columns(frame))
    return is_panel(sheet) or widened(sheet, is_real_valued=False) is not None


def holds_times(data: Any) -> bool:
    """Test for trains or tables of spikes among plain containers, which could also hold spins."""
    if isinstance(data, Mapping):
        return True
    if isinstance(data, list | tuple) or getattr(data, "dtype", None) == np.dtype(object):
        return any(map(holds_times, list(data)[:_LEAST_EVENTS]))
    if is_spike_object(data) or hasattr(data, "time_support") or sparse.issparse(data):
        return False  # since those are told apart anyway
    if hasattr(data, "columns"):
        return _frame_holds_times(data)
    values = np.asarray(data)
    return bool(values.dtype.names) or states_unit(values) or _has_fractions(values)


def _frame_holds_times(frame: Any) -> bool:
    if len(frame.columns) <= _MOST_COLUMNS:
        if is_named_events(frame_headings(frame)):
            return not _has_steps(frame)
        if sheet_of(frame_columns(frame)).may_hold_spins():
            return False
        if _event_columns(frame) is not None:
            return True
    return all(holds_times(own) for _, own in frame_columns(frame)) and len(frame.columns) > 0


def to_spikes(
    times: Any, units: Any = None, trials: Any = None, options: ReadOptions | None = None
) -> Spikes:
    """Return trains of seconds. `options` may choose units by their labels."""
    if units is not None:
        return from_flat(spike_libraries.as_train(times), units, trials)
    return _from_object(times, options) if trials is None else _with_trials(times, trials)


def _from_object(data: Any, options: ReadOptions | None = None) -> Spikes:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise TypeError(f"to use a file, pass kinetic.read({str(data)!r})")
    if has_nwb_units(data):
        return from_units_object(data, options)
    if (heading := _column_of_trains(data)) is not None:
        return _from_table_of_trains(data, heading, options)
    if (columns := _event_columns(data)) is not None:
        return on_support(from_events(sheet_of(columns), "error").scaled(), data)
    if hasattr(data, "columns"):
        return from_trains(sheet_of(frame_columns(data)), "error").scaled()
    data = getattr(data, "sorting", data)  # of SpikeInterface's analyzer
    if hasattr(data, "get_unit_spike_train"):
        return judged(spike_libraries.from_sorting(data), data.get_property, options)
    if hasattr(data, "sparse_matrix"):
        return spike_libraries.from_binned(data)
    if isinstance(data, Mapping):
        return _from_mapping(data, options)
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "iuf":
        data = data.T if trains_axis(np.asarray(data)) == 0 else data
    return _from_sequence(data, options)


def _from_sequence(data: Any, options: ReadOptions | None) -> Spikes:
    if is_neo_group(data) and not len(data.segments):
        return spike_libraries.from_neo_groups([data])
    try:
        items = list(getattr(data, "segments", getattr(data, "spiketrains", data)))
    except TypeError:
        raise TypeError(f"cannot read spike times from the type {type(data).__name__}") from None
    if items and all(map(is_neo_group, items)) and not len(items[0].segments):
        return spike_libraries.from_neo_groups(items)
    if items and all(map(is_aligned, items)):
        return spike_libraries.from_aligned(dict(enumerate(items)))
    if any(map(_is_trial, items)):
        return _in_turn([_from_object(item, options) for item in items])
    labels = [getattr(train, "name", None) for train in items]
    labels = list(data.index) if hasattr(data, "iloc") else labels
    is_named = None not in labels and len(set(labels)) == len(labels)
    spikes = spike_libraries.from_trains(items, labels if is_named else None)
    notes = [getattr(train, "annotations", {}) for train in items]
    return judged(spikes, lambda name: [own.get(name) for own in notes], options)


def _column_of_trains(frame: Any) -> str | None:
    """Name the column of a DataFrame that has a whole train in each row, if it has one."""
    if not (hasattr(frame, "columns") and hasattr(frame, "iloc") and len(frame)):
        return None
    timed = (at for at, name in enumerate(frame.columns) if names.is_time(spelling(name)))
    return next((spelling(frame.columns[at]) for at in timed if np.ndim(frame.iloc[0, at])), None)


def _from_table_of_trains(frame: Any, heading: str, options: ReadOptions | None) -> Spikes:
    """Name the units by an id if there is one, and by their channels only if nothing else is."""
    columns = dict(index_levels(frame) + frame_columns(frame))
    ids = [
        name
        for name, own in reversed(columns.items())
        if names.is_unit(name) and np.isscalar(own.array[0]) and own.is_unique
    ]
    name = max(ids, key=lambda own: (own == "id", not names.is_channel(own)), default=None)
    spikes = spike_libraries.from_trains(list(columns[heading]), name and list(columns[name]))
    kept = kept_units(labels_in(columns.get, len(frame)), spikes.names or frame.index, options)
    stated = list(columns.get("obs_intervals", [()] * len(frame)))
    spikes = replace(spikes.of_units(kept), epochs=[observed_by([stated[unit] for unit in kept])])
    return spikes.scaled(names.stated_tick(heading))


def _is_trial(item: Any) -> bool:
    """Tell a collection of trains from one train."""
    if isinstance(item, list | tuple):
        return any(np.ndim(inner) > 0 for inner in item[:1]) or any(map(_is_trial, item[:1]))
    if isinstance(item, np.ndarray):
        return min(item.shape, default=0) > 1 < item.ndim or (
            item.dtype == object and _is_trial(list(item.flat))
        )
    collects = hasattr(item, "spiketrains") or hasattr(item, "sparse_matrix")
    is_train_list = hasattr(item, "all_channel_ids") or hasattr(item, "get_unit_spike_train")
    return collects or is_train_list or isinstance(item, Mapping) or hasattr(item, "columns")


def _from_mapping(group: Any, options: ReadOptions | None) -> Spikes:
    items = {key: group[key] for key in sorted(group)}
    if is_aligned(group):
        return spike_libraries.from_aligned({0: group})
    if items and all(map(is_aligned, items.values())):
        return spike_libraries.from_aligned(items)
    if not hasattr(group, "time_support") and any(map(_is_trial, items.values())):
        parts = {key: _from_object(item, options) for key, item in items.items()}
        is_together = _are_simultaneous(items, list(parts.values()))
        return side_by_side(parts) if is_together else _in_turn(list(parts.values()))
    spikes = on_support(spike_libraries.from_trains(list(items.values()), list(items)), group)
    if spikes.trains and all(map(_are_spins, spikes.trains)):
        raise ValueError("this mapping holds spins, and no spike times; make it a DataFrame")
    known = getattr(group, "metadata_columns", ())
    return judged(spikes, lambda name: group.get_info(name) if name in known else None, options)


def _are_spins(train: Train) -> bool:
    return len(train) >= _LEAST_EVENTS and first_non_binary(train) is None


def _are_simultaneous(items: Mapping[Any, Any], parts: list[Spikes]) -> bool:
    """Tell groups of units, as splitting by tetrode or by area gives them, from trials."""
    headings = {spelling(key).rstrip("0123456789 _-") for key in items}
    if len(items) == 1 or all(map(names.is_trial_or_day, headings)):
        return False
    are_sortings = all(hasattr(item, "get_unit_spike_train") for item in items.values())
    are_groups = are_sortings or all(hasattr(item, "time_support") for item in items.values())
    if all(map(names.is_population, headings)) or (are_groups and _share_no_unit(parts)):
        return True
    if are_sortings:
        raise ValueError(
            f"the sortings {listing(list(items), 4)} could be groups of units that were recorded "
            "together, or trials of the same units; pass spikeinterface's aggregate_units of them "
            "for the first, or a list of them for the second"
        )
    return False


def _share_no_unit(parts: Sequence[Spikes]) -> bool:
    every = [name for part in parts for name in part.names or [""] * len(part.trains)]
    return len(parts) > 1 and "" not in every and len(set(every)) == len(every)


def _in_turn(parts: Sequence[Spikes]) -> Spikes:
    if _share_no_unit(parts) and all(len(part.trains) > 1 for part in parts):
        warn(
            "these are read as trials, but no unit is in two of them; if they were recorded "
            "together, join their units first"
        )
    return as_trials(parts)


def _event_columns(data: Any) -> list[tuple[str, Any]] | None:
    """Return the named columns of a table with a row per spike, if `data` is one."""
    if hasattr(data, "columns"):
        columns = frame_columns(data) + [level for level in index_levels(data) if level[0]]
    elif hasattr(data, "iloc") and data.dtype != object:
        columns = [(spelling(data.name or ""), data), *index_levels(data)]
    elif hasattr(data, "time_support") and hasattr(data, "d"):
        columns = [("time", data.t), ("unit", data.d)]
    elif getattr(getattr(data, "dtype", None), "names", None):
        columns = [(name, data[name]) for name in data.dtype.names]
    elif isinstance(data, Mapping) and not hasattr(data, "time_support"):
        columns = [(spelling(name), data[name]) for name in data]
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        columns = [("", own) for own in (data.T if len(data) > data.shape[1] else data)]
    elif isinstance(data, list | tuple) and _are_pairs(data):
        columns = [("", own) for own in zip(*data, strict=True)]
    elif isinstance(data, list | tuple):
        columns = [("", own) for own in data]
    else:
        return None
    units = (np.asarray(own) for name, own in columns if names.is_unit(name))
    if is_named_events([name for name, _ in columns]) and not all(map(_has_fractions, units)):
        return columns
    return _by_content(columns) if 2 <= len(columns) <= _MOST_COLUMNS else None


def _has_fractions(values: Train) -> bool:
    return values.dtype.kind == "f" and bool((values % 1 > 0).any())


def _are_pairs(rows: Sequence[Any]) -> bool:
    def is_pair(row: Any) -> bool:
        return isinstance(row, list | tuple) and len(row) == 2 and np.isscalar(row[0])

    return len(rows) >= _LEAST_EVENTS and all(map(is_pair, rows))


def _by_content(columns: list[tuple[str, Any]]) -> list[tuple[str, Any]] | None:
    """Find one column of times beside labels that recur, as no spike train's times do."""
    if any(is_spike_object(own) or _is_trial(own) or np.ndim(own) != 1 for _, own in columns):
        return None
    if len({len(own) for _, own in columns}) > 1:
        return None
    times = [(name, own) for name, own in columns if not _are_labels(own)]
    labels = [(name, own) for name, own in columns if _are_labels(own)]
    if len(times) != 1:
        return None
    unnamed = [name for name, _ in labels if not names.is_trial(name)]
    if len(unnamed) != 1:
        raise ValueError(
            "cannot tell which column holds the units; pass the times, the units and any trials= "
            "as separate arguments"
        )
    time = times[0][0] if names.is_time(times[0][0]) else "time"
    renamed = [(name if names.is_trial(name) else "unit", own) for name, own in labels]
    return [(time, times[0][1]), *renamed]


def _are_labels(values: Any) -> bool:
    if states_unit(values):
        return False
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        return len(array) > 0 and isinstance(array[0], str | bytes)
    return bool(not (array % 1).any() and 1 < 2 * len(np.unique(array)) <= len(array))


def _with_trials(data: Any, trials: Any) -> Spikes:
    """Add trials that are given beside a table of events, or like the trains."""
    if (columns := _event_columns(data)) is not None:
        return from_events(sheet_of([*columns, ("trial", trials)]), "error").scaled()
    spikes = _from_object(data)
    if isinstance(trials, Mapping):
        trials = [trials[key] for key in sorted(trials)]
    counts = [len(train) for train in spikes.trains]
    if spikes.trials is not None or [np.size(own) for own in trials] != counts:
        raise ValueError("trials must give each spike's trial, in the same form as the times")
    labels = np.concatenate([np.asarray(own) for own in trials if len(own)])
    return spikes.in_trials(labels)
