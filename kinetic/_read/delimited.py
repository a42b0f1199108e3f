"""Lines of text to a Sheet: find the delimiter, split the lines and convert the cells."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from itertools import islice

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._interpret.sheet import Sheet, Source
from kinetic._read.cells import COMMENT, Row, columns, filled, is_number, is_word, number, numbers
from kinetic._read.damage import check_memory
from kinetic._read.header import find_header, first_data_row

Converted = tuple[Floats, Ints, list[int]]  # values, their lines, and Source.empty_rows

_PLAIN = re.compile(r"\s*[-+]?\d+(\.\d*)?([eE][-+]?\d+)?\s*")
_DELIMITERS = "\t;|, "  # in order of preference; the space stands for any run of white space
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 50_000
_CHUNK_ROWS = 512


def parse_sheet(lines: list[str], decimal: str | None) -> Sheet:
    body = ["" if COMMENT.match(line) or line.isspace() else line for line in lines]
    head = body[: _sample_end(body)]
    delimiter = _delimiter(head)
    sample = [row for row in _split(head, delimiter) if filled(row[1])]
    first = first_data_row([cells for _, cells in sample])
    data = [cells for _, cells in sample[first:]]
    preamble = sample[first][0] - 1
    body[:preamble] = [""] * preamble

    width = max(map(filled, data[:2]))
    header = find_header(sample[:first], data, width, delimiter)
    header = header or _commented_header(lines[:preamble], width, delimiter)
    width = len(header) if header else max(len(data[0]), width)
    check_memory("the table", 16 * width * (len(body) - body.count("")))
    decimal = decimal or _decimal_mark(body, delimiter)
    converted = _convert_regular(body, data, width, delimiter, decimal)
    values, line_numbers, empty_rows = converted or _convert(
        _split(body, delimiter), width, decimal
    )

    @cache
    def cells(column: int) -> list[str]:
        rows = (row for _, row in _split(body, delimiter) if filled(row))
        return [row[column].strip() if column < len(row) else "" for row in rows]

    source = Source(line_numbers, cells, empty_rows, aligned=delimiter != " ")
    return _without_margins(Sheet(values, range(width), header, source))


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


def _sample_end(lines: list[str]) -> int:
    rows = characters = 0
    for at, line in enumerate(lines):
        rows, characters = rows + bool(line), characters + len(line)
        if rows >= _SAMPLE_ROWS or (rows >= 5 and characters >= _SAMPLE_CHARACTERS):
            return at + 1
    return len(lines)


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


def _decimal_mark(lines: list[str], delimiter: str) -> str:
    """Find the first number that can be read only one way; 1,234 can be read in two."""
    text = "".join(lines)
    commas = "," in text and (delimiter != "," or '"' in text)
    if not (commas or (delimiter == ";" and "." in text)):
        return "."  # it can only be a point, which saves a second pass
    doubt = None
    for line, cells in _split(lines, delimiter):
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


def _convert_regular(
    lines: list[str], sample: list[list[str]], width: int, delimiter: str, decimal: str
) -> Converted | None:
    """Let NumPy read a table in which every line is one full row; it is ten times as fast."""
    convert = lru_cache(maxsize=1024)(partial(number, decimal=decimal))
    converters: dict[int | str, Callable[[str], float]] = {
        column: convert
        for column, cells in enumerate(columns(sample))
        if decimal != "." or not all(map(_PLAIN.fullmatch, cells))
    }
    try:
        values = np.loadtxt(
            lines,
            delimiter=None if delimiter == " " else delimiter,
            converters=converters,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    line_numbers = np.flatnonzero(list(map(bool, lines))) + 1
    regular = values.shape == (len(line_numbers), width) and not np.isnan(values).all(axis=1).any()
    return (values, line_numbers, []) if regular else None


def _convert(rows: Iterator[Row], width: int, decimal: str) -> Converted:
    """Convert any table, a chunk at a time, so that the cells never all exist as strings."""
    blocks, lines, empty_rows = [], list[int](), []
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
                lines.append(line)
            elif len(cells) > 1:
                empty_rows.append(len(lines))
        block = np.full((len(kept), width), np.nan)
        for column, cells_down in zip(block.T, columns(kept), strict=False):
            column[:] = numbers(cells_down, decimal)
        blocks.append(block)
    inside = [row for row in empty_rows if 0 < row < len(lines)]
    return np.concatenate(blocks), np.array(lines), inside


def _without_margins(sheet: Sheet) -> Sheet:
    """Drop the outer columns with neither a name nor a value, with which spreadsheets pad."""
    named = np.array(sheet.names) != ""
    used = np.flatnonzero(named | ~np.isnan(sheet.values).all(axis=0))
    if len(used) == 0:
        raise ValueError("found no rows of numbers")
    return sheet if len(used) == len(named) else sheet.keep(range(used[0], used[-1] + 1))
