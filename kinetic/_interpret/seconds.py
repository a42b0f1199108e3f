"""Units of time: as words, and as the types of NumPy, pandas, quantities and Pint."""

import datetime
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats
from kinetic._interpret.epochs import checked

MILLISECOND = 1e-3

_UNITS = {
    r"h|hrs?|hours?": 3600.0,
    r"mins?|minutes?": 60.0,
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|milliseconds?": MILLISECOND,
    r"us|μs|usecs?|microseconds?": 1e-6,
    r"ns|nsecs?|nanoseconds?": 1e-9,
}
_RATES = {"hz": 1.0, "khz": 1e3}
_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?|\.\d+"
_AMOUNT = re.compile(rf"({_NUMBER})?(?: ?/ ?({_NUMBER}))? ?(\w*)")


def named_unit(word: str) -> float | None:
    """Return the seconds in a unit such as "ms"."""
    word = word.strip().casefold()
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, word)), None)


def parse_tick(text: str) -> float:
    """Read "ms", "0.1 ms", "1/30000" or "30 kHz" as seconds."""
    tick = 0.0
    if (match := _AMOUNT.fullmatch(text.strip().casefold())) and any(match.groups()):
        top, bottom = (float(part or 1) for part in match.groups()[:2])
        if top and bottom and match[3] in _RATES:
            tick = bottom / (top * _RATES[match[3]])
        elif bottom:
            tick = top / bottom * (named_unit(match[3] or "s") or 0)
    if not 0 < tick < math.inf:
        raise ValueError(
            'time_unit must be "s", "ms", "us", "ns", "min", "h", the seconds per tick such as '
            f'0.00005 or "1/30000", or a sample rate such as "30kHz", not {text!r}'
        )
    return tick


def states_unit(values: Any) -> bool:
    """Test for times whose type says their unit."""
    if hasattr(values, "rescale") or hasattr(values, "m_as"):
        return True
    array = values if hasattr(values, "dtype") else np.asarray(values)
    kind = getattr(array.dtype, "kind", "")
    if kind == "O" and np.size(array):
        return isinstance(np.asarray(array).flat[0], datetime.date | datetime.timedelta)
    return kind in ("m", "M")


def in_seconds(values: Any) -> NDArray[Any]:
    """Convert times that state their unit. Others keep their type, which says how they round."""
    if hasattr(values, "rescale"):  # Neo and quantities
        return np.asarray(values.magnitude * float(values.units.rescale("s")))
    if hasattr(values, "m_as"):  # Pint
        return np.asarray(values.m_as("s"))
    if isinstance(values, list | tuple) and values and not np.isscalar(values[-1]):
        return np.array([in_seconds(value) for value in values])
    if not states_unit(values):
        return np.asarray(values)
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    if kind == "O":
        first = np.asarray(values).flat[0]
        kind = "m" if isinstance(first, datetime.timedelta | np.timedelta64) else "M"
    moments = np.asarray(values, f"{kind}8[ns]")
    since = moments - np.datetime64(0, "ns") if kind == "M" else moments
    return np.asarray(since / np.timedelta64(1, "s"))


def as_epochs(epochs: Any) -> Floats:
    """Return (start, stop) rows of seconds, also from pynapple's and Neo's own types."""
    if hasattr(epochs, "durations"):
        starts = in_seconds(epochs.times)
        return np.column_stack([starts, starts + in_seconds(epochs.durations)])
    pairs = epochs
    if isinstance(epochs, str):
        pairs = [re.split(r":|(?<=[\d.])-", pair) for pair in epochs.split(",")]
    try:
        rows = np.asarray(in_seconds(pairs), np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f'epochs must be (start, stop) pairs of seconds, or as "0:30,80:120", not {epochs!r}'
        ) from None
    return checked("epochs", rows)
