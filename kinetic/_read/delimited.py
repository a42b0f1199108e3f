"""Lines of text to a Sheet: find the delimiter, split the lines and convert the cells."""

import csv
import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats
from kinetic._interpret.numerals import number, numbers
from kinetic._interpret.sheet import Sheet, Source
from kinetic._read.cells import COMMENT, Row, columns, filled, is_number, is_word
from kinetic._read.damage import check_memory
from kinetic._read.header import find_header, first_data_row
from kinetic._read.regular import convert_regular
from kinetic._read.text import Text

_DELIMITERS = "\t;|, "  # in order of preference; the space stands for any run of white space
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 50_000
_CHUNK_ROWS = 512


class _Body(NamedTuple):
    """The lines of a table below its `preamble` of titles and header."""

    text: Text
    preamble: int
    delimiter: str

    def rows(self) -> Iterator[Row]:
        lines = ("" if at < self.preamble else _said(line) for at, line in enumerate(self.text))
        return _split(lines, self.delimiter)


def parse_sheet(text: Text, decimal: str | None) -> Sheet:
    lines = _sample(text)
    head = list(map(_said, lines))
    delimiter = _delimiter(head)
    sample = [row for row in _split(head, delimiter) if filled(row[1])]
    first = first_data_row([cells for _, cells in sample])
    data, body = (
        [cells for _, cells in sample[first:]],
        _Body(text, sample[first][0] - 1, delimiter),
    )

    width = max(map(filled, data[:2]))
    header = find_header(sample[:first], data, width, delimiter)
    header = header or _commented_header(lines[: body.preamble], width, delimiter)
    width = len(header) if header else max(len(data[0]), width)
    decimal = decimal or _decimal_mark(body)
    regular = convert_regular(text, body.preamble, delimiter, data, width, decimal)
    values, empty_rows = (regular[0], []) if regular else _convert(body.rows(), width, decimal)
    coded = regular[1] if regular else {}

    @cache
    def cells(column: int) -> list[str]:
        if column in coded:
            distinct, places = coded[column]
            return np.array(distinct, object)[places].tolist()
        rows = (row for _, row in body.rows() if filled(row))
        return [row[column].strip() if column < len(row) else "" for row in rows]

    def line_of(row: int) -> int:
        return next(islice((line for line, own in body.rows() if filled(own)), row, None))

    source = Source(line_of, cells, empty_rows, delimiter != " ", coded)
    return _without_margins(Sheet(values, range(width), header, source))


def _said(line: str) -> str:
    return "" if COMMENT.match(line) or line.isspace() else line


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} cannot be split ({error}); is a quote left open?") from None


def _sample(text: Text) -> list[str]:
    lines, rows, characters = [], 0, 0
    for line in text:
        lines.append(line)
        rows, characters = rows + bool(_said(line)), characters + len(_said(line))
        if rows >= _SAMPLE_ROWS or (rows >= 5 and characters >= _SAMPLE_CHARACTERS):
            break
    return lines


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that sets numbers apart on most lines, best with no words left."""
    useful, clean = {}, {}
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in _split((line[:500] for line in lines), delimiter)]
        rows = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        useful[delimiter] = len(rows)
        clean[delimiter] = 2 * sum(not any(map(is_word, cells)) for cells in rows) > len(rows)
    # Columns of spike times thin out downwards, so only spaces must split half the lines.
    if 2 * useful[" "] < sum(map(bool, lines)) and not clean[" "]:
        useful[" "] = 0
    likely = [
        delimiter for delimiter in _DELIMITERS if 2 * useful[delimiter] > max(useful.values())
    ]
    return max(likely, key=clean.__getitem__, default="\t")


def _decimal_mark(body: _Body) -> str:
    """Find the first number that can be read only one way; 1,234 can be read in two."""
    marks, delimiter = body.text.marks, body.delimiter
    commas = "," in marks and (delimiter != "," or '"' in marks)
    if not (commas or (delimiter == ";" and "." in marks)):
        return "."  # it can only be a point, which saves a second pass
    doubt = None
    for line, cells in body.rows():
        joined = "".join(cells)
        if "," not in joined and "." not in joined:
            continue
        for cell in cells:
            point, comma = number(cell, "."), number(cell, ",")
            if math.isfinite(point) != math.isfinite(comma):
                return "." if math.isfinite(point) else ","
            # Points group thousands only in the countries that separate with semicolons.
            if math.isfinite(point) and point != comma and ("," in cell or delimiter == ";"):
                doubt = doubt or f"{cell.strip()} on line {line} could be {point:g} or {comma:g}"
    if doubt:
        raise ValueError(f'{doubt}; pass decimal="." for the first or decimal="," for the second')
    return "."


def _commented_header(lines: list[str], width: int, delimiter: str) -> list[str] | None:
    """Take names from a last comment that fits, as NumPy and early NEST 3 write them."""
    last = [line[match.end() :] for line in lines if (match := COMMENT.match(line))][-1:]
    for separator in (delimiter, " "):
        for _, cells in _split(last, separator):
            names = [cell.strip() for cell in cells]
            if len(set(names)) == len(names) == width and any(map(is_word, names)):
                if names[0].endswith(":"):  # "Source: probe" is a remark
                    return None
                return names
    return None


def _convert(rows: Iterator[Row], width: int, decimal: str) -> tuple[Floats, list[int]]:
    """Convert any table, a chunk at a time, so that the cells never all exist as strings.

    Also return where it has empty rows, as in `Source`.
    """
    blocks, count, empty_rows = [], 0, []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        kept = []
        for line, cells in chunk:
            used = filled(cells)
            if used > width:
                raise ValueError(
                    f"line {line} has {used} values, but the table has {width} columns"
                )
            if used:
                kept.append(cells)
                count += 1
            elif len(cells) > 1:
                empty_rows.append(count)
        check_memory("the table", 16 * width * count)
        block = np.full((len(kept), width), np.nan)
        for column, cells_down in zip(block.T, columns(kept), strict=False):
            column[:] = numbers(cells_down, decimal)
        blocks.append(block)
    inside = [row for row in empty_rows if 0 < row < count]
    return np.concatenate(blocks), inside


def _without_margins(sheet: Sheet) -> Sheet:
    """Drop the outer columns with neither a name nor a value, with which spreadsheets pad."""
    named = np.array(sheet.names) != ""
    if named.all() or not np.isnan(sheet.values[0, [0, -1]]).any():
        return sheet
    used = np.flatnonzero(named | ~np.isnan(sheet.values).all(axis=0))
    if len(used) == 0:
        raise ValueError("found no rows of numbers")
    return sheet if len(used) == len(named) else sheet.keep(range(used[0], used[-1] + 1))
