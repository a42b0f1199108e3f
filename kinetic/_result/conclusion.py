"""Turn a fitted model into an estimate, and warn of what the user should know."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.lasso import lasso
from kinetic._engine.select.path import FitPath, couplings_at
from kinetic._engine.solve.offsets import predictive, with_refitted_reals, without_overfitting
from kinetic._engine.solve.solve import appraise, solve
from kinetic._result.diagnosis import warn_of_ending, warn_of_separation
from kinetic._result.estimate import Estimate, Origin

# A row that is never wrong loses only what its ridge costs it: a few times ridge * sum(w²).
_SURE_LOSS = 10


def conclude(
    problem: Problem,
    origin: Origin,
    model: Model,
    path: FitPath | None = None,
    step: int = 0,
    path_ending: Ending = Ending.CONVERGED,
) -> Estimate:
    if problem.design.offsets:
        model, values, never_wrong, offsets = _finish_with_offsets(problem, model, origin.refit)
    else:
        model, never_wrong = _finish(problem, model, origin.refit)
        values, offsets = model.log_likelihoods, np.empty((len(model.rows), 0))

    ending = max(path_ending, model.ending)
    warn_of_ending(problem.settings, ending)
    if origin.refit:
        warn_of_separation(problem, model, never_wrong, origin.names)
    estimate = Estimate(
        origin,
        model,
        reals=_raw_reals(problem, model),
        offsets=offsets,
        log_likelihood=float(values.sum()),
        converged=ending == Ending.CONVERGED,
        mask=problem.mask,
        problem=problem,
    )
    if path is not None:
        estimate.path, estimate.step = path, step
    return estimate


def at_step(problem: Problem, origin: Origin, path: FitPath, step: int, start: Model) -> Model:
    """Fit the model of one step of a path again, from any other model."""
    couplings = couplings_at(path, step)
    if origin.refit or path.lam is None:
        return solve(problem, start.on_support(couplings))
    return lasso(problem, start.on_support(couplings), path.lam[step]).on_support(couplings)


def _finish(problem: Problem, model: Model, refit: bool) -> tuple[Model, Bools]:
    """Find the rows that are never wrong, looking only at those that could be.

    Without a refit, a cut-off may have changed any row, so all are evaluated again.
    """
    values, never_wrong = model.log_likelihoods.copy(), np.zeros(len(model.rows), bool)
    ridge_cost = problem.settings.ridge * model.row_sums(model.weights**2)
    chosen = (values > -_SURE_LOSS * (1 + ridge_cost)) | (not refit)
    values[chosen], never_wrong[chosen], _ = appraise(problem, model.take(chosen))
    return replace(model, log_likelihoods=values), never_wrong


def _finish_with_offsets(
    problem: Problem, model: Model, refit: bool
) -> tuple[Model, Floats, Bools, Floats]:
    """Return the final model, and each row's log-likelihood, separation and offsets.

    The model keeps the log-likelihoods on which it was chosen, so that EBIC matches the path.
    """
    narrow = predictive(problem)
    if refit:
        model = with_refitted_reals(narrow, without_overfitting(problem, model))
    with_prior, never_wrong, offsets = appraise(narrow, model)
    _, precision = narrow.design.first_offsets(model.rows)
    values = with_prior + precision * (offsets**2).sum(axis=1) / 2
    return model, values, never_wrong, offsets


def _raw_reals(problem: Problem, model: Model) -> Floats:
    standard = model.weights[~model.space.is_coupling(model.keys)].reshape(len(model.rows), -1)
    return np.einsum("ia,ab->ib", standard, problem.design.to_raw)
