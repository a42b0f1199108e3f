"""The weights of all that acts on a spin besides other spins, by name and in the user's units."""

from typing import NamedTuple, Self

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.design.common_input import N_REGRESSORS
from kinetic._engine.model.options import Settings


class Regressors(NamedTuple):
    """Each block has a row per spin, and no columns if the model lacks it. All are times β."""

    field: Floats
    covariates: Floats
    common_input: Floats
    by_time: Floats  # a column per step of a trial

    @classmethod
    def from_columns(cls, settings: Settings, reals: Floats, by_time: Floats) -> Self:
        """Name the columns of a design's reals, which files keep in the same order."""
        ends = bool(settings.fields), reals.shape[1] - N_REGRESSORS * bool(settings.common_input)
        field, covariates, common_input = np.split(reals, ends, axis=1)
        return cls(field, covariates, common_input, by_time)

    @property
    def reals(self) -> Floats:
        return np.hstack([self.field, self.covariates, self.common_input])

    @property
    def h(self) -> Floats:
        """The fields: (N,), or (steps, N) if they depend on time."""
        h = self.field.sum(axis=1)
        return h + self.by_time.T if self.by_time.size else h

    def fields_at(self, steps_in_trial: Ints, covariates: Floats | None) -> Floats:
        """Return the whole field of each spin after each of these steps, (steps, N)."""
        h = self.h
        h = h[steps_in_trial] if h.ndim == 2 else np.tile(h, (len(steps_in_trial), 1))
        return h if covariates is None else h + np.einsum("tc,ic->ti", covariates, self.covariates)
