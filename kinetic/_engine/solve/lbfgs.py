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
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.joint import JointObjective
from kinetic._machine import serial_blas

Objective = Callable[[Floats], tuple[float, Floats]]

_ROW_RESTART = 10
_JOINT_RESTART = 100
_HANDOVER = 1e4  # tolerances from the optimum; rounding stalls L-BFGS-B, so a Newton step ends
_TRUSTED = 0.1  # a Hessian still holds after the weights have moved this far
_JOINT_MARGIN = 10  # the joint basis leaves couplings correlated, so a small slope says less
_LEAST_CURVATURE = 1e-12  # of a coupling whose row is certain of every outcome


def lbfgs_rows(problem: Problem, model: Model, tolerance: float, tables: Tables) -> Model:
    goal = _HANDOVER * tolerance
    weights, precision = model.weights.copy(), problem.precision(model.keys)
    budget = np.full(len(model.rows), problem.settings.max_iter)
    endings = np.full(len(model.rows), Ending.OUT_OF_STEPS, np.int8)
    with serial_blas(scipy=True):
        while (pending := (endings == Ending.OUT_OF_STEPS) & (budget > 0)).any():
            part, entries = model.take(pending), pending.repeat(model.sizes)
            few = tables if part is model else problem.tables(part)
            values, gradient, inverses = few.evaluate(weights[entries], hessian=True)
            few.invert(inverses, precision[entries])
            for at, row in enumerate(np.flatnonzero(pending).tolist()):
                own, size = slice(*model.starts[row : row + 2]), model.sizes[row]
                inverse = inverses[few.hessian_starts[at] :][: size * size].reshape(size, size)
                objective = partial(_row_objective, tables, row, precision[own])
                slope = gradient[part.starts[at] :][:size]
                value, slope = _with_prior(values[at], slope, precision[own], weights[own])
                most = min(_ROW_RESTART, budget[row])
                weights[own], endings[row], spent = _improve_row(
                    objective, weights[own], value, slope, inverse, most, goal
                )
                budget[row] -= spent
    values = tables.evaluate(weights)[0]
    return replace(model, weights=weights, log_likelihoods=values, endings=endings)


def _improve_row(
    objective: Objective,
    start: Floats,
    value: float,
    slope: Floats,
    inverse: Floats,
    most: int,
    goal: float,
) -> tuple[Floats, Ending, int]:
    """Climb with one Hessian. Return the point, how that ended, and the iterations spent."""
    point, spent = start, 0
    if not slope @ inverse @ slope / 2 <= goal:  # true of NaN too
        point, slope, spent = _climb(objective, start, value, slope, _root(inverse), most, goal)
        if spent == 0:
            return point, Ending.STALLED, spent
    step = inverse @ slope
    if np.abs(point - start).max(initial=0) < _TRUSTED and step @ slope / 2 <= goal:
        return point + step, Ending.CONVERGED, spent
    return point, Ending.OUT_OF_STEPS, max(spent, 1)


def lbfgs_joint(objective: JointObjective, tolerance: float, max_iter: int) -> Model:
    point, budget, goal = objective.start, max_iter, _HANDOVER * tolerance
    with serial_blas(scipy=True):
        while True:
            value, gradient = objective(point)
            hessians, diagonals = objective.curvature(point)
            step, gain = objective.newton_step(hessians, point, gradient)
            if gain < goal:
                return objective.fitted(point + step, Ending.CONVERGED)
            if budget == 0:
                return objective.fitted(point, Ending.OUT_OF_STEPS)
            basis, most = (
                _centred_basis(objective, hessians, diagonals),
                min(_JOINT_RESTART, budget),
            )
            point, _, spent = _climb(
                objective, point, value, gradient, basis, most, goal / _JOINT_MARGIN
            )
            if spent == 0:
                return objective.fitted(point, Ending.STALLED)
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

    Return the point, its gradient and the number of iterations, which is 0 if it is stuck.
    """
    from scipy.optimize import fmin_l_bfgs_b  # slow to import, and `infer` does without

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
    found, _, report = fmin_l_bfgs_b(
        lambda u: -at(u)[0],
        origin,
        fprime=lambda u: downhill @ at(u)[1],
        maxiter=most,
        factr=0.0,
        pgtol=size * slope,
    )
    return start + basis @ found, at(found)[1], report["nit"]


def _row_objective(
    tables: Tables, row: int, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    return _with_prior(*tables.evaluate_row(row, weights), precision, weights)


def _with_prior(
    value: float, gradient: Floats, precision: Floats, weights: Floats
) -> tuple[float, Floats]:
    pull = precision * weights
    return value - float(pull @ weights) / 2, gradient - pull


def _root(inverse: Floats) -> Floats:
    """Return B with ``B @ B.T == inverse``, for one matrix or a stack of them."""
    try:
        return np.asarray(np.linalg.cholesky(inverse), np.float64)
    except np.linalg.LinAlgError:  # rounding, where regressors are identical
        variances, directions = np.linalg.eigh(inverse)
        return directions * np.sqrt(np.abs(variances))[..., None, :]


def _centred_basis(objective: JointObjective, hessians: Floats, diagonals: Floats) -> Any:
    """Give each coupling unit curvature, whiten each row's reals, and let those follow the rest.

    Scaling the reals one by one would not do: collinear ones each have a huge variance.
    """
    model, parameter = objective.model, objective.parameter
    starts, sizes, reals = model.starts[:-1], model.sizes, np.arange(model.space.n_reals)
    # For each row and real: its parameter, and where its line of the row's Hessian begins.
    own = parameter[starts[:, None] + reals]
    lines = np.asarray(objective.tables.hessian_starts)[:-1, None] + reals * sizes[:, None]

    couplings = np.flatnonzero(objective.is_coupling)
    scale = np.maximum(objective.total(diagonals), _LEAST_CURVATURE) ** -0.5
    entries = np.flatnonzero(objective.is_coupling[parameter])
    row, leader = np.searchsorted(starts, entries, "right") - 1, parameter[entries, None]
    following = -hessians[lines[row] + (entries - starts[row])[:, None]] * scale[leader]
    whitening = _root(hessians[lines[:, :, None] + reals])
    parts = [
        np.broadcast_arrays(scale[couplings], couplings, couplings),
        np.broadcast_arrays(following, own[row], leader),
        np.broadcast_arrays(whitening, own[:, :, None], own[:, None, :]),
    ]
    values, moved, by = (np.concatenate(arrays, axis=None) for arrays in zip(*parts, strict=True))
    return sparse.csr_array((values, (moved, by)), shape=(len(scale), len(scale)))
