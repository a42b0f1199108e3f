"""Tell a text table's titles, header and units from its first row of data."""

import re
from itertools import zip_longest

from kinetic._read.cells import DATE, Row, columns, filled, is_number, is_word

_UNIT = re.compile(r"\s*(|[-–—]+|[(\[].*[)\]]|[mµu]?s|sec|[mµu]V)\s*")
_SPIN_VALUES = ({"0", "1", "0.0", "1.0"}, {"-1", "1", "-1.0", "1.0"}, {"true", "false"})


def first_data_row(rows: list[list[str]]) -> int:
    """Find the first row that resembles those further down, even if it has a bad value."""
    later = rows[len(rows) // 2 :]
    width = max(map(filled, later), default=0)
    labels = [2 * sum(map(is_word, column)) > len(later) for column in columns(later)]
    for at, cells in enumerate(rows):
        pairs = list(zip_longest(cells, labels[: len(cells)]))
        values = [cell for cell, label in pairs if cell.strip() and not label]
        words, full = sum(map(is_word, values)), filled(cells) >= width
        if at and _is_units(cells):
            continue
        numeric = any(map(is_number, values)) and 2 * words < len(values) + full
        if (values and not words) or numeric:
            return at + _is_numbered_header(cells, rows[at + 1 :], labels)
        if len(cells) >= width > 1 and _has_data_label(cells, rows[at + 1 :], labels):
            return at
    raise ValueError("found no rows of numbers")


def find_header(
    above: list[Row], data: list[list[str]], width: int, delimiter: str
) -> list[str] | None:
    """Pick the names from the rows above the data, passing over titles and a row of units."""
    row_names = len({cells[0] for cells in data}) == len(data) > 2
    found = []
    for _, cells in above:
        names = [cell.strip() for cell in cells[: filled(cells)]]
        if len(names) == width or (len(names) > width and delimiter != " "):
            found.append(names)
        elif len(names) == width - 1 > 1 and row_names:  # R gives its row names no heading
            found.append(["", *names])
    if found:
        return max(reversed(found), key=lambda names: (not _is_units(names), len(set(names))))
    if above and delimiter != " " and (count := filled(above[-1][1])) > max(1, width // 2):
        raise ValueError(
            f"line {above[-1][0]} has {count} names, but the rows below it have {width} values"
        )
    return None


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _has_data_label(cells: list[str], below: list[list[str]], labels: list[bool]) -> bool:
    """Test for a date, or a label that recurs beside numbers, in a column of words."""
    data = [row for row in below if any(map(is_number, row))]
    return any(
        label and cell.strip() and (DATE.match(cell) or cell in column)
        for cell, label, column in zip(cells, labels, columns(data), strict=False)
    )


def _is_numbered_header(cells: list[str], below: list[list[str]], labels: list[bool]) -> bool:
    """Recognise spins named by number, which is how pandas saves a frame without names."""
    names = [cell.strip() for cell in cells[: filled(cells)]]
    corner = not is_number(names[0]) and all(row[0].strip() for row in below)
    names = names[corner:]
    if not below or len(set(names)) < max(len(names), 2) or not all(map(str.isdecimal, names)):
        return False
    counting = names in ([str(k) for k in range(base, base + len(names))] for base in (0, 1))
    if counting and (len(names) > 2 or (corner and not labels[0])):
        return True
    values = {cell.strip().lower() for row in below for cell in row[corner:]} - {""}
    if len(values) > 4 and all(is_number(v) and not v.lstrip("+-").isdecimal() for v in values):
        return True  # whole numbers above nothing but fractions
    # A single odd value is more likely a mistake in the data than a name.
    named = counting or sum(name not in ("0", "1") for name in names) > 1
    return named and any(values <= kind and not set(names) <= kind for kind in _SPIN_VALUES)
