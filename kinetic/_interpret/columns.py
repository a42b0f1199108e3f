"""Which columns of a sheet are spins, and which label its rows."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kinetic._interpret import names
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.dates import DATE
from kinetic._interpret.rows import Label, labels_rows, may_name_subjects, subjects_among
from kinetic._interpret.shapes import by_shape
from kinetic._interpret.sheet import Sheet
from kinetic._warnings import listing, warn

KEEPING = "to keep one as a spin, list the spins in variable= of read"


class Table(NamedTuple):
    """A row per step."""

    spins: Sheet
    labels: list[Label]
    unnamed: tuple[str, ...] = ()  # the headings of the labels that only their values gave away


def parted(sheet: Sheet, index: Sequence[Label] = ()) -> Table:
    """Part the spins from the labels, which count whether or not the caller has chosen them."""
    whole = sheet.whole or sheet
    named = index_columns(whole, index)
    labels = [label_of(whole, at, whole.columns[at] in sheet.columns) for at in named]
    labels += index
    taken = {whole.columns[at] for at in named}
    if sheet.whole:  # then the first chosen column may be a clock
        taken |= {sheet.columns[at] for at in index_columns(sheet, index)}
    if taken.issuperset(sheet.columns):
        return Table(sheet, [])  # so that the checks of its values name the first
    shaped = _by_shape(sheet, named, labels)
    if taken.union(whole.columns[at] for at in shaped).issuperset(sheet.columns):
        shaped = {}
    taken.update(whole.columns[at] for at in shaped)
    spins = [at for at, column in enumerate(sheet.columns) if column not in taken]
    unnamed = tuple(whole.heading(at) for at in shaped)
    if unnamed and not sheet.whole:
        owners = [whole.heading(at) for at, label in shaped.items() if label.name == "trial"]
        advice = "".join(
            f'if {name} names subjects pass subjects="{name}", and if it names the spins of a long '
            "table choose one column with variable= of read; "
            for name in owners[:1]
        )
        warn(
            f"set aside {listing(unnamed)}, whose values label trials or their steps; "
            f"{advice}{KEEPING}"
        )
    return Table(sheet.keep(spins), [*labels, *shaped.values()], unnamed)


def _by_shape(sheet: Sheet, named: list[int], labels: list[Label]) -> dict[int, Label]:
    whole, found = sheet.whole or sheet, {}
    if first_non_binary(whole.values) is None:
        return {}
    for at, column in enumerate(whole.columns):
        if at in named or (sheet.whole and column in sheet.columns):
            continue
        is_whole = not (whole.values[:1, at] != np.floor(whole.values[:1, at])).any()
        if is_whole and first_non_binary(whole.values[:, at]) is not None:
            own = Label(whole.names[at], whole.labels(at), partial(whole.place, column=at))
            found[at] = by_shape(own, labels)
    return {at: label for at, label in found.items() if label is not None}


def index_columns(sheet: Sheet, index: Sequence[Label] = ()) -> list[int]:
    """Find the columns that label the rows by their names, their types or their places."""
    words = np.isinf(sheet.values).mean(axis=0) > 0.5 if len(sheet.values) else []
    found, whole = [], sheet.whole or sheet
    candidates = [(whole.names[at], whole.identities(at)) for at in whole.named(may_name_subjects)]
    subjects = subjects_among(candidates + [(label.name, label.values) for label in index])
    for column, (name, is_worded) in enumerate(zip(sheet.names, words, strict=False)):
        values = sheet.values[:, column]
        if sheet.columns[column] in sheet.ticks:
            found.append(column)
        elif sheet.header and (name or column == 0) and names.may_label(name):
            found += [column] * labels_rows(name, sheet.labels(column), subjects)
        elif names.may_be_subject(name) and labels_rows(name, sheet.identities(column)):
            found.append(column)
        elif is_worded and not sheet.has_amounts(column):
            # Words that repeat, such as up and down, may be data that we cannot read.
            cells = sheet.text(column)
            if 2 * len(set(cells)) > len(cells) or DATE.match(cells[0]):
                found.append(column)
        elif column == 0 and len(values) > 3 and np.isfinite(values).all():
            steps = np.diff(values.astype(float))
            if steps[0] != 0 and np.allclose(steps, np.median(steps), rtol=0.05, atol=0):
                found.append(column)
    return found


def label_of(sheet: Sheet, column: int, is_binding: bool = True) -> Label:
    is_timed = sheet.columns[column] in sheet.ticks
    name = sheet.names[column] or "time" * is_timed
    is_identity = may_name_subjects(name) or names.has_role(name)
    values = sheet.identities(column) if is_identity else sheet.labels(column)
    first, last = (str(cell) for cell in values[[0, -1]])
    if values.dtype.kind == "U" and DATE.match(first) and not DATE.match(last):
        place = sheet.place(len(values) - 1, column)
        raise ValueError(f"{place} holds {last[:40]!r} and no date; remove any totals")
    return Label(name, values, partial(sheet.place, column=column), is_binding, is_timed)
