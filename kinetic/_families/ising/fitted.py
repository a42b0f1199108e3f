"""A fit of the kinetic Ising model to complete data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from kinetic._archive import FilePath
from kinetic._checks import Ints
from kinetic._engine.check.examine import thorough_check
from kinetic._engine.check.findings import Check
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.design.observed import Observed
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem, pose
from kinetic._engine.posterior.sampling import Beliefs, Complete, average_networks
from kinetic._engine.select.decimation import tolerance_for
from kinetic._engine.select.lasso import lasso
from kinetic._engine.select.path import Place
from kinetic._engine.solve.offsets import as_predicted, debiased, near
from kinetic._engine.solve.separation import may_diverge
from kinetic._engine.solve.solve import appraise
from kinetic._engine.solve.wide import AnyWidth
from kinetic._engine.spread.run import run_search
from kinetic._families.diagnosis import warn_of_ending, warn_of_misfit, warn_of_separation
from kinetic._families.fitted import Fitted, Forecaster, Origin, require_same
from kinetic._families.ising.dynamics import Dynamics, with_mean_couplings
from kinetic._families.request import Request
from kinetic._families.start import starting_model
from kinetic._families.statistics import Measured

# A row that is never wrong loses only what its ridge costs it: a few times ridge * sum(w²).
_SURE_LOSS = 10


@dataclass(frozen=True, eq=False)
class IsingFit(Fitted):
    """Its `data` are a `Measured`."""

    def with_data(self, observed: Observed) -> "IsingFit":
        problem = pose(observed, self.origin.settings, self.mask)
        require_same(problem.design.fingerprint() == self.statistics.fingerprint)
        return replace(self, data=Measured(problem, self.model, self.origin.refit))

    def refitted(self, couplings: Ints, place: Place | None) -> "IsingFit":
        origin = self.origin if place else replace(self.origin, refit=True)
        return fit_couplings(self.data.problem, origin, self.model, couplings, place)

    @property
    def problem(self) -> Problem:
        return self.data.problem

    @property
    def observed(self) -> Observed:
        return self.data.problem.observed

    @cached_property
    def check(self) -> Check:
        return thorough_check(all_residuals(self.data.problem, self.data.optimum))

    def posterior(self, seed: int) -> tuple[Beliefs, Callable[[], Forecaster]]:
        problem = near(self.data.problem, self.data.optimum)
        averaged = average_networks(Complete(problem), self.data.optimum, seed)
        mean = partial(with_mean_couplings, self.forecaster, problem, averaged.model)
        return averaged.beliefs(self.model.space), mean

    @property
    def forecaster(self) -> Dynamics:
        return Dynamics(self.origin.settings, self.model, self.regressors)


def infer_ising(
    request: Request, executor: Any, checkpoint: FilePath | None, start: Fitted | None
) -> IsingFit:
    problem, origin = request.posed()
    earlier = None if start is None else starting_model(start, problem, origin)
    model = run_search(problem, executor, checkpoint, request.options.progress, earlier)
    if request.glances:
        warn_of_misfit(problem, model)
    return conclude(problem, origin, model)


def fit_couplings(
    problem: Problem,
    origin: Origin,
    start: Model,
    couplings: Ints,
    place: Place | None,
    path_ending: Ending = Ending.CONVERGED,
) -> IsingFit:
    """Fit these couplings, starting from any other model."""
    start = start.on_support(couplings)
    if origin.refit or place is None or place.path.lam is None:
        model = AnyWidth(problem, "newton").solve(start, tolerance_for(len(couplings)))
    else:
        model = lasso(problem, start, place.path.lam[place.step]).on_support(couplings)
    return conclude(problem, origin, model, place, path_ending)


def conclude(
    problem: Problem,
    origin: Origin,
    model: Model,
    place: Place | None = None,
    path_ending: Ending = Ending.CONVERGED,
    solver: AnyWidth | None = None,
) -> IsingFit:
    """Finish a solved model, and warn of what the user should know."""
    if problem.design.fits_offsets:
        # The model keeps the log-likelihoods on which it was chosen, so that EBIC matches the path.
        model = debiased(problem, model) if origin.refit else model
        values, never_wrong, by_time = as_predicted(problem, model)
    else:
        # Look only at the rows that could be never wrong; a cut-off may have changed any.
        values, never_wrong = model.log_likelihoods.copy(), np.zeros(len(model.rows), bool)
        ridge_cost = problem.settings.ridge * model.row_sums(model.weights**2)
        chosen = (values > -_SURE_LOSS * (1 + ridge_cost)) | (not origin.refit)
        values[chosen], never_wrong[chosen], _ = appraise(problem, model.take(chosen))
        model, by_time = replace(model, log_likelihoods=values), np.empty((len(values), 0))

    ending = max(path_ending, model.ending)
    warn_of_ending(problem.settings, ending)
    if origin.refit and (
        solver is None or problem.settings.ridge or may_diverge(problem, solver.inputs, model).any()
    ):
        warn_of_separation(problem, model, never_wrong, origin.names)
    measured = Measured(problem, model, origin.refit, place)
    return IsingFit(
        origin,
        model,
        problem.regressors(model, by_time),
        log_likelihood=float(values.sum()),
        converged=ending == Ending.CONVERGED,
        mask=problem.mask,
        statistics=measured,
        data=measured,
    )
