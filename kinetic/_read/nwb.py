"""A Neurodata Without Borders file: a table of units, or a series, less the invalid times."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats
from kinetic._interpret import epochs
from kinetic._interpret.contents import Contents, Series
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes
from kinetic._read.damage import parsing
from kinetic._read.hdf5 import Node, hdf5_leaves, hdf5_variables, load_dataset
from kinetic._read.phy import kept_units
from kinetic._read.variables import choose
from kinetic._warnings import listing

_KIND = "an NWB file"
_INDEX = "spike_times_index"


def is_nwb(file: Node) -> bool:
    with parsing(_KIND):
        return "nwb_version" in file.attrs or f"units/{_INDEX}" in file


def read_nwb(file: Node, options: ReadOptions) -> Contents:
    """Read what `variable` names by its path. Anything else in it chooses units by their labels."""
    first, *labels = options.requested([]) or [""]
    path = first.strip("/").replace(".", "/")
    with parsing(_KIND):
        paths: list[str] = []
        file.visit(paths.append)
        tables = [own.removesuffix(f"/{_INDEX}") for own in paths if own.endswith(f"/{_INDEX}")]
    if (table := path.removesuffix("/spike_times")) in tables:
        return _read_units(file, table, replace(options, variable=",".join(labels) or None))
    if path in paths or (first and not tables):
        return _read_series(file, path, options)
    if len(tables) == 1 or "units" in tables:
        return _read_units(file, "units" if "units" in tables else tables[0], options)
    choices = tables or [own for own in paths if own.endswith("/data")]
    advice = listing([f'variable="{own.replace("/", ".")}"' for own in choices])
    count = "several units tables" if tables else "no units table with spike times"
    raise ValueError(f"this NWB file has {count}" + f"; pass one of {advice}" * bool(choices))


def _read_units(file: Node, table: str, options: ReadOptions) -> Spikes:
    options.refuse("layout", because="an NWB units table has only one layout")
    with parsing(_KIND):
        units = file[table]
        ids = [str(unit) for unit in load_dataset(units["id"])]
        trains = _ragged(units, "spike_times", len(ids))
        stated = _ragged(units, "obs_intervals", len(ids)) if "obs_intervals" in units else None
        labels = _labels(units, len(ids))
    kept = kept_units(labels, options)
    by_unit = [stated[unit] for unit in kept if len(stated[unit])] if stated else []
    observed = epochs.observed_together([epochs.checked("obs_intervals", own) for own in by_unit])
    trains, valid = [trains[unit] for unit in kept], _valid_time(file)
    if not by_unit:  # then the time before an invalid interval may lie beyond the recording
        valid[valid > max((train.max() for train in trains if len(train)), default=0)] = np.inf
    observed = epochs.intersection(epochs.closed(observed), valid)
    return Spikes(trains, [ids[unit] for unit in kept], 1.0, [observed])


def _read_series(file: Node, path: str, options: ReadOptions) -> Contents:
    contents = choose(hdf5_variables(hdf5_leaves(file)), options)
    if not isinstance(contents, Series) or getattr(contents.values, "ndim", 0) != 2:
        return contents
    with parsing(_KIND):
        times = _frame_times(file.get(path.removesuffix("/data"), {}), len(contents.values))
    if times is None or options.time_axis in (1, -1):
        return contents
    rows = np.flatnonzero(epochs.contains(_valid_time(file), times))
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    values: Any = contents.values
    return Series([values[run] for run in runs], time_axis=0)


def _frame_times(series: Node, count: int) -> Floats | None:
    if hasattr(series, "shape"):
        return None
    if "starting_time" in series:
        start = series["starting_time"]
        return float(start[()]) + np.arange(count) / float(start.attrs["rate"])
    times = load_dataset(series["timestamps"]) if "timestamps" in series else np.empty(0)
    return times if times.shape == (count,) else None


def _valid_time(file: Node) -> Floats:
    with parsing(_KIND):
        table = file.get("intervals/invalid_times")
        if table is None:
            return epochs.ALWAYS.copy()
        invalid = np.column_stack([load_dataset(table[end]) for end in ("start_time", "stop_time")])
    return epochs.complement(epochs.closed(epochs.checked("invalid_times", invalid)))


def _ragged(units: Node, column: str, n_units: int) -> list[NDArray[Any]]:
    """Split a column at its index, which holds the end of each unit's rows."""
    values = load_dataset(units[column])
    ends = load_dataset(units[f"{column}_index"]).astype(np.int64)
    if len(ends) != n_units or (np.diff(ends, prepend=0, append=len(values)) < 0).any():
        raise ValueError(f"{column}_index does not match {column}")
    return np.split(values, ends)[:-1]


def _labels(units: Node, n_units: int) -> list[str]:
    """Read the optional column in which converters pass on the sorter's labels."""
    quality = load_dataset(units["quality"]) if "quality" in units else np.empty(0)
    if quality.shape != (n_units,) or quality.dtype.kind not in "OS":
        return [""] * n_units
    return list(np.char.decode(quality.astype(bytes), errors="replace"))
