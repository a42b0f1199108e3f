"""What a design is built from."""

from typing import NamedTuple, Self

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._data.recording import Recording, steps_between
from kinetic._data.selecting import of_trials


class Observed(NamedTuple):
    recording: Recording
    covariates: Floats | None = None  # by step, with a column for each of their windows
    threads: int | None = None

    def between(self, start: int, stop: int) -> Self:
        covariates = None if self.covariates is None else self.covariates[start:stop]
        return type(self)(steps_between(self.recording, start, stop), covariates, self.threads)

    def up_to(self, stop: int) -> Self:
        return self if stop >= sum(self.recording.lengths) else self.between(0, stop)

    def of_trials(self, trials: Ints) -> Self:
        lengths, covariates = self.recording.lengths, self.covariates
        if covariates is not None:
            covariates = covariates[np.isin(np.arange(len(lengths)), trials).repeat(lengths)]
        return type(self)(of_trials(self.recording, trials), covariates, self.threads)
