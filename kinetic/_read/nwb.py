"""A Neurodata Without Borders file: a table of units, or a series, less the invalid times."""

from dataclasses import replace
from functools import partial
from typing import Any

from kinetic._interpret.contents import Contents
from kinetic._interpret.nwb import from_series, from_units
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.spikes import Spikes
from kinetic._interpret.verdicts import Lookup
from kinetic._read.damage import parsing
from kinetic._read.hdf5 import Node, hdf5_leaves, hdf5_variables, load_dataset
from kinetic._read.variables import choose
from kinetic._warnings import listing

_KIND = "an NWB file"
_INDEX = "spike_times_index"
_ATTRIBUTES = {"conversion": "data", "offset": "data", "rate": "starting_time"}  # and of which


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
        units["id"]  # which a damaged table lacks
    return from_units(partial(_field, units), _invalid_times(file), options)


def _read_series(file: Node, path: str, options: ReadOptions) -> Contents:
    with parsing(_KIND):
        series = file.get(path.removesuffix("/data"))
        is_group = series is not None and not hasattr(series, "shape")
        is_timed = is_group and ("timestamps" in series or "starting_time" in series)
        is_matrix = is_timed and getattr(series.get("data"), "ndim", 0) == 2
        regions = file[series["rois"].attrs["table"]] if is_matrix and "rois" in series else None
    if not is_matrix or options.layout not in (None, "matrix"):
        return choose(hdf5_variables(hdf5_leaves(file)), options)
    fields = partial(_field, series), partial(_field, regions)
    return from_series(*fields, _invalid_times(file), options)


def _invalid_times(file: Node) -> Lookup:
    with parsing(_KIND):
        return partial(_field, file.get("intervals/invalid_times"))


def _field(group: Node | None, name: str) -> Any:
    with parsing(_KIND):
        if group is None or (node := group.get(_ATTRIBUTES.get(name, name))) is None:
            return None
        return node.attrs.get(name) if name in _ATTRIBUTES else load_dataset(node)
