"""Dates and times of day as numbers that put them in order."""

import re

import numpy as np

from kinetic._checks import Floats

DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})")

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*"
_MONTH_FIRST = re.compile(rf"{_MONTH}\W+(\d+)\W+(\d+)")
_DAY_FIRST = re.compile(rf"(\d+)\W+{_MONTH}\W+(\d+)")
_MOMENT = re.compile(
    rf"(?:{DATE.pattern})?[ t]*(?:(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))? ?(am|pm)?)?"
    r"(?:([-+]\d\d):?(\d\d))?"
)
_ORDERS = [(0, 1, 2), (2, 1, 0), (2, 0, 1)]  # the places of the year, the month and the day
_DAY, _HOUR, _MINUTE, _NOON = 86_400, 3600, 60, 12
_LAST_OF_CENTURY = 68  # a year of two digits above this is of the last century


def moments(cells: list[str]) -> Floats | None:
    """Return seconds since 1970, or None unless these are dates or times.

    Where day and month could be swapped, the reading that turns round least is taken.
    """
    if not cells or _parts(cells[0]) is None:
        return None
    known = {cell: _parts(cell) or (np.nan,) * 4 for cell in set(cells)}
    parts = np.array([known[cell] for cell in cells])
    readings = [_reading(parts[:, order], parts[:, 3]) for order in _ORDERS]
    if np.nanmax(parts[:, 0]) <= 31:  # then it is no year
        readings = readings[1:]
    return min((own for own in readings if own is not None), key=_turns, default=None)


def _parts(cell: str) -> tuple[float, ...] | None:
    """Return the three numbers of the date, and the seconds into that day."""
    text = cell.strip().lower()
    if not DATE.match(text):
        text = _MONTH_FIRST.sub(r"\2 \1 \3", text)
        text = _DAY_FIRST.sub(lambda m: f"{m[1]}/{_MONTHS.index(m[2]) + 1}/{m[3]}", text)
    match = _MOMENT.match(text)
    if not match or not (match[1] or match[4]):
        return None
    *date, hour, minute, second, fraction, half, zone_hours, zone_minutes = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % _NOON + _NOON * (half == "pm")
    zone = int(zone_hours) * _HOUR + int(zone_hours[0] + zone_minutes) * _MINUTE
    seconds = hours * _HOUR + int(minute) * _MINUTE + float(f"{second}.{fraction}") - zone
    return (*(float(part) if match[1] else 1 for part in date), seconds)


def _reading(dates: Floats, seconds: Floats) -> Floats | None:
    years, months, days = dates.T
    if np.nanmax(months) > len(_MONTHS) or np.nanmax(days) > 31:
        return None
    years = np.where(years < 100, years + np.where(years > _LAST_OF_CENTURY, 1900, 2000), years)
    since_1970 = np.nan_to_num((years - 1970) * len(_MONTHS) + months - 1).astype("M8[M]")
    return (since_1970.astype("M8[D]").astype(float) + days - 1) * _DAY + seconds


def _turns(reading: Floats) -> int:
    steps = np.diff(reading)
    return int(min(np.sum(steps < 0), np.sum(steps > 0)))
