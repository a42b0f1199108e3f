"""Finish a fit with time-dependent fields, whose offsets were maximised under a wide prior."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Floats
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.directed import newton_rows
from kinetic._engine.solve.solve import TOLERANCE, sharing


def debiased(problem: Problem, model: Model) -> Model:
    """Correct the weights for the noise and the shrinkage of any offsets, by one Newton step.

    An offset fitted to n trials absorbs one n-th of the noise, which inflates the couplings by
    about that share however long the trials are.
    """
    if not problem.design.fits_offsets:
        return model
    batches = problem.batches(model)
    slope = np.concatenate([problem.tables(b).debiasing_slope(b.weights) for b in batches])
    weights = model.weights + sharing(problem).response(problem, model, slope)
    return with_refitted_reals(predictive(problem), replace(model, weights=weights))


def predictive(problem: Problem) -> Problem:
    """Return the problem under the prior on any offsets that predicts best."""
    if (offsets := problem.design.offsets) is None:
        return problem
    narrow = replace(offsets, precision=offsets.predictive_precision)
    return replace(problem, design=replace(problem.design, offsets=narrow))


def without_prior(problem: Problem, log_likelihoods: Floats, offsets: Floats) -> Floats:
    """Take the prior of all rows' fitted offsets out of their log-likelihoods."""
    precision = problem.design.first_offsets(np.arange(len(offsets)))[1]
    return log_likelihoods + precision * (offsets**2).sum(axis=1) / 2


def with_refitted_reals(problem: Problem, model: Model) -> Model:
    """Refit fields and covariates, but hold the couplings: a narrow prior would bias them."""
    refitted = [
        newton_rows(problem, batch, TOLERANCE, problem.tables(batch), problem.space.n_reals)
        for batch in problem.batches(model)
    ]
    return replace(model, weights=join(refitted).weights)
