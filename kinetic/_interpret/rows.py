"""Rows of time steps: which way they run, where a new trial begins, and whose it is."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints
from kinetic._interpret import names
from kinetic._interpret.clocks import on_a_scale, pauses
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.dates import moments
from kinetic._interpret.roles import labels_at
from kinetic._interpret.spikes import changes, numbered
from kinetic._warnings import counted, warn

_FEW_SLIPS = 0.01  # of the rows, at which a clock may step back a little, as it does in autumn
_FEW_DOUBLES = 0.05  # of a subject's rows, which may repeat a day that is otherwise one step


class Label(NamedTuple):
    """A column or an index that says something of each row, and is no spin."""

    name: str
    values: NDArray[Any]  # numbers or words
    place: Callable[[int], str]  # where a row's value stands
    is_binding: bool = True  # or else the caller has not chosen it, and it may mean anything
    is_timed: bool = False  # whether their type shows the values to be times
    takes_turns: bool = False  # whether its trials may, as subjects do


def labels_rows(name: str, values: NDArray[Any], subjects: NDArray[Any] | None = None) -> bool:
    """Test whether a column's name marks it as a label, and its values allow that."""
    if names.may_be_subject(name):
        return _could_be_subjects(values)
    if not names.may_label(name):
        return False
    if names.has_role(name) or values.dtype.kind not in "biuf":
        return True
    is_binary = first_non_binary(values) is None
    if names.is_trial_or_day(name):
        if is_binary:  # two trials, or a spin such as "day" or "run"
            return _changes_once(values, None if names.is_subject(name) else subjects)
        return names.is_day(name) or repeats(values) or not (values[np.isfinite(values)] % 1).any()
    # T is also the name of a stock, and of a temperature.
    counts = not 0 < len(name) <= 2 or 4 * np.sum(values[1:] < values[:-1]) < len(values)
    return not is_binary and bool(counts or _ticks_evenly(values))


def subjects_among(columns: Sequence[tuple[str, NDArray[Any]]]) -> NDArray[Any] | None:
    """Return the values of the column that most surely holds the subjects."""
    found = [own for own in columns if may_name_subjects(own[0]) and labels_rows(*own)]
    return max(found, key=lambda own: names.subject_rank(own[0]))[1] if found else None


def may_name_subjects(name: str) -> bool:
    return names.is_subject(name) or names.may_be_subject(name)


def _could_be_subjects(values: NDArray[Any]) -> bool:
    """Test for words or whole numbers that recur, and are no spin."""
    if values.dtype.kind in "biuf":
        if first_non_binary(values) is None:
            return _changes_once(values, None)
        if (values[np.isfinite(values)] % 1).any():
            return False
    return recurs(values)


def _changes_once(values: NDArray[Any], subjects: NDArray[Any] | None) -> bool:
    """Test for at most one change: in all, or else of the same kind in each subject's rows."""
    if not np.isfinite(values).all():
        return False
    if subjects is None:
        return bool(np.count_nonzero(changes(values)) <= 1)
    order = np.argsort(subjects, kind="stable")
    steps = np.diff(values[order].astype(float))[~changes(subjects[order])]
    return _changes_once(values, None) or bool(steps.any() and (steps >= 0).all())


class Division(NamedTuple):
    """Rows as trials, each of one subject, and running forward in time."""

    order: Ints | None  # that gathers the rows, if trials take turns
    starts: Ints  # of the trials, in that order
    subjects: list[Any] | None  # a label for each trial
    conditions: list[Any] | None

    def gathered(self, values: Any) -> Any:
        return values if self.order is None else values[self.order]

    def of(self, values: Any) -> list[Any]:
        return np.split(self.gathered(values), self.starts[1:])


def divided(n_rows: int, labels: Sequence[Label]) -> Division:
    is_subject = [_names_subjects(label, labels) for label in labels]
    order = _gathering(labels, is_subject)
    if order is not None:
        labels = [reordered(label, order) for label in labels]
    subjects = list(compress(labels, is_subject))
    others = [label for label, own in zip(labels, is_subject, strict=True) if not own]
    starts = np.append(0, np.flatnonzero(_beginnings(n_rows, subjects, others)) + 1)

    def of_trials(label: Label | None) -> list[Any] | None:
        if label is None or n_rows == 0:
            return None
        return labels_at(starts, label.name, label.values, label.place)

    surest = max(subjects, key=lambda label: names.subject_rank(label.name), default=None)
    condition = next((label for label in others if names.is_condition(label.name)), None)
    return Division(order, starts, of_trials(surest), of_trials(condition))


def _names_subjects(label: Label, labels: Sequence[Label]) -> bool:
    name, values = label.name, label.values
    if names.is_subject(name):  # with a row each, they are samples, and only number the rows
        return names.has_role(name) or len(np.unique(values)) < len(values)
    if not (names.may_be_subject(name) and recurs(values)):
        return False
    if names.is_identifier(name) and values.dtype.kind in "iuf" and _ticks_evenly(values):
        if any(names.is_clock(other.name) and repeats(other.values) for other in labels):
            return True
        warn(
            f"{name} counts up and starts again, so it is read as the number of a row in its "
            f'trial; if it names subjects that take turns, pass subjects="{name}"'
        )
        return False
    return True


def _gathering(labels: Sequence[Label], is_subject: Sequence[bool]) -> Ints | None:
    """Return the order that gathers the rows of each subject, or trial, if they take turns."""
    turns = [label for label in compress(labels, is_subject) if not repeats(label.values)]
    if turns:
        return np.lexsort([numbered(label.values)[1] for label in reversed(turns)])
    shares_times = any(names.is_time(label.name) and repeats(label.values) for label in labels)
    for label in labels:
        may_alternate = label.takes_turns or (shares_times and names.is_trial(label.name))
        if may_alternate and not repeats(label.values):
            distinct, index = numbered(label.values)
            if len(distinct) < len(index):
                return np.argsort(index, kind="stable")
    return None


def _beginnings(n_rows: int, subjects: Sequence[Label], others: Sequence[Label]) -> Bools:
    """Mark the rows after the first at which a trial begins."""
    new_subject = np.zeros(max(n_rows - 1, 0), bool)
    for label in subjects:
        new_subject |= changes(label.values)
    begins, clocks = new_subject.copy(), []
    for label in others:
        if _ends_trials(label, ~new_subject if subjects else None):
            begins |= changes(label.values)
        else:
            clocks.append(label)
    timed = [(label, times) for label in clocks if (times := times_of(label.values)) is not None]
    # Row numbers are left behind by sorting, so a real clock outranks them.
    real = [(label, times) for label, times in timed if not _is_row_number(label)]
    for label, times in real or timed:
        begins |= _restarts(label, times, begins)
    for label, times in real:
        begins |= _pauses(label, times, ~begins)
    return begins


def _pauses(label: Label, times: Floats, within: Bools) -> Bools:
    """Mark the pauses of what is plainly a clock, and say so where they are a matter of degree."""
    is_numeric = label.values.dtype.kind in "biuf" and not label.is_timed
    is_clock = not is_numeric or names.is_clock(label.name) or names.is_counter(label.name)
    if not is_clock or (np.diff(times)[within] < 0).any():
        return np.zeros_like(within)
    is_dated = names.is_day(label.name) or names.is_time(label.name)
    times = on_a_scale(times) if is_numeric and is_dated else times
    found, is_regular = pauses(times, within, names.is_day(label.name))
    if found.any() and not is_regular:
        warn(
            f"the clock waits far longer than usual {counted(int(found.sum()), 'time')}, first "
            f"before {label.place(1 + int(found.argmax()))}; trials end there"
        )
    return found


def _ends_trials(label: Label, same_subject: Bools | None) -> bool:
    """Tell days or trials that hold steps from those that are the steps, as in a daily diary."""
    if not names.is_trial_or_day(label.name):
        return False
    if names.has_role(label.name) or repeats(label.values):
        return True
    if same_subject is None:
        return False
    stays = ~changes(label.values) & same_subject
    return bool(stays.sum() > _FEW_DOUBLES * same_subject.sum())


def reordered(label: Label, order: Ints) -> Label:
    return label._replace(values=label.values[order], place=lambda row: label.place(order[row]))


def repeats(values: NDArray[Any]) -> bool:
    return bool(2 * np.count_nonzero(changes(values)) < len(values))


def recurs(values: NDArray[Any]) -> bool:
    """Test whether a value has two rows on average, wherever they stand."""
    return 2 * len(np.unique(values)) <= len(values)


def _ticks_evenly(values: NDArray[Any]) -> bool:
    """Test for a clock that ticks evenly at most rows, in either direction."""
    steps = np.diff(values.astype(float))
    usual = np.sort(steps)[len(steps) // 2 :][:1]
    return bool(usual.any() and 2 * np.isclose(steps, usual, rtol=0.05, atol=0).sum() >= len(steps))


def times_of(values: NDArray[Any]) -> Floats | None:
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
