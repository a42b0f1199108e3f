"""A sheet with a row per spike: its time, its unit, and perhaps its trial and its population."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._interpret import names
from kinetic._interpret.dates import moments
from kinetic._interpret.observed import extent_of
from kinetic._interpret.roles import labels_at
from kinetic._interpret.sheet import EVERY_ROW, Rows, Sheet
from kinetic._interpret.spikes import Spikes, compact, grouped, numbered, order_of
from kinetic._interpret.verdicts import LABEL_NAMES, NOISE, say_left_out
from kinetic._warnings import warn

_UNSORTED = 0.25  # a share of steps back in time that shows no order at all
_JUDGED = 100_000  # rows, that are enough to tell what a column is


def is_events(sheet: Sheet) -> bool:
    """Test for two columns: units that recur, and times that rise within each unit."""
    if len(sheet.columns) != 2 or (columns := _event_columns(sheet)) is None:
        return False
    time, unit = columns
    times, units = sheet.values[:_JUDGED, time], sheet.numbered(unit, slice(_JUDGED))[1]
    order = order_of(units)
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
    known = _usable_rows(sheet, [time, unit, *trials], missing)
    times, (ids, units) = clock[known], sheet.numbered(unit, known)
    units = compact(units)
    has_fractions = any("." in name for name in ids) and np.isfinite(sheet.values[0, unit])
    if has_fractions and not (times % 1).any():
        raise ValueError("units are fractional and times are whole; pass times first")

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
    labels = [by_appearance(rest.labels(at)[known]) for at in conditions]
    labels += [rest.labels(at)[known] for at in dividing]
    trial = compact(combined(labels)) if labels else None
    if not (_are_in_order(times, trial) or _are_in_order(times, units)):
        unnamed = _unnamed_trials(rest, known, times, combined([units, *parts, *labels]))
        trial = combined([*labels, *unnamed]) if unnamed else trial
    spikes, order = grouped(times, ids, units, trial, populations)
    if spikes.trials is not None and (subjects or conditions):
        firsts = order[np.unique(np.concatenate(spikes.trials), return_index=True)[1]]
        spikes = replace(
            spikes,
            subjects=_of_trials(rest, subjects, known, firsts),
            conditions=_of_trials(rest, conditions, known, firsts),
        )
    elif trial is not None and not trials and extent_of(spikes).is_one_clock:
        spikes = replace(spikes, epochs=spikes.epochs[:1], trials=None)  # the caller left them out
    return replace(spikes, tick=tick)


def _usable_rows(sheet: Sheet, needed: list[int], missing: str) -> Rows:
    """Leave out the spikes that lack a value, and those of units that are labelled noise."""
    is_lost = np.zeros(len(sheet.values), bool)
    if any(np.isnan(sheet.values[:, at]).any() for at in needed):
        is_lost |= sheet.keep(needed).absent(missing).any(axis=1)
    whole = sheet.whole or sheet
    for at in whole.named(lambda name: name.lower() in map(str.lower, LABEL_NAMES)):
        labels, index = whole.numbered(at)
        is_noise = np.array([label.lower() in NOISE for label in labels], bool)[index] & ~is_lost
        say_left_out(sheet.numbered(needed[1], is_noise)[0])
        is_lost |= is_noise
    return ~is_lost if is_lost.any() else EVERY_ROW


def _are_in_order(times: NDArray[Any], groups: Ints | None) -> bool:
    """Test whether the rows of each group, or else all rows, stand together in order of time."""
    backward = times[1:] < times[:-1]
    if groups is None:
        return not backward.any()
    is_new = groups[1:] != groups[:-1]
    return np.count_nonzero(is_new) <= groups.max(initial=0) and not (backward & ~is_new).any()


def _of_trials(sheet: Sheet, columns: list[int], known: Rows, firsts: Ints) -> list[Any] | None:
    """Return what the first of these columns says at one known spike of each trial."""
    if not columns:
        return None
    at, rows = columns[0], np.arange(len(sheet.values))[known]
    values = sheet.identities(at)[known]
    return labels_at(firsts, sheet.names[at], values, lambda row: sheet.place(rows[row], at))


def by_appearance(labels: NDArray[Any]) -> Ints:
    """Give labels numbers, such that "before" stays before "after"."""
    _, firsts, index = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[index]


def _timestamps(cells: list[str]) -> Floats | None:
    """Read dates with times, if the year comes first and so leaves no doubt of the month."""
    seconds = moments(cells) if all(cell[:4].isdecimal() for cell in cells) else None
    return seconds if seconds is not None and np.isfinite(seconds).all() else None


def combined(columns: list[NDArray[Any]]) -> Ints:
    """Give each combination of several labels a number, in sorted order."""
    joint = numbered(columns[0])[1]
    for column in columns[1:]:
        distinct, index = numbered(column)
        joint = numbered(joint * len(distinct) + index)[1]
    return joint


def _joined(columns: list[NDArray[Any]]) -> NDArray[Any] | None:
    if len(columns) < 2:
        return next(iter(columns), None)
    _, firsts, index = np.unique(combined(columns), return_index=True, return_inverse=True)
    spelled = [np.array(distinct)[places] for distinct, places in map(numbered, columns)]
    return np.array([":".join(own[row] for own in spelled) for row in firsts])[index]


def _unnamed_trials(rest: Sheet, known: Rows, times: NDArray[Any], trains: Ints) -> list[Any]:
    """Find a column that changes wherever a train's times restart, if they do."""
    order = order_of(trains)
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
        every = 1 + len(sheet.values) // _JUDGED
        scores = [_time_likeness(sheet.values[::every, at]) for at in pair]
        if scores[0] == scores[1] or min(scores)[1]:  # units are never fractions
            return None
        time = pair[scores.index(max(scores))]
    return time, sum(pair) - time


def _time_likeness(column: NDArray[Any]) -> tuple[bool, bool, int]:
    """Rank numbers above words, fractions above whole numbers, and many values above few."""
    finite = column[np.isfinite(column)]
    numeric = 2 * len(finite) > len(column)
    return numeric, numeric and bool((finite % 1).any()), len(np.unique(finite))
