"""What a table means: a matrix of time steps, a list of events, or a train per column."""

import numpy as np

from kinetic._read import names
from kinetic._read.contents import Contents, first_non_binary
from kinetic._read.matrix import index_columns, to_series
from kinetic._read.options import Options
from kinetic._read.spike_tables import from_events, from_trains, is_events, is_trains
from kinetic._read.table import Table
from kinetic._warnings import listing


def interpret(table: Table, options: Options) -> Contents:
    layout = options.layout or evident_layout(table, options)
    if layout == "events":
        return from_events(table, options)
    if layout == "trains":
        return from_trains(table, options)
    return to_series(table, options)


def evident_layout(table: Table, options: Options) -> str:
    """Name the layout that the content shows; a table that shows none must be a matrix."""
    if options.binarize is not None or first_non_binary(table.values) is None:
        return "matrix"
    if any(map(names.is_time, table.names)) and any(map(names.is_unit, table.names)):
        return "events"
    spins = np.delete(table.values, index_columns(table), axis=1)
    if spins.size and first_non_binary(spins) is None:
        return "matrix"
    return "events" if is_events(table) else "trains" if is_trains(table) else "matrix"


def choose_columns(table: Table, options: Options) -> Table:
    """Keep the columns that `variable` gives by name, or by number counting from 1."""
    numbered = {str(column + 1): at for at, column in enumerate(table.columns)}
    positions = numbered | {name: at for at, name in enumerate(table.names) if name}
    wanted = options.requested(table.names)
    for name in wanted:
        if name not in positions:
            known = listing(table.names if table.header else list(numbered))
            raise ValueError(f'variable="{name}" is not a column; the columns are {known}')
    return table.keep([positions[name] for name in wanted]) if wanted else table
