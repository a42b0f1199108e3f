"""Finish a fit with time-dependent fields, whose offsets were maximised under a wide prior."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.directed import newton_rows
from kinetic._engine.solve.solve import TOLERANCE, appraise, sharing


def debiased(problem: Problem, model: Model) -> Model:
    """Correct the weights for the noise and the shrinkage of any offsets, by one Newton step.

    An offset fitted to n trials absorbs one n-th of the noise, which inflates the couplings by
    about that share however long the trials are.
    """
    if not problem.design.fits_offsets:
        return model
    weights = model.weights + sharing(problem).debiasing_step(problem, model)
    return with_refitted_reals(predictive(problem), replace(model, weights=weights))


def predictive(problem: Problem) -> Problem:
    """Return the problem under the prior on any offsets that predicts best."""
    if (offsets := problem.design.offsets) is None:
        return problem
    narrow = problem.design.fitting_offsets(precision=offsets.predictive_precision)
    return replace(problem, design=narrow)


def near(problem: Problem, model: Model) -> Problem:
    """Return the problem with any offsets starting from where this model of all rows has them."""
    if not problem.design.fits_offsets:
        return problem
    return replace(
        problem, design=problem.design.fitting_offsets(start=appraise(problem, model)[2])
    )


def as_predicted(problem: Problem, model: Model) -> tuple[Floats, Bools, Floats]:
    """Appraise all rows under the offsets that predict best, and without those offsets' prior."""
    narrow = predictive(problem)
    values, never_wrong, offsets = appraise(narrow, model)
    precision = narrow.design.first_offsets(model.rows)[1]
    return values + precision * (offsets**2).sum(axis=1) / 2, never_wrong, offsets


def time_offsets(problem: Problem, model: Model) -> Floats:
    """Return the offsets that predict best, (N, steps), with no columns if none are fitted."""
    if not problem.design.fits_offsets:
        return np.empty((len(model.rows), 0))
    return as_predicted(problem, model)[2]


def with_refitted_reals(problem: Problem, model: Model) -> Model:
    """Refit fields and covariates, but hold the couplings: a narrow prior would bias them."""
    refitted = [
        newton_rows(problem, batch, TOLERANCE, problem.tables(batch), problem.space.n_reals)
        for batch in problem.batches(model)
    ]
    return replace(model, weights=join(refitted).weights)
