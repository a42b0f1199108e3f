"""Rows of time steps: which way they run, and where a new trial begins."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints
from kinetic._interpret import names
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.dates import moments
from kinetic._interpret.spikes import numbered
from kinetic._warnings import counted, warn

_FEW_SLIPS = 0.01  # of the rows, at which a clock may step back a little, as it does in autumn


class Label(NamedTuple):
    """A column or an index that says something of each row, and is no spin."""

    name: str
    values: NDArray[Any]  # numbers or words
    place: Callable[[int], str]  # where a row's value stands
    is_binding: bool = True  # or else the caller has not chosen it, and it may mean anything


def labels_rows(name: str, values: NDArray[Any]) -> bool:
    """Test whether a column's name marks it as a label, and its values allow that."""
    if not names.may_label(name):
        return False
    if values.dtype.kind not in "biuf":
        return True
    is_binary = first_non_binary(values) is None
    if names.is_trial_or_day(name):
        if is_binary:  # two trials, or a spin such as "day" or "run"
            return bool(np.count_nonzero(_changes(values)) <= 1 and np.isfinite(values).all())
        return names.is_day(name) or _repeats(values) or not (values[np.isfinite(values)] % 1).any()
    # T is also the name of a stock, and of a temperature.
    counts = not 0 < len(name) <= 2 or 4 * np.sum(values[1:] < values[:-1]) < len(values)
    return not is_binary and bool(counts or _ticks_evenly(values))


def divided(values: Any, labels: Sequence[Label]) -> list[Any]:
    """Split rows into trials, each of which runs forward in time."""
    order = _by_subject(labels)
    if order is not None:
        values, labels = values[order], [reordered(label, order) for label in labels]
    begins = np.zeros(max(len(values) - 1, 0), bool)
    clocks = []
    for label in labels:
        if names.is_trial_or_day(label.name) and _repeats(label.values):
            begins |= _changes(label.values)
        else:
            clocks.append(label)
    timed = [(label, times) for label in clocks if (times := _times(label.values)) is not None]
    # Row numbers are left behind by sorting, so a real clock outranks them.
    real = [(label, times) for label, times in timed if not _is_row_number(label)]
    for label, times in real or timed:
        begins |= _restarts(label, times, begins)
    return np.split(values, np.flatnonzero(begins) + 1)


def _by_subject(labels: Sequence[Label]) -> Ints | None:
    """Return the order that gathers each subject's rows, if subjects take turns."""
    shares_times = any(names.is_time(label.name) and _repeats(label.values) for label in labels)
    for label in labels:
        may_alternate = names.is_subject(label.name) or (
            shares_times and names.is_trial(label.name)
        )
        if may_alternate and not _repeats(label.values):
            distinct, index = numbered(label.values)
            if len(distinct) < len(index):
                return np.argsort(index, kind="stable")
    return None


def reordered(label: Label, order: Ints) -> Label:
    return label._replace(values=label.values[order], place=lambda row: label.place(order[row]))


def _changes(values: NDArray[Any]) -> Bools:
    both_missing = (values[1:] != values[1:]) & (values[:-1] != values[:-1])
    return np.asarray((values[1:] != values[:-1]) & ~both_missing)


def _repeats(values: NDArray[Any]) -> bool:
    return bool(2 * np.count_nonzero(_changes(values)) < len(values))


def _ticks_evenly(values: NDArray[Any]) -> bool:
    """Test for a clock that ticks evenly at most rows, in either direction."""
    steps = np.diff(values.astype(float))
    usual = np.sort(steps)[len(steps) // 2 :][:1]
    return bool(usual.any() and 2 * np.isclose(steps, usual, rtol=0.05, atol=0).sum() >= len(steps))


def _times(values: NDArray[Any]) -> Floats | None:
    return values.astype(float) if values.dtype.kind in "biuf" else moments(list(map(str, values)))


def _is_row_number(label: Label) -> bool:
    values = label.values
    return names.is_counter(label.name) and values.dtype.kind in "iuf" and not (values % 1).any()


def _restarts(label: Label, times: Floats, begins: Bools) -> Bools:
    """Mark where a clock starts again; refuse any other disorder, which would scramble causes."""
    steps = np.where(begins, 0, np.diff(times))
    backward = steps < 0
    if not backward.any():
        return backward
    rows = np.flatnonzero(backward) + 1
    starts = np.r_[0, np.flatnonzero(begins | backward) + 1]
    firsts = starts[np.searchsorted(starts, rows) - 1]
    slips = rows[(rows - firsts < 2) | (2 * times[rows] > times[firsts] + times[rows - 1])]
    is_reversed = len(rows) > np.count_nonzero(steps > 0)
    if not is_reversed and len(slips) <= _FEW_SLIPS * len(times):
        if len(slips):
            where = label.place(slips[0])
            warn(
                f"time steps back {counted(len(slips), 'time')}, first at {where}; trials end there"
            )
        return backward

    message = f"time runs backwards at {label.place(rows[0])}; sort the rows oldest first"
    if label.is_binding or (is_reversed and not _is_row_number(label)):
        raise ValueError(f"{message}, or rename that column if it is not the time")
    if is_reversed or not _is_row_number(label):
        warn(f"{message}, unless that is not the time; they are taken as they stand")
    return np.zeros_like(backward)
