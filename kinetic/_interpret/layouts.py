"""What a sheet means: a matrix of time steps, a list of events, or a train per column."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinetic._interpret import names
from kinetic._interpret.codes import Code, blanked
from kinetic._interpret.columns import index_columns, parted
from kinetic._interpret.contents import Contents, first_non_binary
from kinetic._interpret.events import from_events, is_events, is_named_events
from kinetic._interpret.long_tables import widened
from kinetic._interpret.matrix import from_table, from_turned, is_panel
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.roles import with_roles
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.trains import from_trains, is_trains
from kinetic._machine import require_memory

_FIRST_ROWS = 100


def interpret(sheet: Sheet, options: ReadOptions) -> Contents:
    is_turned = options.time_axis in (1, -1)
    may_be_long = options.layout in (None, "matrix") and not is_turned
    if may_be_long and (table := widened(sheet, options.binarize is not None)):
        return from_table(table, options)
    layout = options.layout or evident_layout(sheet, options)
    if layout == "events":
        return from_events(sheet, options.missing)
    if layout == "trains":
        return from_trains(sheet, options.missing)
    return from_turned(sheet, options) if is_turned else from_table(parted(sheet), options)


def evident_layout(sheet: Sheet, options: ReadOptions) -> str:
    """Name the layout that the content shows; a sheet that shows none must be a matrix."""
    if options.binarize is not None or first_non_binary(sheet.values) is None:
        return "matrix"
    if is_named_events(sheet.names):
        return "matrix" if is_panel(sheet) else "events"
    if sheet.may_hold_spins():
        require_memory(sheet.values.nbytes, "reading values that are not spins", "save less")
        spins = np.delete(sheet.values, index_columns(sheet), axis=1)
        if spins.size and first_non_binary(spins) is None:
            return "matrix"
    core = sheet.named(lambda name: not names.is_trial(name))
    if len(core) == 2 < len(sheet.columns) and any(map(names.is_time, sheet.names)):
        return "events"
    return "events" if is_events(sheet) else "trains" if is_trains(sheet) else "matrix"


def choose_columns(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Keep the columns that `variable` gives by name, or by number counting from 1."""
    sheet = _with_letters_read(_without_codes(sheet, options.missing_values))
    chosen = [sheet.position("variable", name) for name in options.requested(sheet.names)]
    return with_roles(replace(sheet.keep(chosen), whole=sheet) if chosen else sheet, options)


def _with_letters_read(sheet: Sheet) -> Sheet:
    """Read columns of Y and N, or of T and F. Elsewhere, such a letter is a name."""
    has_words = np.isinf(sheet.values[:_FIRST_ROWS]).any(axis=0)
    for at in np.flatnonzero(has_words).tolist():
        first = {cell.upper() for cell in sheet.numbered(at, slice(_FIRST_ROWS))[0]}
        is_word = np.isinf(sheet.values[:, at])
        for up, down in ("YN", "TF"):
            if first & {up, down} and not _may_label(sheet.names[at]):
                letters = np.char.upper(np.array(sheet.text(at))[is_word])
                if set(letters) == {up, down}:
                    sheet.values[is_word, at] = letters == up
    return sheet


def _without_codes(sheet: Sheet, codes: Sequence[Code]) -> Sheet:
    """Blank the codes for missing values, but not a subject or a time that has such a number."""
    if not codes:
        return sheet
    values, words = sheet.values.astype(float), [code for code in codes if isinstance(code, str)]
    for at, column in enumerate(values.T):
        if words and np.isinf(column).any():
            column[np.isin([cell.strip().lower() for cell in sheet.text(at)], words)] = np.nan
        blank = blanked(column, codes)
        is_counter = at == 0 and np.isfinite(column).all() and (np.diff(column) > 0).all()
        if not (is_counter or (_may_label(sheet.names[at]) and first_non_binary(blank))):
            column[:] = blank
    return replace(sheet, values=values)


def _may_label(name: str) -> bool:
    tests = names.may_label, names.may_be_subject, names.is_key
    return bool(name) and any(test(name) for test in tests)
