"""Rows that share no parameter: each is solved alone, by the Newton loop in C."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.tables import Tables
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.lbfgs import lbfgs_rows
from kinetic._progress import Advance


def maximize(
    problem: Problem, model: Model, solver: str, tolerance: float, advance: Advance
) -> Model:
    method, fitted = {"lbfgs": lbfgs_rows, "newton": newton_rows}[solver], []
    for batch in problem.batches(model):
        fitted.append(method(problem, batch, tolerance, problem.tables(batch)))
        advance(len(batch.rows))
    return join(fitted)


def newton_rows(
    problem: Problem, model: Model, tolerance: float, tables: Tables, n_free: int | None = None
) -> Model:
    precision, max_iter = problem.precision(model.keys), problem.settings.max_iter
    weights, values, endings = tables.maximize(
        model.weights, precision, tolerance, max_iter, n_free
    )
    return replace(model, weights=weights, log_likelihoods=values, endings=endings)


def affected(changed: Bools) -> Bools:
    return changed


def outside_precision(problem: Problem, model: Model) -> Floats:
    return problem.precision(model.keys)


def pooled(problem: Problem, keys: Ints, derivatives: Floats) -> Floats:
    return derivatives


def variances(problem: Problem, model: Model, exact: bool = False) -> Floats:
    if not exact and problem.roughly.takes_lanes(model):  # whose Hessians are good to five digits
        problem = problem.roughly
    batches = problem.batches(model)
    return np.concatenate([_inverses(problem, own, problem.tables(own))[1] for own in batches])


def debiasing_step(problem: Problem, model: Model) -> Floats:
    moves = []
    for batch in problem.batches(model):
        tables = problem.tables(batch)
        slopes = np.split(tables.debiasing_slope(batch.weights), batch.starts[1:-1])
        inverses = np.split(_inverses(problem, batch, tables)[0], np.cumsum(batch.sizes**2)[:-1])
        for inverse, slope in zip(inverses, slopes, strict=True):
            moves.append(inverse.reshape(len(slope), len(slope)) @ slope)
    return np.concatenate(moves)


def worths(problem: Problem, model: Model) -> Floats:
    found, ridge = [], problem.settings.ridge
    for batch in problem.batches(model):
        tables, precision = problem.tables(batch), problem.precision(batch.keys)
        found.append(tables.prune(batch.weights, precision, ridge, -np.inf, np.inf)[2])
    return np.concatenate(found)


def _inverses(problem: Problem, model: Model, tables: Tables) -> tuple[Floats, Floats]:
    """Return the rows' inverse Hessians, and their diagonals."""
    hessians = tables.hessians(model.weights)
    return hessians, tables.invert(hessians, problem.precision(model.keys))
