"""Columns of numbers that remember where in the file each came from."""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Ints
from kinetic._interpret import numerals
from kinetic._interpret.contents import first_non_binary, first_true
from kinetic._interpret.names import is_subject, may_be_subject, stated_tick
from kinetic._interpret.seconds import in_seconds, states_unit
from kinetic._interpret.spikes import numbered, spelling
from kinetic._warnings import listing, warn

_AMOUNT = re.compile(r"\W*\d+[.,]\d+\D*")
_EXACT = 2**53  # larger ids would merge as doubles
_AN_ID = re.compile(r"0\d+|\d{16,}")  # which a number would spell otherwise
_HEAD = 1000  # rows

Rows = Bools | slice
EVERY_ROW = slice(None)


@dataclass(frozen=True)
class Source:
    """The text behind a sheet, which is read again where that is needed."""

    line_of: Callable[[int], int]  # a row's line number
    cells: Callable[[int], list[str]]  # a column as it was written
    empty_rows: list[int]  # the rows that follow a line of nothing but delimiters
    aligned: bool  # whether an empty cell keeps its column, as it cannot between spaces
    # Some columns of words, as their distinct cells and each row's place among those.
    coded: Mapping[int, tuple[list[str], NDArray[np.integer]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """A matrix with NaN for a missing value and infinity for a word."""

    values: NDArray[Any]
    columns: Sequence[int]  # each column's position in the file
    header: list[str] | None = None
    source: Source | None = None
    words: dict[int, NDArray[np.str_]] = field(default_factory=dict)  # by position, without source
    ticks: dict[int, float] = field(default_factory=dict)  # seconds, of columns that state a unit
    whole: "Sheet | None" = None  # of which the caller has chosen these columns
    when: Callable[[int], str] | None = None  # where a row's time stands, if the table was long

    @cached_property
    def names(self) -> list[str]:
        return [self.header[column] if self.header else "" for column in self.columns]

    def named(self, test: Callable[[str], bool]) -> list[int]:
        return [at for at, name in enumerate(self.names) if test(name)]

    def position(self, keyword: str, name: str) -> int:
        """Find the column that an option gives by name, or by number counting from 1."""
        if name not in self._positions:
            numbers = [column + 1 for column in self.columns]
            known = listing(self.names if self.header else numbers)
            raise ValueError(f'{keyword}="{name}" is not a column; the columns are {known}')
        return self._positions[name]

    @cached_property
    def _positions(self) -> dict[str, int]:
        numbered = {str(column + 1): at for at, column in enumerate(self.columns)}
        return numbered | {name: at for at, name in enumerate(self.names) if name}

    def keep(self, columns: Sequence[int]) -> Self:
        kept = [self.columns[column] for column in columns]
        is_a_range = len(kept) > 0 and bool((np.diff(columns) == 1).all()) and columns[0] >= 0
        chosen = slice(columns[0], columns[-1] + 1) if is_a_range else list(columns)
        return replace(self, values=self.values[:, chosen], columns=kept)

    def heading(self, column: int) -> str:
        return self.names[column] or f"column {self.columns[column] + 1}"

    def text(self, column: int) -> list[str]:
        if self.source is None:
            return list(map(str, self.words.get(self.columns[column], self.values[:, column])))
        return self.source.cells(self.columns[column])

    def labels(self, column: int) -> NDArray[Any]:
        """Return a column as numbers, or as words if it has any."""
        values = self.values[:, column]
        return np.array(self.text(column)) if np.isinf(values).any() else values

    def numbered(self, column: int, rows: Rows = EVERY_ROW) -> tuple[list[str], Ints]:
        """Return a column's distinct `labels` in order, and the place of each of these rows."""
        coded = self.source and self.source.coded.get(self.columns[column])
        if not (coded and np.isinf(self.values[:, column]).any()):
            return numbered(self.labels(column)[rows])
        places = coded[1][rows]
        is_used = np.bincount(places, minlength=len(coded[0])) > 0
        index = np.zeros(len(is_used), np.int64)
        distinct, index[is_used] = numbered(np.array(coded[0])[is_used])
        return distinct, index[places]

    def identities(self, column: int) -> NDArray[Any]:
        """Return `labels` that tell subjects or conditions apart. A missing word is empty."""
        values = self.values[:, column]
        if not (np.abs(values) > _EXACT).any():
            return values
        return np.where(np.isnan(values), "", [spelling(cell) for cell in self.text(column)])

    def may_hold_spins(self) -> bool:
        """Test whether any column begins with binary values, which spares a look at the rest."""
        return any(first_non_binary(column) is None for column in self.values[:_HEAD].T)

    def tick(self, column: int) -> float | None:
        return self.ticks.get(self.columns[column]) or stated_tick(self.names[column])

    def absent(self, missing: str, among: Bools | bool = True) -> Bools:
        """Refuse spikes with a missing value, or warn that they are left out."""
        absent: Bools = np.isnan(self.values) & among
        if (at := first_true(absent)) is not None:
            if missing == "error":
                remedy = 'missing="skip" drops' if self.source else "drop"
                raise ValueError(f"{self.place(*at)} has no value; {remedy} such spikes")
            warn(
                f"skipped spikes with {absent.sum()} missing values, the first at {self.place(*at)}"
            )
        return absent

    def place(self, row: int, column: int) -> str:
        if self.when is not None:
            return f"{self.names[column]} at the time in {self.when(row)}"
        name = f" ({self.names[column]})" if self.names[column] else ""
        if self.source is None:
            return f"row {row}, column {self.columns[column]}{name}"
        return f"line {self.source.line_of(row)}, column {self.columns[column] + 1}{name}"

    def has_amounts(self, column: int) -> bool:
        """Test for words such as "$1.50" or "2.5 mV", which are data and must not be dropped."""
        return any(map(_AMOUNT.fullmatch, self.text(column)[:100]))

    def without_remarks(self) -> Self:
        """Leave out the columns that have words and no number, unless all are like that."""
        remarks = np.isinf(self.values).any(axis=0) & ~np.isfinite(self.values).any(axis=0)
        remarks[[at for at in np.flatnonzero(remarks).tolist() if self.has_amounts(at)]] = False
        if not np.any(remarks) or np.all(remarks) or len(self.values) < 3:
            return self
        names = self.names
        left_out = [names[at] or self.columns[at] + 1 for at in np.flatnonzero(remarks).tolist()]
        warn(f"left out the columns that hold words and no numbers: {listing(left_out)}")
        return self.keep(np.flatnonzero(~remarks).tolist())

    def require_numbers(self) -> None:
        if (at := first_true(np.isinf(self.values))) is not None:
            raise ValueError(
                f"{self.place(*at)} holds {self.text(at[1])[at[0]][:40]!r}, which is not a finite "
                "number; correct it, name it in missing_values=, or choose the columns with "
                'variable="a,b,c"'
            )


def sheet_of(columns: Sequence[tuple[str, Any]]) -> Sheet:
    """Make a sheet of named columns of any type."""
    lengths = {len(values) for _, values in columns}
    if len(lengths) > 1:
        shown = listing([f"{name or at} has {len(own)}" for at, (name, own) in enumerate(columns)])
        raise ValueError(f"the columns must match in length, but {shown}")
    header = [spelling(name) for name, _ in columns]
    values = np.empty((max(lengths, default=0), len(columns)), order="F")
    sheet = Sheet(values, range(len(columns)), header)
    for at, (_, column) in enumerate(columns):
        if states_unit(column):
            sheet.ticks[at] = 1.0
        array = in_seconds(column)
        is_absent = np.asarray(column.isna()) if hasattr(column, "isna") else are_none(array)
        if _are_words(array[~is_absent]):
            sheet.words[at] = array.astype(str)
            values[:, at] = np.where(is_absent, np.nan, np.inf)
        else:
            values[:, at] = np.where(is_absent, np.nan, array)
    return sheet


def with_words_read(sheet: Sheet) -> Sheet:
    """Read words such as yes or 0.5 as a text file's would be, in place. Ids stay as they are."""
    for column, words in sheet.words.items():
        known = ~np.isnan(sheet.values[:, column])
        cells, name = words[known].tolist(), sheet.names[column]
        names_someone = is_subject(name) or may_be_subject(name)
        if not (names_someone or any(map(_AN_ID.fullmatch, set(cells)))):
            sheet.values[known, column] = numerals.numbers(cells, ".")
    return sheet


def are_none(values: NDArray[Any]) -> Bools:
    if values.dtype != object:
        return np.zeros(len(values), bool)
    return np.array([value is None for value in values], bool)


def _are_words(values: NDArray[Any]) -> bool:
    if values.dtype.kind in "iu":
        return bool(values.max(initial=0) > _EXACT and 2 * len(np.unique(values)) <= len(values))
    if values.dtype == object:
        return not all(isinstance(value, numbers.Number) for value in values)
    return values.dtype.kind not in "bf"
