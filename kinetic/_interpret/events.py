"""A sheet with a row per spike: its time, its unit, and perhaps its trial and its population."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints
from kinetic._interpret import names
from kinetic._interpret.dates import moments
from kinetic._interpret.observed import extent_of
from kinetic._interpret.roles import labels_at
from kinetic._interpret.sheet import Sheet
from kinetic._interpret.spikes import Spikes, from_flat, grouped, numbered
from kinetic._warnings import warn

_UNSORTED = 0.25  # a share of steps back in time that shows no order at all


def is_events(sheet: Sheet) -> bool:
    """Test for two columns: units that recur, and times that rise within each unit."""
    if len(sheet.columns) != 2 or (columns := _event_columns(sheet)) is None:
        return False
    time, unit = columns
    times, units = sheet.values[:, time], sheet.labels(unit)
    order = np.argsort(units, kind="stable")
    order = order[np.isfinite(times[order])]
    return rising(np.diff(times[order].astype(float))[units[order][1:] == units[order][:-1]])


def is_named_events(headings: list[str]) -> bool:
    return bool(_time_columns(headings)) and any(map(names.is_unit, headings))


def rising(steps: NDArray[Any]) -> bool:
    return len(steps) > 1 and bool((steps >= 0).all() and np.median(steps) > 0)


def from_events(sheet: Sheet, missing: str) -> Spikes:
    if (columns := _event_columns(sheet)) is None:
        raise ValueError(
            f"cannot tell which of the {len(sheet.columns)} columns are the spike times and the "
            'units; name them, as in variable="time,unit" or variable="1,2", or '
            'variable="time,channel,unit" if each channel numbers its units afresh'
        )
    time, unit = columns
    clock, tick = sheet.values[:, time], sheet.tick(time)
    if np.isinf(clock).all() and (dated := _timestamps(sheet.text(time))) is not None:
        clock, tick = dated, 1.0
    else:
        sheet.keep([time]).require_numbers()
    trials = [at for at in sheet.named(names.is_trial_or_day) if at not in columns]
    known = np.asarray(~sheet.keep([*columns, *trials]).absent(missing).any(axis=1))
    times, units = clock[known], sheet.labels(unit)[known]

    whole = sheet.whole or sheet
    taken = {sheet.columns[at] for at in columns}
    rest = whole.keep([at for at, column in enumerate(whole.columns) if column not in taken])
    parts = [rest.labels(at)[known] for at in rest.named(names.is_population)]
    if sheet.whole:
        channels = [at for at in sheet.named(names.is_channel) if at not in columns]
        parts += [sheet.labels(at)[known] for at in channels]
    populations = _joined(parts)

    conditions = rest.named(names.is_condition)
    subjects = rest.named(lambda name: names.is_subject(name) or names.is_person(name))
    subjects.sort(key=lambda at: names.subject_rank(rest.names[at]), reverse=True)
    dividing = sorted({*rest.named(names.is_trial_or_day), *subjects[:1]})
    labels = [_by_appearance(rest.labels(at)[known]) for at in conditions]
    labels += [rest.labels(at)[known] for at in dividing]
    labels += _unnamed_trials(rest, known, times, _combined([units, *parts, *labels]))
    spikes, order = grouped(times, units, _combined(labels) if labels else None, populations)
    if spikes.trials is not None and (subjects or conditions):
        firsts = order[np.unique(np.concatenate(spikes.trials), return_index=True)[1]]
        spikes = replace(
            spikes,
            subjects=_of_trials(rest, subjects, known, firsts),
            conditions=_of_trials(rest, conditions, known, firsts),
        )
    elif labels and not trials and extent_of(spikes).is_one_clock:  # the caller left them out
        spikes = from_flat(times, units, None, populations)
    return replace(spikes, tick=tick)


def _of_trials(sheet: Sheet, columns: list[int], known: Bools, firsts: Ints) -> list[Any] | None:
    """Return what the first of these columns says at one known spike of each trial."""
    if not columns:
        return None
    at, rows = columns[0], np.flatnonzero(known)
    values = sheet.identities(at)[known]
    return labels_at(firsts, sheet.names[at], values, lambda row: sheet.place(rows[row], at))


def _by_appearance(labels: NDArray[Any]) -> Ints:
    """Give labels numbers, such that "before" stays before "after"."""
    _, firsts, index = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[index]


def _timestamps(cells: list[str]) -> Floats | None:
    """Read dates with times, if the year comes first and so leaves no doubt of the month."""
    seconds = moments(cells) if all(cell[:4].isdecimal() for cell in cells) else None
    return seconds if seconds is not None and np.isfinite(seconds).all() else None


def _combined(columns: list[NDArray[Any]]) -> Ints:
    """Give each combination of several labels a number, in sorted order."""
    combined = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        distinct, index = numbered(column)
        combined = np.unique(combined * len(distinct) + index, return_inverse=True)[1]
    return combined


def _joined(columns: list[NDArray[Any]]) -> NDArray[Any] | None:
    if len(columns) < 2:
        return next(iter(columns), None)
    _, firsts, index = np.unique(_combined(columns), return_index=True, return_inverse=True)
    spelled = [np.array(distinct)[places] for distinct, places in map(numbered, columns)]
    return np.array([":".join(own[row] for own in spelled) for row in firsts])[index]


def _unnamed_trials(rest: Sheet, known: Bools, times: NDArray[Any], trains: Ints) -> list[Any]:
    """Find a column that changes wherever a train's times restart, if they do."""
    order = np.argsort(trains, kind="stable")
    same = np.diff(trains[order]) == 0
    backward = same & (times[order][1:] < times[order][:-1])
    forward = same & ~backward
    if 2 * len(np.unique(trains[order][1:][backward])) <= trains.max(initial=0):
        return []
    for at, name in enumerate(rest.names):
        labels = rest.labels(at)[known]
        changes = labels[order][1:] != labels[order][:-1]
        if changes[backward].all() and 2 * changes[forward].sum() < forward.sum():
            warn(
                f"the spike times restart where {name or 'a column'} changes, so that is read as "
                "the trial; if it is the units' ids that restart, name the column population"
            )
            return [labels]
    if backward.sum() < _UNSORTED * same.sum():
        warn(
            "the spike times of most units restart, but are read on one clock; if they are of "
            "several trials, add a column named trial, and if not, sort the rows by time"
        )
    return []


def _time_columns(headings: list[str]) -> list[int]:
    for test in (names.is_time, names.is_relative_time):
        if found := [at for at, name in enumerate(headings) if test(name)]:
            return found
    return []


def _event_columns(sheet: Sheet) -> tuple[int, int] | None:
    """Tell the times from the units, by their names or else by their values."""
    typed = [at for at, column in enumerate(sheet.columns) if column in sheet.ticks]
    times, units = _time_columns(sheet.names) or typed, sheet.named(names.is_unit)
    if sheet.whole and len(units) == 2:  # the caller has asked for both
        units = [at for at in units if not names.is_channel(sheet.names[at])]
    if len(times) == len(units) == 1:
        return times[0], units[0]
    others = sheet.named(lambda name: not names.groups_spikes(name))
    pair = [0, 1] if len(sheet.columns) == 2 else others
    if len(pair) != 2:
        return None
    if len(times) == 1 and times[0] in pair:
        time = times[0]
    elif len(units) == 1:
        time = sum(pair) - units[0]
    else:
        scores = [_time_likeness(sheet.values[:, at]) for at in pair]
        if scores[0] == scores[1] or min(scores)[1]:  # units are never fractions
            return None
        time = pair[scores.index(max(scores))]
    return time, sum(pair) - time


def _time_likeness(column: NDArray[Any]) -> tuple[bool, bool, int]:
    """Rank numbers above words, fractions above whole numbers, and many values above few."""
    finite = column[np.isfinite(column)]
    numeric = 2 * len(finite) > len(column)
    return numeric, numeric and bool((finite % 1).any()), len(np.unique(finite))
