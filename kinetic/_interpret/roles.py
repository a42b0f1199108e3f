"""Columns that the caller has named as the subjects or the conditions, and their labels.

Such a column gets its role added to its heading, so every rule that goes by names knows of it.
"""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Ints
from kinetic._interpret import names
from kinetic._interpret.options import ReadOptions
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.spikes import spelling
from kinetic._warnings import listing, warn

_KEYWORDS = {names.AS_SUBJECT: "subjects", names.AS_CONDITION: "by"}


def with_roles(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Mark the columns that `options` give by name, or by number counting from 1."""
    whole = sheet.whole or sheet
    given = {names.AS_SUBJECT: options.subjects, names.AS_CONDITION: options.by}
    marked: dict[int, str] = {}
    for role, name in given.items():
        if name is None:
            continue
        column = whole.columns[whole.position(_KEYWORDS[role], spelling(name))]
        if column in marked:
            raise ValueError(f'subjects= and by= are both the column "{name}"; they must differ')
        marked[column] = role
    if not marked:
        return sheet
    header = list(whole.header or map(str, range(max(whole.columns) + 1)))
    for column, role in marked.items():
        header[column] += role
    return replace(sheet, header=header, whole=sheet.whole and replace(whole, header=header))


def naming_column(data: Any, name: str) -> Any:
    """Mark the subjects of a DataFrame, an xarray, or a list of those."""
    if isinstance(data, list | tuple) and data:
        return [naming_column(item, name) for item in data]
    if hasattr(data, "dims") and hasattr(data, "coords"):
        return data.rename(_renaming(name, [*dict.fromkeys([*data.dims, *data.coords])]))
    if not (hasattr(data, "columns") and hasattr(data, "rename")):
        raise ValueError(
            f'subjects="{name}" names a column, but the data are no table; pass a DataFrame, or a '
            "label for each trial. For a file, name the column to read, and then pass True here"
        )
    if not hasattr(data, "iloc"):  # as in Polars, which has no index
        return data.rename(_renaming(name, data.columns))
    levels = [level for level in data.index.names if level is not None]
    renaming = _renaming(name, [*data.columns, *levels])
    return data.rename(columns=renaming).rename_axis(index=renaming)


def _renaming(name: str, headings: Sequence[Any]) -> dict[Any, str]:
    for heading in headings:
        if spelling(heading) == spelling(name):
            return {heading: name + names.AS_SUBJECT}
    raise ValueError(f'subjects="{name}" is not a column; the columns are {listing(headings, 20)}')


def labels_at(
    rows: Ints, name: str, values: NDArray[Any], place: Callable[[int], str]
) -> list[Any]:
    """Return a column's labels in these rows as numbers or words, and None where it has none."""
    is_absent = absent_labels(values)
    if names.has_role(name) and is_absent.any():
        where = place(int(is_absent.argmax()))
        raise ValueError(f"{where} has no label; fill it in, or remove such rows")
    labels = [None if is_absent[row] else plain_label(values[row]) for row in rows]
    _doubt_spellings([label for label in labels if isinstance(label, str)])
    return labels


def _doubt_spellings(labels: list[str]) -> None:
    """Warn of a slip such as "Ann." for "ann", which would make two subjects of one."""
    seen: dict[str, str] = {}
    for label in labels:
        bare = unicodedata.normalize("NFKC", label).casefold().strip(" .")
        if (other := seen.setdefault(bare, label)) != label:
            warn(f"the labels {other!r} and {label!r} are kept apart; if they are one, correct it")
            return


def absent_labels(values: NDArray[Any]) -> Bools:
    return np.asarray(values == "" if values.dtype.kind == "U" else values != values)


def plain_label(label: Any) -> int | float | str:
    """Return a number or a text, as a file can hold it."""
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    if label is None or str(label) in ("nan", "<NA>", "NaT"):
        raise ValueError("a label of a subject is missing; fill it in, or leave those data out")
    if isinstance(label, float) and label.is_integer():
        return int(label)
    return label if isinstance(label, int | float) else str(label)
