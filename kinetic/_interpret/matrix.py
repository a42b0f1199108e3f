"""A sheet with a row per time step, perhaps beside dates, row numbers or trial numbers."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._interpret import names
from kinetic._interpret.contents import Series, first_non_binary, first_true, require_binary
from kinetic._interpret.dates import DATE
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.rows import (
    Label,
    divided,
    labels_rows,
    may_name_subjects,
    recurs,
    reordered,
    subjects_among,
)
from kinetic._interpret.sheet import Sheet
from kinetic._warnings import warn

_LEAST_ITEMS = 2  # one binary column beside times and ids may well be a mark of each spike


def to_series(sheet: Sheet, options: ReadOptions) -> Series:
    index = index_columns(sheet)
    spins = sheet.keep(sorted(set(range(len(sheet.columns))) - set(index)))
    if not spins.columns:
        spins, index = sheet, []  # so that the checks below name the first value
    spins = spins.without_remarks()
    spins.require_numbers()
    if options.binarize is None:
        require_binary(spins.values, lambda at: spins.place(*at))
    if options.missing == "error" and (at := first_true(np.isnan(spins.values))):
        raise ValueError(
            f"{spins.place(*at)} has no value ({np.isnan(spins.values).sum():,} missing in all); "
            'missing="skip" drops the transitions that touch one, and missing="infer" fills them in'
        )
    if options.time_axis in (1, -1):
        worded = [column for column in index if np.isinf(sheet.values[:, column]).any()]
        return Series(spins.values, sheet.text(worded[0]) if worded else None)

    values, labels = spins.values, _labels(sheet)
    if gaps := _gaps(sheet, options):
        rows = np.insert(np.arange(len(values)), gaps, gaps)  # a gap takes the next row's labels
        values = np.insert(values, gaps, np.nan, axis=0)
        labels = [reordered(label, rows) for label in labels]
    series = divided(values, labels)
    trials = series.values
    labelled = [name or str(at) for at, name in enumerate(spins.names)] if sheet.header else None
    return replace(series, values=trials if len(trials) > 1 else trials[0], names=labelled)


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


def index_columns(sheet: Sheet) -> list[int]:
    """Find the columns that label the rows and are not spins."""
    words = np.isinf(sheet.values).mean(axis=0) > 0.5
    found, whole = [], sheet.whole or sheet
    named = whole.named(may_name_subjects)
    subjects = subjects_among([(whole.names[at], whole.identities(at)) for at in named])
    for column, name in enumerate(sheet.names):
        values = sheet.values[:, column]
        if sheet.columns[column] in sheet.ticks:
            found.append(column)
        elif sheet.header and (name or column == 0) and names.may_label(name):
            found += [column] * labels_rows(name, sheet.labels(column), subjects)
        elif names.may_be_subject(name) and labels_rows(name, sheet.identities(column)):
            found.append(column)
        elif words[column] and not sheet.has_amounts(column):
            # Words that repeat, such as up and down, may be data that we cannot read.
            cells = sheet.text(column)
            if 2 * len(set(cells)) > len(cells) or DATE.match(cells[0]):
                found.append(column)
        elif column == 0 and len(values) > 3 and np.isfinite(values).all():
            steps = np.diff(values)
            if steps[0] != 0 and np.allclose(steps, np.median(steps), rtol=0.05, atol=0):
                found.append(column)
    return found


def _labels(sheet: Sheet) -> list[Label]:
    """Return what labels the rows, whether or not the caller has chosen those columns."""
    whole, labels = sheet.whole or sheet, []
    for column in index_columns(whole):
        values, is_chosen = _label_values(whole, column), whole.columns[column] in sheet.columns
        first, last = (str(cell) for cell in values[[0, -1]])
        if values.dtype.kind == "U" and DATE.match(first) and not DATE.match(last):
            place = whole.place(len(values) - 1, column)
            raise ValueError(f"{place} holds {last[:40]!r} and no date; remove any totals")
        name = whole.names[column] or "time" * (whole.columns[column] in whole.ticks)
        labels.append(Label(name, values, partial(whole.place, column=column), is_chosen))
    return labels


def _label_values(sheet: Sheet, column: int) -> NDArray[Any]:
    name = sheet.names[column]
    is_identity = may_name_subjects(name) or names.has_role(name)
    return sheet.identities(column) if is_identity else sheet.labels(column)


def _gaps(sheet: Sheet, options: ReadOptions) -> list[int]:
    """Settle lines such as ",,,": a spreadsheet's blank row, or a step with every value missing."""
    if sheet.source is None or not sheet.source.empty_rows:
        return []
    if options.missing != "error":
        return sheet.source.empty_rows
    line = sheet.source.lines[sheet.source.empty_rows[0]]
    warn(
        f"ignored {len(sheet.source.empty_rows)} rows of empty cells, the first above line {line}; "
        'if they are missing steps, missing="skip" keeps their neighbours apart'
    )
    return []
