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
_HANDOVER = 1e-6  # L-BFGS-B compares values, so rounding stalls it; one Newton step finishes


def lbfgs_rows(problem: Problem, model: Model, tables: Tables) -> Model:
    weights, precision = model.weights.copy(), problem.precision(model.keys)
    starts = model.starts()
    block_starts = np.concatenate([[0], np.cumsum(np.diff(starts) ** 2)])
    budget = np.full(len(model.rows), problem.settings.max_iter)
    converged = np.zeros(len(model.rows), bool)
    while len(pending := np.flatnonzero(~converged & (budget >= 0))):
        _, gradient, inverses = tables.evaluate(weights, hessian=True)
        gradient -= precision * weights
        tables.invert(inverses, precision)
        for row in pending:
            own = slice(starts[row], starts[row + 1])
            size = own.stop - own.start
            inverse = inverses[block_starts[row] : block_starts[row + 1]].reshape(size, size)
            step = inverse @ gradient[own]
            converged[row] = step @ gradient[own] / 2 < _HANDOVER
            if converged[row]:
                weights[own] += step
            elif budget[row] == 0:
                budget[row] = -1
            else:
                objective = partial(_row_objective, tables, row, precision[own])
                most = min(_ROW_RESTART, budget[row])
                weights[own], spent = _climb(
                    objective, weights[own], gradient[own], _square_root(inverse), most, 1e-4
                )
                budget[row] -= spent
    values = tables.evaluate(weights)[0]
    return replace(model, weights=weights, log_likelihoods=values, converged=converged)


def lbfgs_joint(objective: JointObjective, max_iter: int) -> Model:
    point, budget = objective.start, max_iter
    while True:
        gradient = objective(point)[1]
        blocks, diagonals = objective.curvature(point)
        step, gain = objective.newton_step(blocks, point, gradient)
        if gain < _HANDOVER:
            return objective.fitted(point + step, converged=True)
        if budget == 0:
            return objective.fitted(point, converged=False)
        basis = _centred_basis(objective, blocks, diagonals)
        point, spent = _climb(objective, point, gradient, basis, min(_JOINT_RESTART, budget), 2e-5)
        budget -= spent


def _climb(
    objective: Objective, start: Floats, gradient: Floats, basis: Any, most: int, slope: float
) -> tuple[Floats, int]:
    """Maximise over ``start + basis @ u`` until no slope in u is above `slope`."""
    from scipy.optimize import minimize  # slow to import, and `infer` does without

    # The first trial step of L-BFGS-B has length 1; make that the Newton step.
    transposed = basis.T
    size = np.linalg.norm(transposed @ gradient)

    def negated(u: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + basis @ (size * u))
        return -value, -size * (transposed @ gradient)

    options = {"maxiter": most, "ftol": 0.0, "gtol": size * min(slope, size / len(start) / 10)}
    result = minimize(negated, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return start + basis @ (size * result.x), max(result.nit, 1)


def _row_objective(
    tables: Tables, row: int, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    value, gradient = tables.evaluate_row(row, weights)
    pull = precision * weights
    return value - pull @ weights / 2, gradient - pull


def _square_root(inverse: Floats) -> Floats:
    try:
        return np.linalg.cholesky(inverse)
    except np.linalg.LinAlgError:  # rounding, where inputs are identical
        variances, directions = np.linalg.eigh(inverse)
        return directions * np.sqrt(np.abs(variances))


def _centred_basis(objective: JointObjective, blocks: Floats, diagonals: Floats) -> Any:
    """Give each parameter unit curvature, and let a row's reals follow its couplings."""
    model, parameter = objective.model, objective.parameter
    total = objective.total(diagonals)  # curvature of a coupling, variance of a real
    scale = np.maximum(total, 1e-12) ** np.where(objective.is_coupling, -0.5, 0.5)

    starts = model.starts()
    sizes = np.diff(starts)
    entries = np.flatnonzero(objective.is_coupling[parameter])[:, None]
    row = np.searchsorted(starts, entries, "right") - 1
    reals = np.arange(model.layout.n_reals)
    at = (np.cumsum(sizes**2) - sizes**2)[row] + reals * sizes[row] + entries - starts[row]
    follower, leader = np.broadcast_arrays(parameter[starts[row] + reals], parameter[entries])
    every = np.arange(len(scale))
    values = np.r_[scale, (-blocks[at] * scale[leader]).ravel()]
    return sparse.csr_array(
        (values, (np.r_[every, follower.ravel()], np.r_[every, leader.ravel()]))
    )
