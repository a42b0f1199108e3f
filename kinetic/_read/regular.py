"""Let NumPy read a table in which every line is one full row; it is ten times as fast."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats
from kinetic._interpret.numerals import number, numbers
from kinetic._read.cells import COMMENT, columns, is_word
from kinetic._read.text import Text

Coded = dict[int, tuple[list[str], NDArray[np.integer]]]  # as in `Source`
_Converters = dict[int, Callable[[str], float]]
_Load = Callable[..., NDArray[Any]]

_PLAIN = re.compile(r"\s*[-+]?\d+(\.\d*)?([eE][-+]?\d+)?\s*")
_ROOM = 8  # bytes of a double, in whose place a shorter label fits
_HASH_FACTOR, _HASH_BITS = np.uint64(0x9E3779B97F4A7C15), 18  # 2^64 over the golden ratio


def convert_regular(
    text: Text, preamble: int, delimiter: str, sample: list[list[str]], width: int, decimal: str
) -> tuple[Floats, Coded] | None:
    """Return the values, and the columns of labels; or None if only the general reader will do."""
    convert = lru_cache(maxsize=1024)(lambda cell: number(_unless_comment(cell), decimal))
    converters: _Converters = {}
    longest: dict[int, int] = {}  # in each column of labels
    for column, cells in enumerate(columns(sample)):
        if all(map(is_word, cells)) and len(set(cells)) < len(cells):
            longest[column] = max(map(len, cells))
        elif decimal != "." or not all(map(_PLAIN.fullmatch, cells)):
            converters[column] = convert
    file, encoding = text.plain or (text, None)
    load = partial(
        np.loadtxt,
        file,
        delimiter=None if delimiter == " " else delimiter,
        skiprows=preamble,
        comments=None,
        quotechar='"',
        ndmin=2,
        encoding=encoding,
    )
    are_short = bool(longest) and max(longest.values()) < _ROOM
    found = _with_short_labels(load, converters, list(longest), width) if are_short else None
    found = found or _with_any_labels(load, converters, list(longest))
    if found is None:
        return None
    values, coded = found
    for column, (labels, places) in coded.items():
        values[:, column] = numbers(labels, decimal)[places]
    has_blank_rows = np.isnan(values[:, 0]).any() and np.isnan(values).all(axis=1).any()
    return found if values.shape[1] == width and not has_blank_rows else None


def _unless_comment(cell: str) -> str:
    if COMMENT.match(cell):
        raise ValueError("only the general reader can pass over a comment")
    return cell


class _Codes(dict[str, float]):
    """Numbers a column's cells as they appear, with floats that NumPy need not convert."""

    def __missing__(self, cell: str) -> float:
        return self.setdefault(_unless_comment(cell), float(len(self)))


def _with_any_labels(
    load: _Load, converters: _Converters, labelled: list[int]
) -> tuple[Floats, Coded] | None:
    codes = {column: _Codes() for column in labelled}
    try:
        values = load(converters=converters | {at: own.__getitem__ for at, own in codes.items()})
    except ValueError:
        return None
    coded: Coded = {}
    for column, known in codes.items():
        places = values[:, column].astype(np.min_scalar_type(len(known)))
        coded[column] = [cell.strip() for cell in known], places
    return values, coded


def _with_short_labels(
    load: _Load, converters: _Converters, labelled: list[int], width: int
) -> tuple[Floats, Coded] | None:
    """Keep each label's bytes in the place of its value, so that no cell calls into Python."""
    fields = [("", f"S{_ROOM}" if column in labelled else "f8") for column in range(width)]
    try:
        values = load(converters=converters, dtype=fields).reshape(-1, 1).view(float)
    except ValueError:  # as for a letter beyond Latin-1
        return None
    coded: Coded = {}
    for column in labelled:
        distinct, places = _factorized(values[:, column].view(np.uint64))
        labels = [label.decode("latin-1") for label in distinct.view(f"S{_ROOM}")]
        # A label that fills its room may have been cut.
        if any(len(label) == _ROOM or COMMENT.match(label) for label in labels):
            return None
        coded[column] = [label.strip() for label in labels], places
    return values, coded


def _factorized(keys: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], NDArray[np.integer]]:
    """Return the distinct keys, and each key's place among them, which a hash mostly guesses."""
    distinct = np.sort(keys)
    distinct = distinct[np.append(True, distinct[1:] != distinct[:-1])]
    guesses = np.zeros(1 << _HASH_BITS, np.min_scalar_type(len(distinct)))
    guesses[_hashed(distinct)] = np.arange(len(distinct))
    places = guesses[_hashed(keys)]
    missed = np.flatnonzero(distinct[places] != keys)
    places[missed] = distinct.searchsorted(keys[missed])
    return distinct, places


def _hashed(keys: NDArray[np.uint64]) -> NDArray[np.int64]:
    mixed = keys * _HASH_FACTOR
    mixed >>= np.uint64(64 - _HASH_BITS)
    return mixed.view(np.int64)
