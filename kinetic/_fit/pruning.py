"""Present couplings: what each is worth, and the removal of those worth less than they cost."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._core.tables import Tables
from kinetic._fit.curvature import cavity
from kinetic._fit.joint import JointObjective
from kinetic._fit.model import Model
from kinetic._fit.newton import newton_joint, newton_rows
from kinetic._fit.problem import Problem

ROUGH = 1e-2  # log-likelihood that a fit may leave ungained while the support still changes


def fit_and_prune_rows(problem: Problem, model: Model, tables: Tables) -> tuple[Model, Bools]:
    """Fit each row, then decimate it, weakest coupling first, for as long as EBIC rises.

    Return the model with zeros for the couplings cut, and which entries are kept.
    """
    model = newton_rows(problem, model, ROUGH, tables)
    limit, ridge = problem.penalty, problem.settings.ridge
    values, losses = tables.prune(model.weights, problem.precision(model.keys), ridge, limit, limit)
    return replace(model, log_likelihoods=values), losses >= limit


def fit_and_prune_pairs(problem: Problem, model: Model) -> Model:
    """Do the same for a symmetric model, in which a cut moves every row."""
    while True:
        objective = JointObjective(problem, model)
        model = newton_joint(objective, ROUGH, problem.settings.max_iter)
        losses = _weigh(problem, model, objective.tables, problem.penalty)
        if (losses >= problem.penalty).all():
            return model
        # A close call is decided last, once its neighbours' useless couplings are gone.
        clear = losses < 0.75 * problem.penalty
        model = model.keeping(~clear if clear.any() else losses >= problem.penalty)


def losses(problem: Problem, model: Model) -> Floats:
    """Return the log-likelihood lost by removing each coupling alone and refitting the rest."""
    parts = problem.chunks(model)
    return np.concatenate([_weigh(problem, part, problem.tables(part), None) for part in parts])


def _weigh(problem: Problem, model: Model, tables: Tables, limit: float | None) -> Floats:
    """Return each entry's loss, given that weaker ones below `limit` go."""
    precision, variance = cavity(problem, model, tables)
    ridge = problem.settings.ridge / (2 if problem.settings.symmetric else 1)
    bounds = (-np.inf, np.inf) if limit is None else (limit, limit)
    _, loss = tables.prune(model.weights.copy(), precision, ridge, *bounds)
    if problem.settings.symmetric:
        # Each row has measured its own side exactly and the other side to second order.
        twin = model.twins
        both = loss + loss[twin] - model.weights**2 / (2 * variance)
        least = np.minimum(loss, loss[twin]) / 4
        loss = np.where(twin == np.arange(len(twin)), loss, np.maximum(both, least))
    return loss
