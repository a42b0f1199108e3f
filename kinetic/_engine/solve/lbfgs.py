"""SciPy's L-BFGS-B: over a batch of rows of a directed model, or all pairs of a symmetric one.

Each call costs more than the likelihood does, so the variables are scaled by the Hessian to save
calls. L-BFGS-B restarts now and then with a fresh one, which also tells how much is left to gain.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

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
_MEMORY = 10  # iterations that L-BFGS-B remembers
_HANDOVER = 1e4  # tolerances from the optimum; rounding stalls L-BFGS-B, so a Newton step ends
_TRUSTED = 0.1  # a Hessian still holds after the weights have moved this far
_JOINT_MARGIN = 10  # the joint basis leaves couplings correlated, so a small slope says less
_LEAST_CURVATURE = 1e-12  # of a coupling whose row is certain of every outcome


class Basis(NamedTuple):
    """A linear map from variables of about unit curvature to weights, and its transpose."""

    to_weights: Callable[[Floats], Floats]
    to_variables: Callable[[Floats], Floats]

    @classmethod
    def of(cls, matrix: Any) -> "Basis":
        return cls(matrix.dot, matrix.T.dot)


def lbfgs_rows(problem: Problem, model: Model, tolerance: float, tables: Tables) -> Model:
    """Let one L-BFGS-B drive all the rows that are not finished, each scaled by its own Hessian."""
    goal, budget = _HANDOVER * tolerance, problem.settings.max_iter
    model = replace(model, endings=np.full(len(model.rows), Ending.OUT_OF_STEPS, np.int8))
    with serial_blas(scipy=True):
        while budget > 0 and (pending := model.endings == Ending.OUT_OF_STEPS).any():
            part = model.take(pending)
            few = tables if part is model else problem.tables(part)
            part, spent = _improve_rows(problem, part, few, min(_ROW_RESTART, budget), goal)
            model, budget = model.updating(pending, part), budget - max(spent, 1)
    return replace(model, log_likelihoods=tables.evaluate(model.weights)[0])


def _improve_rows(
    problem: Problem, model: Model, tables: Tables, most: int, goal: float
) -> tuple[Model, int]:
    """Climb with one Hessian for each row. Also return the iterations spent."""
    precision, start = problem.precision(model.keys), model.weights

    def with_prior(weights: Floats, values: Floats, gradient: Floats) -> tuple[float, Floats]:
        pull = precision * weights
        return values.sum() - pull @ weights / 2, gradient - pull

    def objective(weights: Floats) -> tuple[float, Floats]:
        return with_prior(weights, *tables.evaluate(weights)[:2])

    values, gradient, inverses = tables.evaluate(start, hessian=True)
    tables.invert(inverses, precision)
    basis, (value, slope) = _row_basis(model, inverses), with_prior(start, values, gradient)
    point, spent, is_stuck = start, 0, False
    if not (model.row_sums(basis.to_variables(slope) ** 2) / 2 <= goal).all():  # true of NaN too
        point, _, slope, spent = climb(objective, start, value, slope, basis, most, goal)
        is_stuck = spent == 0
    whitened = basis.to_variables(slope)
    is_near = model.row_sums(np.where(np.abs(point - start) < _TRUSTED, 0.0, 1.0)) == 0
    is_done = is_near & (model.row_sums(whitened**2) / 2 <= goal)
    point = np.where(is_done.repeat(model.sizes), point + basis.to_weights(whitened), point)
    otherwise = Ending.STALLED if is_stuck else Ending.OUT_OF_STEPS
    endings = np.where(is_done, Ending.CONVERGED, otherwise).astype(np.int8)
    return replace(model, weights=point, endings=endings), spent


def _row_basis(model: Model, inverses: Floats) -> Basis:
    """Put the root of each row's inverse Hessian on a diagonal, factoring all of a size at once."""
    sizes, columns = model.sizes, np.empty(len(inverses), np.int64)
    firsts = np.cumsum(sizes**2) - sizes**2
    for size in np.unique(sizes[sizes > 0]).tolist():
        places = firsts[sizes == size, None, None] + np.arange(size * size).reshape(size, size)
        inverses[places] = _root(inverses[places])
        columns[places] = model.starts[:-1][sizes == size, None, None] + np.arange(size)
    starts = np.append(0, sizes.repeat(sizes).cumsum())
    return Basis.of(sparse.csr_array((inverses, columns, starts), shape=(len(model.keys),) * 2))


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
            basis = Basis.of(_centred_basis(objective, hessians, diagonals))
            most, closer = min(_JOINT_RESTART, budget), goal / _JOINT_MARGIN
            point, *_, spent = climb(objective, point, value, gradient, basis, most, closer)
            if spent == 0:
                return objective.fitted(point, Ending.STALLED)
            budget -= spent


def climb(
    objective: Objective,
    start: Floats,
    value: float,
    gradient: Floats,
    basis: Basis,
    most: int,
    goal: float,
    memory: int = _MEMORY,
) -> tuple[Floats, float, Floats, int]:
    """Maximise over ``start + basis.to_weights(u)`` until about `goal` is left to gain.

    Return the point, its value and gradient, and the iterations spent: 0 if it is stuck.
    """
    from scipy.optimize import fmin_l_bfgs_b  # slow to import, and `infer` does without

    slope = basis.to_variables(gradient)
    size = np.linalg.norm(slope)  # the first trial step has length 1; make that the Newton step
    if not 0 < size < np.inf:
        return start, value, gradient, 0
    last_u, last = np.zeros(len(start)), (start, value, gradient, slope)

    def at(u: Floats) -> tuple[Floats, float, Floats, Floats]:
        nonlocal last_u, last
        if not np.array_equal(u, last_u):
            point = start + basis.to_weights(size * u)
            own_value, own_gradient = objective(point)
            last_u, last = (
                u.copy(),
                (point, own_value, own_gradient, basis.to_variables(own_gradient)),
            )
        return last

    def downhill(u: Floats) -> tuple[float, Floats]:
        _, own_value, _, slope = at(u)
        # L-BFGS-B would judge by the largest slope. What is left to gain is their sum of squares.
        is_near = slope @ slope / 2 <= min(goal, size**2 / 8) and own_value >= value
        return -own_value, -size * slope * (not is_near)

    found, _, report = fmin_l_bfgs_b(downhill, last_u, m=memory, maxiter=most, factr=0.0, pgtol=0.0)
    return *at(found)[:3], report["nit"]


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
