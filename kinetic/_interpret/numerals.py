"""Text as numbers: NaN where a value is missing, and infinity where it is a word."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from kinetic._checks import Floats

WORD = math.inf  # no layout has a use for a real infinity
_SPELLED = {
    **dict.fromkeys(["true", "yes", "wahr", "ja", "vrai", "oui", "verdadero", "sí"], 1.0),
    **dict.fromkeys(["false", "no", "falsch", "nein", "nee", "faux", "non", "falso"], 0.0),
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
