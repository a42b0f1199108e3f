"""Columns of a study's table that their values show to be no spins, whatever their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools
from kinetic._interpret import names
from kinetic._interpret.contents import first_non_binary
from kinetic._interpret.rows import Division, Label, repeats
from kinetic._interpret.spikes import changes

_LEAST_LABELS, _LEAST_ROWS_EACH = 3, 3
_COUNTING_SHARE = 0.6  # of the rows, at which a counter goes up by one
_LEAST_CHANCES = 20  # that a column had to change within a trial
_TIMES_OF_DAY = ["morning", "evening", "am", "pm", "night"]


def by_shape(column: Label, known: Sequence[Label]) -> Label | None:
    """Return a column under the name of what it does, if it numbers trials or their steps."""
    values = column.values
    is_numeric = values.dtype.kind in "biuf"
    if len(values) < _LEAST_LABELS * _LEAST_ROWS_EACH or (is_numeric and not _are_whole(values)):
        return None
    count, runs = len(np.unique(values)), 1 + np.count_nonzero(changes(values))
    if count < _LEAST_LABELS:
        return None
    if count == runs and _LEAST_ROWS_EACH * runs <= len(values):
        return column._replace(name="trial")
    if _takes_turns(values, count, [own for own in known if repeats(own.values)]):
        return column._replace(name="trial", takes_turns=True)
    if is_numeric and np.mean(np.diff(values.astype(float)) == 1) >= _COUNTING_SHARE:
        return column._replace(name="step", is_binding=False)
    return None


def _takes_turns(values: NDArray[Any], count: int, slow: Sequence[Label]) -> bool:
    """Test whether each of `count` labels comes once while a clock stands still."""
    if values.dtype.kind in "biuf":  # those that run through a day are its prompts
        is_cycle = 2 * count <= len(values) and np.array_equal(values[count:], values[:-count])
        return is_cycle and any(names.is_time(own.name) for own in slow)
    index = np.unique(values, return_inverse=True)[1]
    for clock in (own.values for own in slow if names.is_clock(own.name)):
        moment = np.append(0, np.cumsum(changes(clock)))
        is_once = len(np.unique(moment * count + index)) == len(values)
        if is_once and 2 * len(values) > count * (moment[-1] + 1):
            return not np.isin(np.char.lower(values), _TIMES_OF_DAY).any()
    return False


def _are_whole(values: NDArray[Any]) -> bool:
    return bool(np.isfinite(values).all() and not (values % 1).any())


def traits(values: NDArray[Any], division: Division, of_subjects: bool) -> Bools:
    """Mark the columns that differ between trials and never within one, as an age does.

    Unless the trials are `of_subjects`, a binary one may be a stimulus that is meant as an input.
    """
    if len(division.starts) < 2 or (not of_subjects and first_non_binary(values) is None):
        return np.zeros(values.shape[1], bool)
    rows = division.gathered(values)
    lowest, highest = (own.reduceat(rows, division.starts) for own in (np.fmin, np.fmax))
    found = ~(highest > lowest).any(axis=0) & (np.fmax.reduce(highest) > np.fmin.reduce(lowest))
    for column in np.flatnonzero(found):
        own = rows[:, column]
        chances = np.isfinite(own).sum() - np.isfinite(lowest[:, column]).sum()
        found[column] = chances >= _LEAST_CHANCES and (
            of_subjects or first_non_binary(own) is not None
        )
    return found & ~found.all()
