"""Rows that share each pair's coupling: all are solved at once."""

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.tables import Tables
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.joint import JointObjective
from kinetic._engine.solve.joint_newton import newton_joint
from kinetic._engine.solve.lbfgs import lbfgs_joint
from kinetic._machine import require_memory, serial_blas
from kinetic._progress import Advance

_MOST_DENSE = 4000  # parameters whose Hessian inverts in a few seconds
_MESSAGE_ROUNDS = 2  # of belief propagation, after which variances are within a few per cent

# A pair's worth is extrapolated from its two rows, which can overshoot where the weight is large.
# It is held above this share of the lesser row's own measure.
_LEAST_WORTH_SHARE = 0.25


def maximize(
    problem: Problem, model: Model, solver: str, tolerance: float, advance: Advance
) -> Model:
    method = {"lbfgs": lbfgs_joint, "newton": newton_joint}[solver]
    fitted = method(JointObjective(problem, model), tolerance, problem.settings.max_iter)
    advance(len(model.rows))
    return fitted


def affected(changed: Bools) -> Bools:
    return np.full(len(changed), changed.any())


def outside_precision(problem: Problem, model: Model) -> Floats:
    return _cavity(problem, model)[0]


def pooled(problem: Problem, keys: Ints, derivatives: Floats) -> Floats:
    twin = problem.space.twin_places(keys)
    slope, curvature, skew, overlap = derivatives
    sums = np.array([slope, curvature, skew * curvature])
    sums += sums.take(twin, axis=1) * (twin != np.arange(len(keys)))
    sums[2] /= sums[1]
    sums[:2] /= problem.space.multiplicity(keys)
    return np.vstack([sums, np.maximum(overlap, overlap[twin])])


def variances(problem: Problem, model: Model, exact: bool = False) -> Floats:
    if exact or len(model.couplings) <= _MOST_DENSE:
        return _exact_variances(JointObjective(problem, model))
    return _cavity(problem, model)[1]


def debiasing_step(problem: Problem, model: Model) -> Floats:
    objective = JointObjective(problem, model)
    slope = objective.tables.debiasing_slope(model.weights)
    hessians, _ = objective.curvature(objective.start)
    step, _ = objective.newton_step(hessians, objective.start, objective.total(slope))
    return step[objective.parameter]


def worths(problem: Problem, model: Model) -> Floats:
    prior = problem.precision(model.keys)
    return pair_worths(problem, model, problem.tables(model), prior, -np.inf, np.inf)[0]


def pair_worths(
    problem: Problem, model: Model, tables: Tables, prior: Floats, limit: float, exact_below: float
) -> tuple[Floats, Floats]:
    """Return each entry's worth, given that weaker ones below `limit` go; see `kt_prune`.

    Also return its `outside_precision`.
    """
    precision, variance = propagated(model, tables, tables.hessians(model.weights), prior)
    ridge = problem.settings.ridge / 2  # each half's share
    multiplicity = problem.space.multiplicity(model.keys)
    exact_below *= multiplicity.max(initial=1)
    own = tables.prune(model.weights, precision, ridge, limit, exact_below)[2]
    # Each row has measured its own side exactly and the other side to second order.
    twin = model.twins
    both = own + own[twin] - model.weights**2 / (2 * variance)
    least = _LEAST_WORTH_SHARE * np.minimum(own, own[twin])
    whole = np.where(twin == np.arange(len(twin)), own, np.maximum(both, least))
    return whole / multiplicity, precision


def _cavity(problem: Problem, model: Model) -> tuple[Floats, Floats]:
    tables = problem.tables(model)
    return propagated(model, tables, tables.hessians(model.weights), problem.precision(model.keys))


def propagated(
    model: Model, tables: Tables, hessians: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """Return the precision that each entry gets from outside its row, and its variance.

    Beside the prior, the pair's other row adds what it knows, which in turn depends on its other
    neighbours. Passing this along the edges a few times (Gaussian belief propagation) lets each row
    stand in for the whole model. The Hessians are overwritten.
    """
    twin = model.twins
    paired = twin != np.arange(len(twin))
    heard = np.zeros(len(twin))
    for _ in range(_MESSAGE_ROUNDS):
        told = 1 / tables.invert(hessians.copy(), prior + heard) - heard
        heard = np.maximum(told[twin], 0) * paired
    variance = tables.invert(hessians, prior + heard)
    return prior + heard, (variance + variance[twin]) / 2


def _exact_variances(objective: JointObjective) -> Floats:
    """Invert the dense Hessian of the couplings. The reals, eliminated first, get NaN."""
    model, q = objective.model, objective.model.space.n_reals
    count = int(objective.is_coupling.sum())
    require_memory(
        8.0 * count**2,
        f"the Hessian of {count:,} symmetric couplings",
        'use order="magnitude", or kinetic.infer',
    )
    hessians, _ = objective.curvature(objective.start)
    index = (np.cumsum(objective.is_coupling) - 1)[objective.parameter]
    dense, at = np.zeros((count, count)), 0
    for entries in np.split(index, model.starts[1:-1]):
        own = hessians[at : at + len(entries) ** 2].reshape(len(entries), len(entries))
        dense[entries[q:, None], entries[q:]] += own[q:, q:]
        at += own.size
    by_parameter = np.full(len(objective.start), np.nan)
    with serial_blas():
        by_parameter[objective.is_coupling] = _inverse_diagonal(dense)
    return by_parameter[objective.parameter]


def _inverse_diagonal(matrix: Floats, height: int = 128) -> Floats:
    """Overwrite `matrix` with its inverse Cholesky factor, in strips so that Ctrl-C gets a turn."""
    for start in range(0, len(matrix), height):
        strip, known = slice(start, start + height), matrix[:start, :start]
        overlap = matrix[strip, :start] @ known.T
        corner = np.linalg.inv(np.linalg.cholesky(matrix[strip, strip] - overlap @ overlap.T))
        matrix[strip] = 0
        matrix[strip, :start], matrix[strip, strip] = -(corner @ overlap) @ known, corner
    return np.einsum("ij,ij->j", matrix, matrix)
