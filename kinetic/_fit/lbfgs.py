"""SciPy's L-BFGS-B: row by row for a directed model, over all pairs for a symmetric one.

Each call costs more than the likelihood does, so the variables are scaled by the Hessian to save
calls. L-BFGS-B restarts now and then with a fresh one, which also tells how much is left to gain.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._core.tables import Tables
from kinetic._fit.joint import JointObjective
from kinetic._fit.model import Model
from kinetic._fit.problem import Problem

Objective = Callable[[Floats], tuple[float, Floats]]

_ROW_RESTART = 10
_JOINT_RESTART = 100
_HANDOVER = 1e4  # tolerances from the optimum; rounding stalls L-BFGS-B, so a Newton step ends
_TRUSTED = 0.1  # a Hessian still holds after the weights have moved this far


def lbfgs_rows(problem: Problem, model: Model, tolerance: float, tables: Tables) -> Model:
    goal = _HANDOVER * tolerance
    weights, precision = model.weights.copy(), problem.precision(model.keys)
    budget = np.full(len(model.rows), problem.settings.max_iter)
    converged = np.zeros(len(model.rows), bool)
    while (pending := ~converged & (budget > 0)).any():
        values, gradient, inverses = tables.evaluate(weights, hessian=True)
        tables.invert(inverses, precision)
        for row in np.flatnonzero(pending).tolist():
            own, size = slice(*model.starts[row : row + 2]), model.sizes[row]
            inverse = inverses[tables.block_starts[row] :][: size * size].reshape(size, size)
            start = point = weights[own]
            value, slope = _with_prior(values[row], gradient[own], precision[own], start)
            if slope @ inverse @ slope / 2 > goal:
                objective = partial(_row_objective, tables, row, precision[own])
                basis, most = _square_root(inverse), min(_ROW_RESTART, budget[row])
                point, slope, spent = _climb(objective, start, value, slope, basis, most, goal)
                budget[row] -= spent
            step = inverse @ slope
            trusted = np.abs(point - start).max(initial=0) < _TRUSTED
            converged[row] = trusted and step @ slope / 2 <= goal
            weights[own] = point + step if converged[row] else point
    values = tables.evaluate(weights)[0]
    return replace(model, weights=weights, log_likelihoods=values, converged=converged)


def lbfgs_joint(objective: JointObjective, tolerance: float, max_iter: int) -> Model:
    point, budget, goal = objective.start, max_iter, _HANDOVER * tolerance
    while True:
        value, gradient = objective(point)
        blocks, diagonals = objective.curvature(point)
        step, gain = objective.newton_step(blocks, point, gradient)
        if gain < goal:
            return objective.fitted(point + step, converged=True)
        if budget == 0:
            return objective.fitted(point, converged=False)
        # This basis leaves the couplings correlated, so a small slope says less.
        basis, most = _centred_basis(objective, blocks, diagonals), min(_JOINT_RESTART, budget)
        point, _, spent = _climb(objective, point, value, gradient, basis, most, goal / 10)
        budget -= spent


def _climb(
    objective: Objective,
    start: Floats,
    value: float,
    gradient: Floats,
    basis: Any,
    most: int,
    goal: float,
) -> tuple[Floats, Floats, int]:
    """Maximise over ``start + basis @ u`` until about `goal` is left to gain.

    Return the point, its gradient and the number of iterations.
    """
    from scipy.optimize import minimize  # slow to import, and `infer` does without

    # The first trial step of L-BFGS-B has length 1; make that the Newton step.
    size = np.linalg.norm(basis.T @ gradient)
    basis, origin = size * basis, np.zeros(len(start))
    downhill, last = -basis.T, {origin.tobytes(): (value, gradient)}

    def at(u: Floats) -> tuple[float, Floats]:  # SciPy's own cache takes longer than a row
        if (key := u.tobytes()) not in last:
            last.clear()
            last[key] = objective(start + basis @ u)
        return last[key]

    slope = min(np.sqrt(2 * goal), size / 2) / np.sqrt(len(start))
    result = minimize(
        lambda u: -at(u)[0],
        origin,
        jac=lambda u: downhill @ at(u)[1],
        method="L-BFGS-B",
        options={"maxiter": most, "ftol": 0.0, "gtol": size * slope},
    )
    return start + basis @ result.x, at(result.x)[1], max(result.nit, 1)


def _row_objective(
    tables: Tables, row: int, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    return _with_prior(*tables.evaluate_row(row, weights), precision, weights)


def _with_prior(
    value: float, gradient: Floats, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    pull = precision * weights
    return value - float(pull @ weights) / 2, gradient - pull


def _square_root(inverse: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(inverse), np.float64)
    except np.linalg.LinAlgError:  # rounding, where inputs are identical
        variances, directions = np.linalg.eigh(inverse)
        return directions * np.sqrt(np.abs(variances))


def _centred_basis(objective: JointObjective, blocks: Floats, diagonals: Floats) -> Any:
    """Give each parameter unit curvature, and let a row's reals follow its couplings."""
    model, parameter = objective.model, objective.parameter
    total = objective.total(diagonals)  # curvature of a coupling, variance of a real
    scale = np.maximum(total, 1e-12) ** np.where(objective.is_coupling, -0.5, 0.5)

    starts, sizes = model.starts, model.sizes
    entries = np.flatnonzero(objective.is_coupling[parameter])[:, None]
    row = np.searchsorted(starts, entries, "right") - 1
    reals = np.arange(model.layout.n_reals)
    at = np.asarray(objective.tables.block_starts)[row] + reals * sizes[row] + entries - starts[row]
    follower, leader = np.broadcast_arrays(parameter[starts[row] + reals], parameter[entries])
    every = np.arange(len(scale))
    values = np.r_[scale, (-blocks[at] * scale[leader]).ravel()]
    return sparse.csr_array(
        (values, (np.r_[every, follower.ravel()], np.r_[every, leader.ravel()]))
    )
