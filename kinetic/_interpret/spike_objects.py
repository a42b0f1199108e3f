"""Spike times in memory: arrays, tables, and the objects of libraries that are never imported."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._checks import Floats
from kinetic._interpret import names
from kinetic._interpret.epochs import ALWAYS, checked, closed, observed_together
from kinetic._interpret.events import from_events, is_named_events
from kinetic._interpret.matrix import is_panel
from kinetic._interpret.seconds import in_seconds, states_unit
from kinetic._interpret.series_objects import frame_column, index_levels
from kinetic._interpret.sheet import sheet_of
from kinetic._interpret.spikes import Spikes, Train, as_trials, from_flat, spelling
from kinetic._interpret.trains import from_trains

_MOST_COLUMNS, _LEAST_EVENTS = 4, 8  # of a table of events without headings


def is_spike_object(data: Any) -> bool:
    """Test for an object that holds spike times and could hold nothing else."""
    if isinstance(data, list | tuple):
        return bool(data) and is_spike_object(data[0])
    if hasattr(data, "time_support"):
        return isinstance(data, Mapping) or not hasattr(data, "d")  # which would be values
    if hasattr(data, "columns"):
        headings = [spelling(name) for name in data.columns]
        units = [at for at, name in enumerate(headings) if names.is_unit(name)]
        # A spin may be named "cell" too.
        if not is_named_events(headings) or set(frame_column(data, units[0])) <= {-1, 0, 1}:
            return False
        is_doubtful = names.is_identifier(headings[units[0]])
        return not (is_doubtful and is_panel(sheet_of(_frame_columns(data))))
    is_signal = hasattr(data, "sampling_period") and np.ndim(data) == 2
    marks = ("spiketrains", "segments", "t_stop", "get_unit_spike_train")
    return not is_signal and any(hasattr(data, mark) for mark in marks)


def to_spikes(times: Any, units: Any = None, trials: Any = None) -> Spikes:
    """Return trains of seconds."""
    if units is not None:
        return from_flat(_train(times), units, trials)
    return _from_object(times) if trials is None else _with_trials(times, trials)


def _from_object(data: Any) -> Spikes:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise TypeError(f"to use a file, pass kinetic.read({str(data)!r})")
    if (spikes := _from_table_of_trains(data)) is not None:
        return spikes
    if (columns := _event_columns(data)) is not None:
        return _on_support(from_events(sheet_of(columns), "error").scaled(), data)
    if hasattr(data, "columns"):
        return from_trains(sheet_of(_frame_columns(data)), "error").scaled()
    if hasattr(data, "get_unit_spike_train"):
        return as_trials([_from_sorting(data, at) for at in range(data.get_num_segments())])
    if hasattr(data, "sparse_matrix"):
        return _from_binned(data)
    if isinstance(data, Mapping):
        return _from_mapping(data)
    try:
        items = list(getattr(data, "segments", getattr(data, "spiketrains", data)))
    except TypeError:
        raise TypeError(f"cannot read spike times from the type {type(data).__name__}") from None
    if any(map(_is_trial, items)):
        return as_trials([_from_object(item) for item in items])
    labels = [getattr(train, "name", None) for train in items]
    labels = list(data.index) if hasattr(data, "iloc") else labels
    is_named = None not in labels and len(set(labels)) == len(labels)
    return _from_trains(items, labels if is_named else None)


def _from_table_of_trains(data: Any) -> Spikes | None:
    """Read a table with a whole train in each row, as NWB's table of units is."""
    frame = data.to_dataframe() if hasattr(data, "colnames") else data
    if not (hasattr(frame, "columns") and hasattr(frame, "iloc") and len(frame)):
        return None
    columns = dict(index_levels(frame) + _frame_columns(frame))
    trains = [name for name in columns if names.is_time(name) and np.ndim(columns[name].array[0])]
    if not trains:
        return None
    labels = [own for name, own in columns.items() if names.is_unit(name) and own.is_unique]
    spikes = _from_trains(list(columns[trains[0]]), list(labels[-1]) if labels else None)
    stated = [closed(checked("obs_intervals", own)) for own in columns.get("obs_intervals", [])]
    return replace(spikes, epochs=[observed_together(stated)]).scaled(names.stated_tick(trains[0]))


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


def _from_mapping(group: Mapping[Any, Any]) -> Spikes:
    keys = sorted(group)
    if not hasattr(group, "time_support") and any(_is_trial(group[key]) for key in keys):
        return as_trials([_from_object(group[key]) for key in keys])
    return _on_support(_from_trains([group[key] for key in keys], keys), group)


def _on_support(spikes: Spikes, data: Any) -> Spikes:
    """Take the observed time from an object of pynapple's."""
    if not hasattr(data, "time_support"):
        return spikes
    return replace(spikes, epochs=[closed(np.asarray(data.time_support.values))])


def _from_trains(items: Sequence[Any], labels: Sequence[object] | None) -> Spikes:
    trains = [_train(item) for item in items]
    observed = observed_together([_stated_time(*own) for own in zip(items, trains, strict=True)])
    spelled = None if labels is None else [spelling(label) for label in labels]
    return Spikes(trains, spelled, epochs=[observed])


def _train(item: Any) -> Train:
    times = in_seconds(item.t if hasattr(item, "time_support") else item)
    if times.ndim != 1:
        raise ValueError("pass flat spike times with their units, or one 1-D train per unit")
    return times


def _stated_time(item: Any, train: Train) -> Floats:
    """Return when a unit was observed. An end that is just its own spike says nothing."""
    if hasattr(item, "t_stop"):
        epochs = np.array([[in_seconds(item.t_start), in_seconds(item.t_stop)]], np.float64)
    elif len(getattr(item, "time_support", ())):
        epochs = np.array(item.time_support.values)
    else:
        return ALWAYS
    if len(train) and len(epochs) == 1:
        is_stated = epochs != [train.min(), train.max()]
        epochs = np.where(is_stated | (epochs == 0), epochs, ALWAYS)
    return epochs if hasattr(item, "t_stop") else closed(epochs)


def _from_sorting(sorting: Any, segment: int) -> Spikes:
    """Read one segment of a SpikeInterface sorting."""
    rate, ids = sorting.get_sampling_frequency(), sorting.get_unit_ids()
    trains = [sorting.get_unit_spike_train(unit, segment_index=segment) / rate for unit in ids]
    stop = sorting.get_num_samples(segment) / rate if sorting.has_recording() else np.inf
    epochs = np.array([[0 if sorting.has_recording() else -np.inf, stop]])
    return Spikes(trains, [spelling(unit) for unit in ids], epochs=[epochs])


def _from_binned(binned: Any) -> Spikes:
    """Put each of Elephant's spikes in the middle of its bin."""
    size, counts = float(in_seconds(binned.bin_size)), binned.sparse_matrix.tocsr()
    first = round(float(in_seconds(binned.t_start)) / size)
    bins = np.split(counts.indices, counts.indptr[1:-1])
    epochs = size * np.array([[first, first + counts.shape[1]]])
    return Spikes([size * (first + own + 0.5) for own in bins], epochs=[epochs], bin_size=size)


def _frame_columns(frame: Any) -> list[tuple[str, Any]]:
    return [(spelling(name), frame_column(frame, at)) for at, name in enumerate(frame.columns)]


def _event_columns(data: Any) -> list[tuple[str, Any]] | None:
    """Return the named columns of a table with a row per spike, if `data` is one."""
    if hasattr(data, "columns"):
        columns = _frame_columns(data) + [level for level in index_levels(data) if level[0]]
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
