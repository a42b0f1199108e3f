"""Tables of spike times: a row per spike (events), or a column per unit (trains)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools
from kinetic._data.spikes import split_units
from kinetic._read import names
from kinetic._read.contents import Spikes, first_true
from kinetic._read.options import Options
from kinetic._read.table import Table
from kinetic._warnings import warn

_SAMPLE = 1000  # rows and columns enough to tell trains from real-valued series


def is_events(table: Table) -> bool:
    """Test for two columns: units that recur, and times that rise within each unit."""
    if len(table.columns) != 2 or (columns := _event_columns(table)) is None:
        return False
    time, unit = columns
    times, units = table.values[:, time], _units(table, unit)
    order = np.argsort(units, kind="stable")
    order = order[np.isfinite(times[order])]
    return _rising(np.diff(times[order].astype(float))[units[order][1:] == units[order][:-1]])


def is_trains(table: Table) -> bool:
    """Test for columns that all rise."""
    times = table.values[:_SAMPLE, :_SAMPLE]
    steps = np.diff(np.where(_spiking(times) & np.isfinite(times), times, np.nan), axis=0)
    return _rising(steps[~np.isnan(steps)])


def from_events(table: Table, options: Options) -> Spikes:
    if (columns := _event_columns(table)) is None:
        raise ValueError(
            f"cannot tell which of the {len(table.columns)} columns are the spike times and the "
            'units; name the two, as in variable="time,unit" or variable="1,2"'
        )
    if len(table.columns) > 2 and any(map(names.is_trial, table.names)):
        raise ValueError(
            "the spikes have trial numbers, and their times may restart in each trial; if they "
            'are on one clock, name the two columns to read, as in variable="time,unit"'
        )
    time, unit = columns
    table.keep([time]).require_numbers()
    pair = table.keep(columns)
    known = ~_absent(pair, np.isnan(pair.values), options).any(axis=1)
    trains, labels = split_units(table.values[known, time], _units(table, unit)[known])
    return Spikes(trains, labels, names.stated_tick(table.names[time]))


def from_trains(table: Table, options: Options) -> Spikes:
    table = table.keep([at for at, name in enumerate(table.names) if _is_channel(table, name)])
    if not table.columns:
        raise ValueError("no column is the spike train of a unit")
    table = table.without_remarks()
    table.require_numbers()
    if table.source and not table.source.aligned and "" in (last := table.text(-1)):
        raise ValueError(
            f"line {table.source.lines[last.index('')]} is short, and spaces do not show which "
            "unit has run out of spikes; separate the columns with tabs, or pad them with NaN"
        )
    spiking = _spiking(table.values)
    spiking &= ~_absent(table, np.isnan(table.values) & spiking, options)
    trains = [times[kept] for times, kept in zip(table.values.T, spiking.T, strict=True)]
    ticks = set(map(names.stated_tick, table.names))
    labels = table.names if table.header else None
    return Spikes(trains, labels, ticks.pop() if len(ticks) == 1 else None)


def _is_channel(table: Table, name: str) -> bool:
    return table.header is None or (name != "" and not names.is_interval(name))


def _event_columns(table: Table) -> tuple[int, int] | None:
    """Tell the times from the units, by their names or else by their values."""
    times = [at for at, name in enumerate(table.names) if names.is_time(name)]
    units = [at for at, name in enumerate(table.names) if names.is_unit(name)]
    if len(times) == len(units) == 1:
        return times[0], units[0]
    if len(table.columns) != 2:
        return None
    if len(times) == 1 or len(units) == 1:
        time = times[0] if len(times) == 1 else 1 - units[0]
    else:
        scores = [_time_likeness(column) for column in table.values.T]
        if scores[0] == scores[1] or min(scores)[1]:  # units are never fractions
            return None
        time = scores.index(max(scores))
    return time, 1 - time


def _time_likeness(column: NDArray[Any]) -> tuple[bool, bool, int]:
    """Rank numbers above words, fractions above whole numbers, and many values above few."""
    finite = column[np.isfinite(column)]
    numeric = 2 * len(finite) > len(column)
    return numeric, numeric and bool((finite % 1).any()), len(np.unique(finite))


def _units(table: Table, column: int) -> NDArray[Any]:
    values = table.values[:, column]
    return np.array(table.text(column)) if np.isinf(values).any() else values


def _spiking(values: NDArray[Any]) -> Bools:
    """Mark each column down to its last spike; below that, blanks or zeros are padding."""
    filled = ~np.isnan(values) & (values != 0)
    spiking: Bools = np.logical_or.accumulate(filled[::-1], axis=0)[::-1]
    return spiking


def _rising(steps: NDArray[Any]) -> bool:
    return len(steps) > 1 and bool((steps >= 0).all() and np.median(steps) > 0)


def _absent(table: Table, missing: Bools, options: Options) -> Bools:
    """Refuse spikes with a missing value, or warn that they are left out."""
    if (at := first_true(missing)) is not None:
        if options.missing == "error":
            raise ValueError(f'{table.place(at)} has no value; missing="skip" drops such spikes')
        warn(f"skipped spikes with {missing.sum()} missing values, the first at {table.place(at)}")
    return missing
