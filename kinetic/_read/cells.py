"""The cells of a text table as numbers: NaN where one is missing, infinity where it is a word."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from kinetic._checks import Floats

Row = tuple[int, list[str]]  # line number and cells

COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+!)|%|//)[#%\s]*")  # #N/A and #NUM! are cells
WORD = math.inf  # no layout has a use for a real infinity
_SPELLED = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["false", "no", "falsch", "faux", "falso"], 0.0),
    **dict.fromkeys(["", "-", "--", "–", "—", ".", "?", "na", "n/a", "<na>", "nan"], math.nan),
    **dict.fromkeys(["null", "none", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"], math.nan),
}
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{3}})+|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>e[-+]?\d+)?(?P<percent>\s?%)?"
    )
    for mark, group in (".,", ",.")
}


def filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def columns(rows: list[list[str]]) -> Iterator[tuple[str, ...]]:
    return zip_longest(*rows, fillvalue="")


def number(cell: str, decimal: str) -> float:
    cell = cell.strip().lower()
    if cell in _SPELLED:
        return _SPELLED[cell]
    match = _NUMBER[decimal].fullmatch(cell.replace("−", "-").replace("–", "-"))
    if not match or not (match["whole"] or match["fraction"]):
        return WORD
    whole = "".join(filter(str.isdecimal, match["whole"]))
    value = float(f"{match['sign']}{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return value / 100 if match["percent"] else value


def numbers(cells: Sequence[str], decimal: str) -> Floats:
    """Convert many cells as `number` would, but at the speed of `float` where that agrees."""
    joined = "\n".join(cells)
    # float reads the label 12_1 as 121, and a point as a decimal mark.
    if "_" not in joined and (decimal == "." or "." not in joined):
        plain = cells if decimal == "." else joined.replace(",", ".").split("\n")
        with suppress(ValueError):
            return np.fromiter(map(float, plain), np.float64, len(cells))
    known = {cell: number(cell, decimal) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


@lru_cache(maxsize=1024)
def is_number(cell: str) -> bool:
    """Test for a number with either decimal mark."""
    return any(math.isfinite(number(cell, decimal)) for decimal in ".,")


@lru_cache(maxsize=1024)
def is_word(cell: str) -> bool:
    return all(math.isinf(number(cell, decimal)) for decimal in ".,")
