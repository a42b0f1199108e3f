"""Lines of text to a Table: find the delimiter, the header and the first row of data."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._read.cells import Row, decimal_mark, is_number, is_word, numbers
from kinetic._read.damage import check_memory
from kinetic._read.table import Source, Table

_DELIMITERS = "\t;|, "  # in order of preference; the space stands for any run of white space
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+!)|%|//)[#%\s]*")  # #N/A and #NUM! are cells
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 200, 50_000
_CHUNK_ROWS = 512


def parse_table(lines: list[str], decimal: str | None) -> Table:
    comments = {at: match for at, line in enumerate(lines) if (match := _COMMENT.match(line))}
    body = ["" if at in comments else line for at, line in enumerate(lines)]
    sample_end = _sample_end(body)
    delimiter = _delimiter(body[:sample_end])
    sample = [row for row in _split(body[:sample_end], delimiter) if _width(row[1])]
    first = _first_data_row(sample)
    start = sample[first][0]
    width = max(_width(cells) for _, cells in sample[first : first + 2])

    remarks = [lines[at][comments[at].end() :] if at in comments else "" for at in range(start - 1)]
    header = _header(sample[:first], sample[first:], width, delimiter)
    header = header or _commented_header(remarks, width, delimiter)
    width = len(header) if header else max(len(sample[first][1]), width)
    body[: start - 1] = [""] * (start - 1)

    def cells(column: int) -> list[str]:
        rows = (row for _, row in _split(body, delimiter) if _width(row))
        return [row[column].strip() if column < len(row) else "" for row in rows]

    check_memory("the table", 16 * width * (len(body) - body.count("")))
    if decimal is None:
        decimal = (
            decimal_mark(_split(body, delimiter), delimiter) if _marks(body, delimiter) else "."
        )
    values, line_numbers, empty_rows = _convert(_split(body, delimiter), width, decimal)
    source = Source(line_numbers, cells, empty_rows, aligned=delimiter != " ")
    table = Table(values, range(width), header, source)
    # Spreadsheets pad a table with columns that have neither a name nor a value.
    used = np.flatnonzero(np.logical_or(~np.isnan(values).all(axis=0), np.array(table.names) != ""))
    if len(used) == 0:
        raise ValueError("found no rows of numbers")
    return table if len(used) == width else table.keep(range(used[0], used[-1] + 1))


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


def _width(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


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


def _marks(lines: list[str], delimiter: str) -> bool:
    """Tell quickly whether the decimal mark could be anything but a point."""
    text = "".join(lines)
    if delimiter == "," and '"' not in text:
        return False
    return "," in text or (delimiter == ";" and "." in text)


def _first_data_row(sample: list[Row]) -> int:
    """Find the first row that has numbers where the rows further down have them."""
    later = [cells for _, cells in sample[len(sample) // 2 :]]
    labels = [2 * sum(map(is_word, column)) > len(later) for column in _columns(later)]
    for at, (_, cells) in enumerate(sample):
        pairs = zip_longest(cells, labels[: len(cells)])
        values = [cell for cell, label in pairs if cell.strip() and not label]
        words = sum(map(is_word, values))
        full = _width(cells) >= max(map(_width, later))
        numbered = any(map(is_number, values))
        if (values and not words) or (numbered and 2 * words < len(values) + full):
            return at + _is_numbered_header(cells, [row for _, row in sample[at + 1 :]], labels)
    raise ValueError("found no rows of numbers")


def _is_numbered_header(cells: list[str], below: list[list[str]], labels: list[bool]) -> bool:
    """Recognise spins named by number, which is how pandas saves a frame without names."""
    names = [cell.strip() for cell in cells[: _width(cells)]]
    corner = not is_number(names[0]) and all(row[0].strip() for row in below)
    names = names[corner:]
    if not below or len(set(names)) < max(len(names), 2) or not all(map(str.isdecimal, names)):
        return False
    counting = names in ([str(k) for k in range(base, base + len(names))] for base in (0, 1))
    if counting and (len(names) > 2 or (corner and not labels[0])):
        return True
    values = {cell.strip().lower() for row in below for cell in row[corner:]} - {""}
    if (
        len(values) > 4
        and not any(value.lstrip("+-").isdecimal() for value in values)
        and all(map(is_number, values))
    ):
        return True  # whole numbers above nothing but fractions
    spins = ({"0", "1", "0.0", "1.0"}, {"-1", "1", "-1.0", "1.0"}, {"true", "false"})
    # A single odd value is more likely a mistake in the data than a name.
    named = counting or sum(name not in ("0", "1") for name in names) > 1
    return named and any(values <= kind and not set(names) <= kind for kind in spins)


def _header(above: list[Row], data: list[Row], width: int, delimiter: str) -> list[str] | None:
    """Pick the names from the rows above the data, passing over titles and a row of units."""
    firsts = [cells[0].strip() for _, cells in data]
    row_names = len(set(firsts)) == len(firsts) > 2
    found = []
    for _, cells in above:
        names = [cell.strip() for cell in cells[: _width(cells)]]
        if len(names) == width or (len(names) > width and delimiter != " "):
            found.append(names)
        elif len(names) == width - 1 > 1 and row_names:  # R gives its row names no heading
            found.append(["", *names])
    if found:
        return max(reversed(found), key=lambda names: len(set(names)))
    if above and delimiter != " " and (count := _width(above[-1][1])) > max(1, width // 2):
        raise ValueError(
            f"line {above[-1][0]} has {count} names, but the rows below it have {width} values"
        )
    return None


def _commented_header(remarks: list[str], width: int, delimiter: str) -> list[str] | None:
    """Take names from a last comment that fits, as NumPy and early NEST 3 write them."""
    last = [remark for remark in remarks if remark][-1:]
    for separator in (delimiter, " "):
        for _, cells in _split(last, separator):
            names = [cell.strip() for cell in cells]
            if len(set(names)) == len(names) == width and any(map(is_word, names)):
                return names
    return None


def _convert(rows: Iterator[Row], width: int, decimal: str) -> tuple[Floats, Ints, list[int]]:
    """Convert a chunk at a time, so that the cells never all exist as strings."""
    blocks, lines, empty_rows = [], list[int](), []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        filled = []
        for line, cells in chunk:
            used = _width(cells)
            if used > width:
                raise ValueError(
                    f"line {line} has {used} values, but the table has {width} columns"
                )
            if used:
                filled.append(cells)
                lines.append(line)
            elif len(cells) > 1:
                empty_rows.append(len(lines))
        block = np.full((len(filled), width), np.nan)
        for column, cells_down in zip(block.T, _columns(filled), strict=False):
            column[:] = numbers(cells_down, decimal)
        blocks.append(block)
    inside = [row for row in empty_rows if 0 < row < len(lines)]
    return np.concatenate(blocks), np.array(lines), inside


def _columns(rows: list[list[str]]) -> Iterator[tuple[str, ...]]:
    return zip_longest(*rows, fillvalue="")
