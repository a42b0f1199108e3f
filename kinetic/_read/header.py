"""Tell a text file's titles, header and units from its first row of data.

Spikes of 3 May        a title, which is narrower than the data
time   unit   area     the header
(ms)   -      -        a row of units
0.5    17     V1       data; `area` is a column of labels, whose words are no sign of a header
"""

import re

from kinetic._interpret.dates import DATE
from kinetic._read.cells import Row, columns, filled, is_number, is_word

Cells = list[str]

_UNIT = re.compile(r"\s*(|[-–—]+|[(\[].*[)\]]|[mµu]?s|sec|[mµu]V)\s*")
_SPIN_VALUES = ({"0", "1", "0.0", "1.0"}, {"-1", "1", "-1.0", "1.0"}, {"true", "false"})
_MOST_SPIN_SPELLINGS = max(map(len, _SPIN_VALUES))


def first_data_row(rows: list[Cells]) -> int:
    """Find the first row that resembles those further down, even if it has a bad value."""
    later = rows[len(rows) // 2 :]
    width = max(map(filled, later), default=0)
    is_label = [2 * sum(map(is_word, column)) > len(later) for column in columns(later)]
    for at, cells in enumerate(rows):
        below = rows[at + 1 :]
        if at > 0 and _is_units(cells):
            continue
        if _has_data_values(cells, is_label, is_full=filled(cells) >= width):
            return at + 1 if _is_numbered_header(cells, below, is_label) else at
        if len(cells) >= width > 1 and _has_data_label(cells, below, is_label):
            return at
    raise ValueError("found no rows of numbers; write each value as a number, or as yes or no")


def find_header(above: list[Row], data: list[Cells], width: int, delimiter: str) -> Cells | None:
    """Pick the names from the rows above the data, passing over titles and a row of units."""
    has_row_names = len(data) > 2 and len({cells[0] for cells in data}) == len(data)
    # Between spaces, a title has any number of cells. Elsewhere, a column may just be empty.
    cells_are_columns = delimiter != " "
    candidates = []
    for _, cells in above:
        names = _stripped(cells)
        if len(names) == width or (len(names) > width and cells_are_columns):
            candidates.append(names)
        elif has_row_names and len(names) == width - 1 > 1:  # R gives its row names no heading
            candidates.append(["", *names])
    if candidates:
        return max(reversed(candidates), key=_header_likeness)  # of equals, the nearest
    if above and cells_are_columns:
        line, cells = above[-1]
        if filled(cells) > max(1, width // 2):  # too wide for a title
            raise ValueError(
                f"line {line} has {filled(cells)} names, but the rows below it have {width} values"
            )
    return None


def _stripped(cells: Cells) -> Cells:
    return [cell.strip() for cell in cells[: filled(cells)]]


def _is_units(cells: Cells) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _header_likeness(names: Cells) -> tuple[bool, int]:
    """Rank names above units, and distinct names above the repeats of a grouping row."""
    return not _is_units(names), len(set(names))


def _has_data_values(cells: Cells, is_label: list[bool], is_full: bool) -> bool:
    """Test whether, outside the columns of labels, words are absent or outnumbered.

    A tie counts as data only in a full row; a short one is more likely a title such as "Day 3".
    """
    labelled = {column for column, label in enumerate(is_label) if label}
    values = [cell for column, cell in enumerate(cells) if cell.strip() and column not in labelled]
    words = sum(map(is_word, values))
    if words == 0:
        return bool(values)
    others = len(values) - words
    return any(map(is_number, values)) and (words < others or (words == others and is_full))


def _has_data_label(cells: Cells, below: list[Cells], is_label: list[bool]) -> bool:
    """Test for a date, or a label that recurs beside numbers, in a column of labels."""
    data = [row for row in below if any(map(is_number, row))]
    for cell, label, column in zip(cells, is_label, columns(data), strict=False):
        if label and cell.strip() and (DATE.match(cell) or cell in column):
            return True
    return False


def _is_numbered_header(cells: Cells, below: list[Cells], is_label: list[bool]) -> bool:
    """Recognise spins named by number, which is how pandas saves a frame without names."""
    names = _stripped(cells)
    # The corner is the cell above a column of row names or numbers.
    has_corner = not is_number(names[0]) and all(row[0].strip() for row in below)
    first = 1 if has_corner else 0
    names = names[first:]
    distinct = len(set(names)) == len(names) > 1
    if not (below and distinct and all(map(str.isdecimal, names))):
        return False

    counting = _counts_up(names)
    # "0,1" and "1,2" could be data, unless they stand beside a corner above row numbers.
    if counting and (len(names) > 2 or (has_corner and not is_label[0])):
        return True
    values = {cell.strip().lower() for row in below for cell in row[first:]} - {""}
    if len(values) > _MOST_SPIN_SPELLINGS and all(map(_is_fraction, values)):
        return True
    # Above spins, a single odd value is more likely a mistake in the data than a name.
    odd = sum(name not in ("0", "1") for name in names)
    unlike_spins_below = any(values <= kind and not set(names) <= kind for kind in _SPIN_VALUES)
    return (counting or odd > 1) and unlike_spins_below


def _counts_up(names: Cells) -> bool:
    return any(names == [str(base + k) for k in range(len(names))] for base in (0, 1))


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.lstrip("+-").isdecimal()
