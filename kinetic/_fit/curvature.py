"""How well the data fix each weight: the diagonal of the inverse Hessian."""

import numpy as np

from kinetic._checks import Floats
from kinetic._core.tables import Tables
from kinetic._fit.joint import JointObjective
from kinetic._fit.model import Model
from kinetic._fit.problem import Problem
from kinetic._machine import require_memory

_MOST_DENSE = 4000  # parameters whose Hessian inverts in a few seconds


def variances(problem: Problem, model: Model, exact: bool = False) -> Floats:
    """Return each entry's variance. Unless `exact`, a large symmetric model gets an estimate."""
    if problem.settings.symmetric and (exact or len(model.couplings) <= _MOST_DENSE):
        return _joint_variances(JointObjective(problem, model))
    parts = problem.chunks(model)
    return np.concatenate([cavity(problem, part, problem.tables(part))[1] for part in parts])


def cavity(problem: Problem, model: Model, tables: Tables) -> tuple[Floats, Floats]:
    """Return the precision that each entry gets from outside its row, and its variance.

    In a directed model that precision is the prior. In a symmetric one the pair's other row adds
    what it knows, which in turn depends on its other neighbours. Passing this along the edges a
    few times (Gaussian belief propagation) lets each row stand in for the whole model.
    """
    prior = problem.precision(model.keys)
    blocks = tables.evaluate(model.weights, hessian=True)[2]
    if not problem.settings.symmetric:
        return prior, tables.invert(blocks, prior)
    twin = model.twins
    paired = twin != np.arange(len(twin))
    heard = np.zeros(len(twin))
    for _ in range(2):
        told = 1 / tables.invert(blocks.copy(), prior + heard) - heard
        heard = np.maximum(told[twin], 0) * paired
    variance = tables.invert(blocks, prior + heard)
    return prior + heard, (variance + variance[twin]) / 2


def _joint_variances(objective: JointObjective) -> Floats:
    """Invert the dense Hessian of the couplings. The reals, eliminated first, get NaN."""
    model, q = objective.model, objective.model.layout.n_reals
    count = int(objective.is_coupling.sum())
    require_memory(
        8.0 * count**2,
        f"the Hessian of {count:,} symmetric couplings",
        'use order="magnitude", or kinetic.infer',
    )
    blocks, _ = objective.curvature(objective.start)
    index = (np.cumsum(objective.is_coupling) - 1)[objective.parameter]
    hessian, at = np.zeros((count, count)), 0
    for entries in np.split(index, model.starts[1:-1]):
        block = blocks[at : at + len(entries) ** 2].reshape(len(entries), len(entries))
        hessian[entries[q:, None], entries[q:]] += block[q:, q:]
        at += block.size
    by_parameter = np.full(len(objective.start), np.nan)
    by_parameter[objective.is_coupling] = _inverse_diagonal(hessian)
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
