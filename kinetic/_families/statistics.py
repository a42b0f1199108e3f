"""How sure a fit is of its couplings: as known numbers, or measured on the data on first use."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.check.errors import variances_of
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.evidence import Evidence, kept_worths, path_through, weigh_evidence
from kinetic._engine.select.path import PathLog, Place
from kinetic._engine.solve.inputs import SharedInputs
from kinetic._engine.solve.separation import diverging
from kinetic._engine.solve.solve import fit_empty, solve
from kinetic._machine import thread_count


@dataclass(frozen=True)
class Known:
    """Arrays are by entry of the model."""

    stderr: Floats
    diverging: Bools
    worths: Floats
    evidence: Evidence
    place: Place
    independent: float | None  # the log-likelihood without couplings, which older files may lack
    fingerprint: str  # of the data


@dataclass(frozen=True, eq=False)
class Measured:
    """The members of `Known`, each worked out on first use."""

    problem: Problem
    model: Model
    refit: bool  # False: the model is no optimum, as when ℓ1 has shrunk it
    given_place: Place | None = None

    @cached_property
    def optimum(self) -> Model:
        """The model at which curvatures and likelihood ratios are measured."""
        is_optimum = self.refit and not self.problem.design.fits_offsets
        return self.model if is_optimum else solve(self.problem, self.model)

    @cached_property
    def variances(self) -> Floats:
        return variances_of(self.problem, self.optimum)

    @cached_property
    def stderr(self) -> Floats:
        return np.sqrt(self.variances)

    @cached_property
    def diverging(self) -> Bools:
        return diverging(self.problem, self.optimum, self.variances)

    @cached_property
    def worths(self) -> Floats:
        """The evidence for each entry of the model, which needs no search among the rejected."""
        return kept_worths(self.problem, self.optimum)

    @cached_property
    def evidence(self) -> Evidence:
        return weigh_evidence(self.problem, self.optimum, self.worths)

    @cached_property
    def place(self) -> Place:
        return self.given_place or path_through(
            self.problem, self.optimum, self.evidence, self.independent
        )

    @cached_property
    def independent(self) -> float:
        return fit_empty(self.problem).log_likelihood

    @cached_property
    def fingerprint(self) -> str:
        return self.problem.design.fingerprint()


class Unselected(Measured):
    """Of a model that was neither chosen among others nor appraised. It is its path's only step."""

    @cached_property
    def appraised(self) -> Model:
        inputs = SharedInputs(self.problem.design, thread_count(self.problem.threads))
        return replace(self.model, log_likelihoods=inputs.log_likelihoods(self.model))

    @cached_property
    def place(self) -> Place:
        return Place(PathLog([self.appraised]).path(self.independent, self.problem.penalty), 0)
