"""Which subject each trial of a recording comes from."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from kinetic._checks import Ints
from kinetic._data.recording import Data, Recording, within
from kinetic._interpret.roles import naming_column, plain_label


def subject_numbers(labels: Sequence[Any]) -> tuple[tuple[Any, ...], Ints]:
    """Return the distinct labels in the order in which they appear, and each one's place there."""
    places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
    return tuple(places), np.array([places[label] for label in labels], np.int64)


def asks_for_subjects(subjects: Any) -> bool:
    return subjects is not None and subjects is not False and subjects is not np.False_


def with_subjects(recording: Recording, subjects: Any) -> Recording:
    """Label the trials. True keeps the recording's labels, or else numbers the trials.

    Labels may also come one for each step. A new trial then begins wherever they change.
    """
    n_trials, n_steps = len(recording.lengths), sum(recording.lengths)
    if isinstance(subjects, bool | np.bool_):
        subjects = recording.subjects or range(n_trials)
    if isinstance(subjects, str | bytes | dict | set) or not isinstance(subjects, Iterable):
        raise TypeError(
            f"subjects must be True, a label for each trial, or a column of a table, not "
            f"{subjects!r}"
        )
    labels = np.fromiter(subjects, object)
    if len(labels) == n_steps != n_trials:
        ends = np.flatnonzero(labels[1:] != labels[:-1]) + 1
        edges = np.union1d(ends, np.cumsum([0, *recording.lengths]))
        recording = within(recording, np.column_stack([edges[:-1], edges[1:]]))
        recording.lengths, labels = tuple(np.diff(edges).tolist()), labels[edges[:-1]]
    elif len(labels) != n_trials:
        raise ValueError(
            f"subjects has {len(labels):,} labels, but the data have {n_trials:,} trials and "
            f"{n_steps:,} steps; pass one for each trial, or one for each step"
        )
    labelled = copy.copy(recording)
    labelled.subjects = tuple(map(plain_label, labels))
    return labelled


def naming_subjects(data: Data, subjects: Any) -> tuple[Data, Any]:
    """If `subjects` is the name of a table's column, mark that column as the subjects'."""
    if not isinstance(subjects, str):
        return data, subjects
    return naming_column(data, subjects), True
