"""The numbers behind a `Fit`. The costly ones are worked out when first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.check.findings import Check, thorough_check
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.design.windows import ONE_STEP
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.evidence import Evidence, kept_worths, path_through, weigh_evidence
from kinetic._engine.select.path import FitPath
from kinetic._engine.solve.separation import diverging
from kinetic._engine.solve.solve import fit_empty, sharing, solve
from kinetic._families.latent.causes import Flaws
from kinetic._families.synapse.network import Network
from kinetic._families.synapse.problem import SpikeProblem


@dataclass(frozen=True)
class Origin:
    """Where a fit comes from, as plain values that a file can hold."""

    method: str
    settings: Settings
    names: tuple[str, ...]
    named: bool
    bin_size: float | None
    transitions: int
    skipped: int
    penalty: float
    refit: bool = True  # False: the weights are those of ℓ1 itself

    @property
    def nodes(self) -> list[object]:
        """What edges call the spins."""
        return list(self.names if self.named else range(len(self.names)))


def is_one_step(settings: Settings) -> bool:
    return settings.windows == ONE_STEP and not settings.common_input and settings.fields != "time"


@dataclass(eq=False)
class Estimate:
    """A fitted model. One from a file has no `problem`, and its cached values are filled in."""

    origin: Origin
    model: Model
    reals: Floats  # (N, real regressors), in the user's units
    offsets: Floats  # (N, time steps) with fields="time", else (N, 0)
    log_likelihood: float
    converged: bool
    mask: Ints | None
    problem: Problem | None = field(default=None, repr=False)
    # The synapse model has these instead of `problem`, and its cached values are filled in too.
    network: Network | None = field(default=None, repr=False)
    spike_problem: SpikeProblem | None = field(default=None, repr=False)
    # A fit of imperfect data has no `problem` either, but its last sample and the model of that.
    flaws: Flaws | None = field(default=None, repr=False)
    last_round: tuple[Problem, Model] | None = field(default=None, repr=False)

    @property
    def live(self) -> Problem:
        assert self.problem is not None
        return self.problem

    @cached_property
    def optimum(self) -> Model:
        """The model at which curvatures and likelihood ratios are measured."""
        exact = self.origin.refit and self.origin.settings.fields != "time"
        return self.model if exact else solve(self.live, self.model)

    @cached_property
    def stderr(self) -> Floats:
        return np.sqrt(np.abs(sharing(self.live).variances(self.live, self.optimum)))

    @cached_property
    def evidence(self) -> Evidence:
        return weigh_evidence(self.live, self.optimum, self.worths)

    @cached_property
    def worths(self) -> Floats:
        """The evidence for each entry of the model, which needs no search among the rejected."""
        if self.problem is not None:
            return kept_worths(self.problem, self.optimum)
        keys, ratios = self.evidence
        return np.append(ratios, np.inf)[np.searchsorted(keys, self.model.keys)]

    @cached_property
    def diverging(self) -> Bools:
        return diverging(self.live, self.optimum, self.stderr**2)

    @cached_property
    def independent(self) -> float | None:
        """The log-likelihood without couplings, which a file holds only if its path gets there."""
        if self.problem is not None:
            return fit_empty(self.problem).log_likelihood
        empty = self.path.log_likelihood[self.path.n_couplings == 0]
        return float(empty[0]) if len(empty) else None

    @cached_property
    def path(self) -> FitPath:
        assert self.independent is not None
        return path_through(self.live, self.optimum, self.evidence, self.independent)

    @cached_property
    def step(self) -> int:
        return int(np.flatnonzero(self.path.n_couplings == len(self.model.couplings))[0])

    @cached_property
    def check(self) -> Check:
        if self.network is not None or not is_one_step(self.origin.settings):
            raise ValueError(
                'check does not cover synapses, windows, common_input or fields="time"'
            )
        if self.last_round is not None:
            return thorough_check(replace(all_residuals(*self.last_round), rows=self.model.rows))
        if self.problem is None:
            raise ValueError("a loaded fit has no data to be checked against; fit them again")
        return thorough_check(all_residuals(self.problem, self.optimum))

    @cached_property
    def fingerprint(self) -> str:
        data = self.spike_problem.events if self.spike_problem else self.live.design
        return data.fingerprint()
