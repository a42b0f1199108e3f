"""The cells of a text table, and which of them are numbers."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import zip_longest

from kinetic._interpret.numerals import number

Row = tuple[int, list[str]]  # line number and cells

COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+!)|%|//)[#%\s]*")  # #N/A and #NUM! are cells


def filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def columns(rows: list[list[str]]) -> Iterator[tuple[str, ...]]:
    return zip_longest(*rows, fillvalue="")


@lru_cache(maxsize=1024)
def is_number(cell: str) -> bool:
    """Test for a number with either decimal mark."""
    return any(math.isfinite(number(cell, decimal)) for decimal in ".,")


@lru_cache(maxsize=1024)
def is_word(cell: str) -> bool:
    return all(math.isinf(number(cell, decimal)) for decimal in ".,")
