"""What NWB's units and series mean. A file and PyNWB's objects both come here as named fields."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats
from kinetic._interpret import epochs
from kinetic._interpret.clocks import pauses
from kinetic._interpret.codes import blanked
from kinetic._interpret.contents import Series, first_non_binary
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes
from kinetic._interpret.verdicts import (
    Lookup,
    cells_among,
    kept_units,
    labels_in,
    rejected_regions,
)


def from_units(column: Lookup, invalid: Lookup, options: ReadOptions | None) -> Spikes:
    """Read a table of units, less the table of invalid times."""
    ids = [str(unit) for unit in column("id")]
    kept = kept_units(labels_in(column, len(ids)), ids, options)
    trains, stated = (_ragged(column, name, len(ids)) for name in ("spike_times", "obs_intervals"))
    trains, valid = [trains[unit] for unit in kept], _valid_time(invalid)
    stated = [stated[unit] for unit in kept]
    if not any(map(len, stated)):  # then the time before an invalid interval may lie past the end
        valid[valid > max((train.max() for train in trains if len(train)), default=0)] = np.inf
    observed = epochs.intersection(observed_by(stated), valid)
    return Spikes(trains, [ids[unit] for unit in kept], 1.0, [observed])


def observed_by(stated: list[Any]) -> Floats:
    """Return the time that these units' `obs_intervals` share. A unit may state none."""
    by_unit = [epochs.checked("obs_intervals", own) for own in stated if len(own)]
    return epochs.closed(epochs.observed_together(by_unit))


def from_series(field: Lookup, regions: Lookup, invalid: Lookup, options: ReadOptions) -> Series:
    """Read a series in its units. A trial ends at each pause and each invalid interval."""
    is_turned = options.time_axis in (1, -1)
    values = blanked(np.asarray(field("data")), options.missing_values)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise ValueError(f"the series has shape {values.shape}, and is no matrix of numbers")
    values, names = values.T if is_turned else values, None
    if options.binarize is not None or first_non_binary(values) is not None:
        values = _in_units(values, field)

    rois, ids = field("rois"), regions("id")
    is_rejected = None if ids is None else rejected_regions(regions, len(ids))
    if is_rejected is not None and np.shape(rois) == values.shape[1:]:
        if not np.isin(rois, np.arange(len(ids))).all():
            raise ValueError("the series names regions that its table lacks; it is damaged")
        cells = cells_among(is_rejected[rois])
        values, names = values[:, cells], [str(cell) for cell in ids[rois][cells]]

    trials = [values]
    if (times := _frame_times(field, len(values))) is not None:
        rows = np.flatnonzero(epochs.contains(_valid_time(invalid), times))
        ends = (np.diff(rows) > 1) | pauses(times).found[rows[:-1]]
        trials = [values[run] for run in np.split(rows, np.flatnonzero(ends) + 1)]
    return Series([trial.T if is_turned else trial for trial in trials], names, time_axis=0)


def _in_units(values: NDArray[Any], field: Lookup) -> NDArray[Any]:
    scale, by_channel, offset = map(field, ("conversion", "channel_conversion", "offset"))
    scale = np.float64(1 if scale is None else scale) * (1 if by_channel is None else by_channel)
    return values * scale + (offset or 0) if offset or np.any(scale != 1) else values


def _frame_times(field: Lookup, count: int) -> Floats | None:
    if (rate := field("rate")) is not None and rate > 0:
        return float(field("starting_time") or 0) + np.arange(count) / float(rate)
    times = field("timestamps")
    return np.asarray(times, float) if np.shape(times) == (count,) else None


def _valid_time(invalid: Lookup) -> Floats:
    starts, stops = invalid("start_time"), invalid("stop_time")
    if starts is None or stops is None:
        return epochs.ALWAYS.copy()
    intervals = epochs.checked("invalid_times", np.column_stack([starts, stops]))
    return epochs.complement(epochs.closed(intervals))


def _ragged(column: Lookup, name: str, n_units: int) -> list[NDArray[Any]]:
    """Split a column at its index, which holds the end of each unit's rows."""
    values, ends = column(name), column(f"{name}_index")
    if values is None and ends is None:
        return [np.empty(0)] * n_units
    fits = np.ndim(values) > 0 and np.shape(ends) == (n_units,)
    if not fits or (np.diff(ends.astype(np.int64), prepend=0, append=len(values)) < 0).any():
        raise ValueError(f"{name}_index does not match {name}; the table of units is damaged")
    return np.split(values, ends.astype(np.int64))[:-1]


# ---- The objects of PyNWB, which is never imported ----------------------------------------------


def is_nwb_series(data: Any) -> bool:
    return hasattr(data, "neurodata_type") and hasattr(data, "starting_time")


def has_nwb_units(data: Any) -> bool:
    """Test for a table of units, or for a whole file."""
    is_table = "spike_times" in getattr(data, "colnames", ())
    return hasattr(data, "neurodata_type") and (is_table or hasattr(data, "invalid_times"))


def from_units_object(data: Any, options: ReadOptions | None) -> Spikes:
    if hasattr(data, "invalid_times"):
        tables = [own for own in data.all_children() if own is not data and has_nwb_units(own)]
        tables = [own for own in tables if own is data.units] or tables
        if len(tables) != 1:
            raise ValueError(
                f"this NWBFile has {len(tables)} tables of units with spike times; pass the table "
                "or the series that you want, and not the file"
            )
        [data] = tables
    return from_units(partial(_column, data), _invalid_around(data), options)


def from_series_object(series: Any, options: ReadOptions) -> Series:
    def field(name: str) -> Any:
        value = getattr(series, name, None)
        value = value.data if name == "rois" and value is not None else value
        return value if value is None or np.isscalar(value) else np.asarray(value[:])

    table = getattr(getattr(series, "rois", None), "table", None)
    return from_series(field, partial(_column, table), _invalid_around(series), options)


def _invalid_around(part: Any) -> Lookup:
    while part is not None and not hasattr(part, "invalid_times"):
        part = part.parent
    return partial(_column, getattr(part, "invalid_times", None))


def _column(table: Any, name: str) -> NDArray[Any] | None:
    """Return a column as the file would store it: flat, beside any index."""
    if table is None:
        return None
    found = [table.id] if name == "id" else [own for own in table.columns if own.name == name]
    return np.asarray(found[0].data[:]) if found else None
