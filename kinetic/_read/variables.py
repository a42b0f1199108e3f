"""Choose the recording among the named arrays of a .npz, MATLAB or HDF5 file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from kinetic._interpret import names
from kinetic._interpret.codes import blanked
from kinetic._interpret.contents import Contents, Series, first_non_binary, require_binary
from kinetic._interpret.events import from_events
from kinetic._interpret.layouts import evident_layout, interpret
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.seconds import MILLISECOND
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.spikes import Spikes, from_flat
from kinetic._interpret.trains import trains_axis, without_padding
from kinetic._read.companions import (
    Neighbours,
    event_sheet,
    in_trials,
    with_companions,
    without_rejected,
)
from kinetic._read.damage import check_memory
from kinetic._read.values import (
    Unusable,
    Value,
    Variables,
    as_column,
    field_of,
    is_dense_matrix,
    is_scalar_or_vector,
    is_train_list,
    is_vector,
    outline,
    parent_of,
    shape_of,
)
from kinetic._warnings import listing

_SUITE2P = {"spks", "iscell"}  # in Fall.mat, which then reads as the folder does
_SONATA = re.compile(r"spikes\.[^.]+\.timestamps")


def choose(
    variables: Variables, options: ReadOptions, ticks: Mapping[str, float] | None = None
) -> Contents:
    """Read the variable that `options` name, or the only one that could be the recording."""
    wanted = _requested(variables, options) or ["spks"] * (set(variables) >= _SUITE2P)
    loaded = {name: variables[name]() for name in wanted or variables}
    neighbours = Neighbours(variables, loaded, ticks or {})
    if len(loaded) in (1, len(options.requested(list(variables)))) and loaded:
        return _contents(loaded, neighbours, options)
    groups = _candidates(loaded, options)
    if len(groups) == 1:
        return _contents({name: loaded[name] for name in groups[0]}, neighbours, options)
    if groups and all(_SONATA.fullmatch(group[0]) for group in groups):
        return _populations(groups, neighbours, options)
    if groups:
        choices = listing([f'variable="{",".join(group)}"' for group in groups])
        raise ValueError(f"several variables could be the recording; pass one of {choices}")
    found = listing([f"{name} {outline(value)}" for name, value in loaded.items()]) or "nothing"
    raise ValueError(
        f'no variable is clearly a recording; name one with variable="name", or spike times and '
        f'their units with variable="times,units". The file holds {found}'
    )


def _requested(variables: Variables, options: ReadOptions) -> list[str]:
    """Resolve each name in `variable`; the name of a struct or group stands for its fields."""
    found = []
    for name in options.requested(list(variables)):
        dotted = name.strip("/").replace("/", ".")
        matches = [key for key in variables if f"{key}.".startswith(f"{dotted}.")]
        if not matches:
            known = listing(list(variables), 20) or "nothing"
            raise ValueError(f'variable="{name}" is not in the file, which holds {known}')
        found += matches
    return found


def _candidates(loaded: dict[str, Value], options: ReadOptions) -> list[list[str]]:
    """List the variables, or groups of them, that could be the recording."""
    values = {name: value for name, value in loaded.items() if not isinstance(value, Unusable)}
    arrays = [name for name, value in values.items() if not is_scalar_or_vector(value)]
    arrays = [name for name in arrays if not _is_network(values[name], values)]
    vectors = [name for name, value in values.items() if is_vector(value)]
    evident = [name for name in arrays if _is_evident(values[name], options)]
    groups = [[name] for name in evident if not _has_asdf_twin(values[name], values)]
    if field_trip := [name for name in evident if _is_field_trip(name, values)]:
        return [[name] for name in field_trip]
    if options.layout in (None, "events") and options.binarize is None:
        columns = {name: own for name in loaded if (own := as_column(loaded[name])) is not None}
        pairs = [
            [time, unit]
            for time in vectors
            if names.is_time(field_of(time))
            for unit in columns
            if names.is_unit(field_of(unit)) and values[time].size == columns[unit].size
        ]
        groups += [pair for pair in pairs if len(set(map(parent_of, pair))) == 1] or pairs
    if not groups and options.layout == "trains" and not arrays and vectors:
        return [vectors]
    return groups or [[name] for name in arrays]


def _is_field_trip(name: str, values: dict[str, Value]) -> bool:
    """Recognise cells of spike times that have cells of their trials beside them."""
    trials = values.get(f"{parent_of(name)}trial")
    return field_of(name) == "time" and is_train_list(values[name]) and is_train_list(trials)


def _populations(groups: list[list[str]], neighbours: Neighbours, options: ReadOptions) -> Spikes:
    """Join SONATA's populations, each of which numbers its nodes from 0."""
    sheets = [event_sheet(group, neighbours) for group in groups]
    if len({sheet.tick(0) for sheet in sheets}) > 1:
        raise ValueError('the populations state different units; read one with variable="spikes.a"')
    times, units = np.concatenate([sheet.values[:, :2] for sheet in sheets]).T
    labels = np.repeat(
        [group[0].split(".")[1] for group in groups], [len(s.values) for s in sheets]
    )
    return replace(from_flat(times, units, None, labels), tick=sheets[0].tick(0))


def _is_evident(value: Value, options: ReadOptions) -> bool:
    """Test whether a variable reads as a recording under the options given."""
    if is_train_list(value):
        return options.layout in (None, "trains") and options.binarize is None
    value = blanked(value, options.missing_values)
    trials = value if isinstance(value, list) else [value]
    if options.binarize is not None or all(first_non_binary(trial) is None for trial in trials):
        return options.layout in (None, "matrix")
    if not is_dense_matrix(value):
        return False
    layout = evident_layout(_as_sheet(value, options), options)
    return layout != "matrix" and options.layout in (None, layout)


def _is_network(value: Value, values: dict[str, Value]) -> bool:
    """Recognise a matrix of couplings: square, with a row per spin of another variable."""
    shape = shape_of(value)
    if len(shape) != 2 or shape[0] != shape[1]:
        return False
    others = (shape_of(other) for other in values.values() if not is_vector(other))
    return any(shape[0] in other and other != shape for other in others)


def _has_asdf_twin(value: Value, values: dict[str, Value]) -> bool:
    """Test whether an ASDF variable holds the same trains, and with them their unit of time."""
    return is_train_list(value) and any(
        _is_asdf(other)
        and len(other) == len(value) + 2
        and all(np.array_equal(a.ravel(), b.ravel()) for a, b in zip(value, other, strict=False))
        for other in values.values()
    )


def _is_asdf(value: Value) -> bool:
    """Recognise trains followed by two cells: the bin width in ms, and [units, duration]."""
    return (
        is_train_list(value)
        and [cell.size for cell in value[-2:]] == [1, 2]
        and value[-1].flat[0] == len(value) - 2
        and value[-2].flat[0] > 0
    )


def _contents(values: dict[str, Value], neighbours: Neighbours, options: ReadOptions) -> Contents:
    for name, value in values.items():
        if isinstance(value, Unusable) and (value.words is None or len(values) == 1):
            raise ValueError(f"{name} {value.reason}")
    if len(values) > 1:
        return _from_vectors(values, neighbours, options)
    [(name, value)] = values.items()
    contents = _from_variable(name, blanked(value, options.missing_values), options)
    if isinstance(contents, Spikes):
        return with_companions(contents, name, neighbours)
    series = without_rejected(contents, name, neighbours, options.time_axis)
    axis = series.time_axis if options.time_axis is None else options.time_axis
    return in_trials(series, name, neighbours, axis)


def _from_vectors(
    values: dict[str, Value], neighbours: Neighbours, options: ReadOptions
) -> Contents:
    """Read several vectors: spike times beside their units, or a train each."""
    vectors = [own for value in values.values() if (own := as_column(value)) is not None]
    if len(vectors) < len(values):
        choices = listing([f'variable="{name}"' for name in values])
        raise ValueError(f"only vectors can be read together; pass one of {choices}")
    if options.layout == "trains":
        ticks = {neighbours.ticks.get(name) for name in values}
        return Spikes(
            vectors, list(map(field_of, values)), ticks.pop() if len(ticks) == 1 else None
        )
    if len({len(vector) for vector in vectors}) > 1:
        raise ValueError(
            f"{listing(list(values))} differ in length, so they are not spike times and their "
            'units; if each is the train of one unit, pass layout="trains"'
        )
    sheet = event_sheet(list(values), neighbours)
    if len(values) == 2 and options.layout is None and options.binarize is None:
        return from_events(sheet, options.missing)
    return interpret(sheet, options)


def _from_variable(name: str, value: Value, options: ReadOptions) -> Contents:
    if _is_asdf(value):
        tick = float(value[-2].flat[0]) * MILLISECOND
        return Spikes([train.ravel() for train in value[:-2]], tick=tick)
    if is_train_list(value):
        return Spikes([without_padding(train.ravel()) for train in value])
    if is_dense_matrix(value) and value.size and options.layout != "matrix":
        if options.layout is None and first_non_binary(value) is None:
            return Series(value)  # without another pass over what may be a large file
        sheet = _as_sheet(value, options)
        if options.layout or evident_layout(sheet, options) != "matrix":
            return interpret(sheet, options)
    if options.layout not in (None, "matrix"):
        options.refuse("layout", because=f"{name} {outline(value)} is not a table of times")
    trials = value if isinstance(value, list) else [value]
    for number, trial in enumerate(trials):
        label = f"cell {number} of {name}" if trials is value else name
        if trial.ndim not in ((2,) if trials is value else (2, 3)) or 0 in trial.shape:
            raise ValueError(
                f"{label} has shape {trial.shape}, not (time, spins) or (trials, time, spins); "
                'spike times need their units, as in variable="times,units"'
            )
        if sparse.issparse(trial):  # its shape costs the file nothing
            check_memory(label, trial.shape[0] * trial.shape[1] / 8 + 8 * sum(trial.shape))
        if options.binarize is None:
            require_binary(trial, partial("{} at index {}".format, label))
    return Series(value)


def _as_sheet(array: Any, options: ReadOptions) -> Sheet:
    """View a matrix of spike times as a sheet, turning it if the spikes run along its rows."""
    upright, turned = (Sheet(values, range(values.shape[1])) for values in (array, array.T))
    if array.shape[1] == 2 < len(array) and options.layout != "trains":
        return upright  # a time below its unit's id, or above it, is no train of two spikes
    two_rows = len(array) == 2 < array.shape[1]
    return turned if two_rows or trains_axis(array) == 1 else upright
