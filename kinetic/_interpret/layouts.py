"""What a sheet means: a matrix of time steps, a list of events, or a train per column."""

from dataclasses import replace

import numpy as np

from kinetic._interpret import names
from kinetic._interpret.contents import Contents, first_non_binary
from kinetic._interpret.events import from_events, is_events, is_named_events
from kinetic._interpret.matrix import index_columns, is_panel, to_series
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.roles import with_roles
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.trains import from_trains, is_trains
from kinetic._machine import require_memory


def interpret(sheet: Sheet, options: ReadOptions) -> Contents:
    layout = options.layout or evident_layout(sheet, options)
    if layout == "events":
        return from_events(sheet, options.missing)
    if layout == "trains":
        return from_trains(sheet, options.missing)
    return to_series(sheet, options)


def evident_layout(sheet: Sheet, options: ReadOptions) -> str:
    """Name the layout that the content shows; a sheet that shows none must be a matrix."""
    if options.binarize is not None or first_non_binary(sheet.values) is None:
        return "matrix"
    if is_named_events(sheet.names):
        return "matrix" if is_panel(sheet) else "events"
    require_memory(sheet.values.nbytes, "reading values that are not spins", "save a smaller part")
    spins = np.delete(sheet.values, index_columns(sheet), axis=1)
    if spins.size and first_non_binary(spins) is None:
        return "matrix"
    core = sheet.named(lambda name: not names.is_trial(name))
    if len(core) == 2 < len(sheet.columns) and any(map(names.is_time, sheet.names)):
        return "events"
    return "events" if is_events(sheet) else "trains" if is_trains(sheet) else "matrix"


def choose_columns(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Keep the columns that `variable` gives by name, or by number counting from 1."""
    chosen = [sheet.position("variable", name) for name in options.requested(sheet.names)]
    return with_roles(replace(sheet.keep(chosen), whole=sheet) if chosen else sheet, options)
