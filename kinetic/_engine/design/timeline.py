"""Where each transition lies: its step, its trial and its subject."""

from typing import NamedTuple, Self

import numpy as np

from kinetic._checks import Ints
from kinetic._data.recording import Recording
from kinetic._data.subjects import subject_numbers
from kinetic._engine.design.windows import source_steps


class Timeline(NamedTuple):
    """`steps`, `trials`, `steps_in_trial` and `subjects` have a value for each transition."""

    ranges: Ints  # of the target steps
    lengths: tuple[int, ...]  # of the trials
    subject_of_trial: Ints | None

    @classmethod
    def of(cls, recording: Recording, ranges: Ints) -> Self:
        subjects = subject_numbers(recording.subjects)[1] if recording.subjects else None
        return cls(ranges, recording.lengths, subjects)

    @property
    def steps(self) -> Ints:
        """The steps from which the transitions start."""
        return source_steps(self.ranges)

    @property
    def trials(self) -> Ints:
        of_runs = np.searchsorted(np.cumsum(self.lengths), self.ranges[:, 0], "right")
        return of_runs.repeat(np.diff(self.ranges).ravel())

    @property
    def steps_in_trial(self) -> Ints:
        return self.steps - np.cumsum([0, *self.lengths])[self.trials]

    @property
    def subjects(self) -> Ints:
        """Where none are known, each trial is its own."""
        return self.trials if self.subject_of_trial is None else self.subject_of_trial[self.trials]

    @property
    def first_transitions(self) -> Ints:
        """Those that begin a run."""
        lengths = np.diff(self.ranges).ravel()
        return (lengths.cumsum() - lengths)[lengths > 0]

    @property
    def n_subjects(self) -> int:
        known = self.subject_of_trial
        return len(self.lengths) if known is None else int(known.max()) + 1
