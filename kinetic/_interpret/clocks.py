"""Where a clock pauses, so that the rows on either side are no consecutive steps."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats

_LEAST_STEPS = 3
_ON_TIME = 0.1  # of the usual step

# A clock is regular if this share of its steps is on time. One that ticks several times a second
# needs more, since its times may have been rounded to about a step.
_REGULAR_SHARE, _FAST_REGULAR_SHARE = 0.6, 0.9
_COUNTING_SHARE = 0.3  # of whole steps that are 1, as among prompts of which many were missed
_MISSED_STEP, _LONG_WAIT = 1.5, 3.5  # usual steps that make a pause: of a regular clock; of others

_DAY, _WEEK = 86_400, 7
_CLOSED_SHARE = 0.02  # of the rows, below which a day of the week is a day off
_LONGEST_HOLIDAY = 11  # days from one working day to the next
_DIGIT_YEARS, _SERIAL_DAYS = (1800, 2200), (20_000, 80_000)  # the latter as spreadsheets count


class Pauses(NamedTuple):
    found: Bools  # between each two rows
    is_regular: bool = True  # or else they are merely long waits


def pauses(times: Floats, within: Bools | bool = True, counts_days: bool = False) -> Pauses:
    """Find the pauses among the steps that lie `within` trials."""
    times = np.asarray(times, np.float64)
    steps = np.where(within, np.diff(times), 0)
    forward = steps[steps > 0]
    if len(forward) < _LEAST_STEPS:
        return Pauses(np.zeros(len(steps), bool))
    is_counter = not (forward % 1).any() and np.mean(forward == 1) >= _COUNTING_SHARE
    usual = 1.0 if is_counter else float(np.median(forward))
    is_daily = abs(usual / _DAY - 1) < _ON_TIME or (counts_days and is_counter)
    if is_daily and _has_days_off((times - np.nanmin(times)) / (1 if is_counter else _DAY)):
        return Pauses(steps > (_LONGEST_HOLIDAY + 1 / 2) * usual)
    on_time = np.mean(np.abs(forward / usual - 1) < _ON_TIME)
    is_regular = is_counter or on_time >= (_REGULAR_SHARE if usual >= 1 else _FAST_REGULAR_SHARE)
    limit = usual * (_MISSED_STEP if is_regular else _LONG_WAIT)
    # A clock that keeps time between its pauses leaves no doubt of them, however many they are.
    return Pauses(steps > limit, bool(is_regular or on_time >= _REGULAR_SHARE))


def _has_days_off(days: Floats) -> bool:
    weekdays = np.round(days[np.isfinite(days)]).astype(np.int64) % _WEEK
    return bool(np.bincount(weekdays, minlength=_WEEK).min() < _CLOSED_SHARE * len(weekdays))


def on_a_scale(times: Floats) -> Floats:
    """Convert dates and times that are written as digits: 20240131, 202401, 0959 or 095959.

    Days become seconds, and so do those that spreadsheets count. Other numbers stay as they are.
    """
    if len(times) == 0 or not np.isfinite(times).all() or (times % 1).any():
        return times
    leading, last = np.divmod(times, 100)
    first, middle = np.divmod(leading, 100)
    if _within(first, *_DIGIT_YEARS) and _within(middle, 1, 12) and _within(last, 1, 31):
        months = (12 * (first - 1970) + middle - 1).astype("M8[M]")
        return _DAY * (months.astype("M8[D]").astype(float) + last)
    if _within(leading, *_DIGIT_YEARS) and _within(last, 1, 12):
        return 12 * leading + last
    if _within(first, 0, 23) and _within(middle, 0, 59) and _within(last, 0, 59):
        return 60 * (60 * first + middle) + last
    is_serial = _within(times, *_SERIAL_DAYS) and np.median(np.diff(times)) == 1
    return _DAY * times if is_serial else times


def _within(values: Floats, least: int, most: int) -> bool:
    return bool(least <= values.min() and values.max() <= most)
