"""Values such as 9999 that stand for a missing entry: those that are given, and likely ones."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._warnings import listing, warn

Code = float | str

_CODE = re.compile(r"-?(9+[6-9]|9|88+|77+|66+|99+\.9+|999\.25)|-[1-8]|255|32767|-32768|65535")
_LEAST_USES = 3  # of a code that lies near the other values
_LEAST_VALUES, _LEAST_ENTRIES = 2, 10  # beside the codes, which show what the scale is
_JUMP = 2  # in the usual spacing of a scale, which sets a code apart from it


def is_code(value: float) -> bool:
    return bool(np.isfinite(value) and _CODE.fullmatch(_shown(value)))


def _shown(value: float) -> str:
    return f"{value:.6g}" if value % 1 else f"{value:.0f}"  # single precision has six digits


def blanked(values: Any, codes: Sequence[Code]) -> Any:
    """Put NaN for the codes in an array, a sparse matrix, or a list of those."""
    numbers = [code for code in codes if not isinstance(code, str)]
    if not numbers:
        return values
    if isinstance(values, list):
        return [blanked(trial, numbers) for trial in values]
    array = values.toarray() if sparse.issparse(values) else values
    stored = np.array(numbers, array.dtype if array.dtype.kind == "f" else float)
    return np.where(np.isin(array, stored), np.float32("nan"), array)


def doubt_codes(by_spin: Sequence[NDArray[Any]], names: Sequence[str] | None) -> None:
    """Warn of likely codes in trials that have a row for each spin."""
    if not by_spin:
        return
    ends = [extreme.reduce(rows, axis=1) for rows in by_spin for extreme in (np.fmin, np.fmax)]
    lowest, highest = np.fmin.reduce(ends), np.fmax.reduce(ends)
    found = {}
    for spin, own in enumerate(zip(lowest.tolist(), highest.tolist(), strict=True)):
        if any(map(is_code, own)):
            found[spin] = _set_apart(np.concatenate([rows[spin] for rows in by_spin]))
    if codes := sorted({code for own in found.values() for code in own}):
        spins = [names[spin] if names else f"spin {spin}" for spin, own in found.items() if own]
        shown = ", ".join(map(_shown, codes))
        warn(
            f"{shown} in {listing(spins, 4)} is far from the other values, as a code for a missing "
            f"one would be, but was taken as it stands; if it is one, pass missing_values=[{shown}]"
        )


def _set_apart(values: NDArray[Any]) -> list[float]:
    """Return the codes that lie beyond either end of the scale."""
    distinct, uses = np.unique(values[np.isfinite(values)].astype(float), return_counts=True)
    found = []
    for scale, counts in (distinct, uses), (distinct[::-1], uses[::-1]):
        end = len(scale)
        while end > _LEAST_VALUES and is_code(scale[end - 1]):
            end -= 1
        for first in range(end, len(scale)):
            is_known = counts[:first].sum() >= _LEAST_ENTRIES
            if is_known and _lie_apart(scale[:first], scale[first:], counts[first:].sum()):
                found += scale[first:].tolist()
                break
    return found


def _lie_apart(scale: NDArray[Any], codes: NDArray[Any], uses: int) -> bool:
    gap, span = abs(codes[0] - scale[-1]), abs(scale[-1] - scale[0])
    is_apart = gap >= _JUMP * np.median(np.abs(np.diff(scale)))
    is_alone_below_zero = len(codes) == 1 and codes[0] < 0 <= scale[-1] and span > _JUMP
    return bool(gap > _JUMP * span or (uses >= _LEAST_USES and (is_apart or is_alone_below_zero)))
