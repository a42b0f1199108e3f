"""A sheet with a row per time step, perhaps beside dates, row numbers or trial numbers."""

import numpy as np

from kinetic._interpret import names
from kinetic._interpret.columns import KEEPING, Table, index_columns
from kinetic._interpret.contents import Series, first_non_binary, first_true, require_binary
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.rows import Label, divided, recurs, reordered
from kinetic._interpret.shapes import traits
from kinetic._interpret.sheet import Sheet
from kinetic._warnings import listing, warn

_LEAST_ITEMS = 2  # one binary column beside times and ids may well be a mark of each spike


def from_table(table: Table, options: ReadOptions | None) -> Series:
    """Divide the rows into trials. Without `options`, the values are checked as they are packed."""
    spins, labels = table.spins.without_remarks(), table.labels
    spins.require_numbers()
    values, gaps = spins.values, _gaps(spins, options) if options else []
    if gaps:
        rows = np.insert(np.arange(len(values)), gaps, gaps)  # a gap takes the next row's labels
        values = np.insert(values, gaps, np.nan, axis=0)
        labels = [reordered(label, rows) for label in labels]
    division = divided(len(values), labels)

    is_study = division.subjects is not None or bool(table.unnamed)
    constant = [] if spins.whole else np.flatnonzero(traits(values, division, is_study)).tolist()
    set_aside = [*table.unnamed, *map(spins.heading, constant)]
    if constant:
        shown = listing([spins.heading(at) for at in constant])
        warn(f"set aside {shown}, whose values never change within a trial; {KEEPING}")
        spins = spins.keep([at for at in range(len(spins.columns)) if at not in constant])
        values = np.delete(values, constant, axis=1)
    if options:
        _require_spins(spins, options)
    if len(spins.columns) == 1 and not spins.whole and division.subjects:
        _doubt_subjects(labels)
    if is_study or constant:
        named = labels[: len(labels) - len(table.unnamed)]
        set_aside = [names.without_role(label.name) for label in named if label.name] + set_aside
    headings = [name or str(at) for at, name in enumerate(spins.names)] if spins.header else None
    trials, whose = division.of(values), (division.subjects, division.conditions)
    return Series(trials if len(trials) > 1 else trials[0], headings, None, *whose, (*set_aside,))


def _doubt_subjects(labels: list[Label]) -> None:
    for name in (label.name for label in labels if names.is_identifier(label.name)):
        warn(
            f"each {name} is read as a subject with one spin; if each is a spin, name the "
            "column item"
        )


def from_turned(sheet: Sheet, options: ReadOptions) -> Series:
    """Read a row for each spin, which a column of words may name."""
    index = index_columns(sheet)
    rest = [at for at in range(len(sheet.columns)) if at not in index]
    spins = (sheet.keep(rest) if rest else sheet).without_remarks()
    spins.require_numbers()
    _require_spins(spins, options)
    worded = [column for column in index if np.isinf(sheet.values[:, column]).any()]
    return Series(spins.values, sheet.text(worded[0]) if worded else None)


def _require_spins(spins: Sheet, options: ReadOptions) -> None:
    if options.binarize is None:
        require_binary(spins.values, lambda at: spins.place(*at))
    if options.missing == "error" and (at := first_true(np.isnan(spins.values))):
        raise ValueError(
            f"{spins.place(*at)} has no value ({np.isnan(spins.values).sum():,} missing in all); "
            'missing="skip" drops the transitions that touch one, and missing="infer" fills them in'
        )


def is_panel(sheet: Sheet) -> bool:
    """Tell subjects' steps under the headings "id" and "time" from the spikes of units."""
    units, times = sheet.named(names.is_unit), sheet.named(names.is_time)
    if not times or units != sheet.named(names.is_identifier):
        return False
    spins = np.delete(sheet.values, index_columns(sheet), axis=1)
    if spins.shape[1] < _LEAST_ITEMS or first_non_binary(spins) is not None:
        return False
    clock = sheet.values[:, times[0]]  # dates are words here, and so all alike
    return recurs(clock) or sheet.columns[times[0]] in sheet.ticks


def _gaps(sheet: Sheet, options: ReadOptions) -> list[int]:
    """Settle lines such as ",,,": a spreadsheet's blank row, or a step with every value missing."""
    if sheet.source is None or not sheet.source.empty_rows:
        return []
    if options.missing != "error":
        return sheet.source.empty_rows
    line = sheet.source.line_of(sheet.source.empty_rows[0])
    warn(
        f"ignored {len(sheet.source.empty_rows)} rows of empty cells, the first above line {line}; "
        'if they are missing steps, missing="skip" keeps their neighbours apart'
    )
    return []
