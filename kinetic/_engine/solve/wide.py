"""Wide rows: L-BFGS-B on the dense kernel, which needs no tables and no Hessians.

Rows share their inputs, so each row's Hessian is near the inputs' covariance times one number, and
one factor of that covariance scales the variables of all. Where it is not near, as among rare
events, a row that makes little headway is handed to its table.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from kinetic._checks import Bools, Floats, Singles
from kinetic._engine.model.model import Ending, Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.inputs import SharedInputs
from kinetic._engine.solve.lbfgs import Basis, climb
from kinetic._engine.solve.solve import TOLERANCE, solve
from kinetic._machine import serial_blas, thread_count
from kinetic._progress import Advance

# A table costs a row's inputs squared, and the dense kernel all inputs. So a row is wide from this
# many inputs on, and from this multiple of the root of all.
_LEAST_INPUTS, _LEAST_ROOTS = 24, 4.5
_LEAST_JOINT_NEWTON = 56  # inputs, below which a few Newton steps beat a long climb of all rows
_BLOCK_WEIGHTS, _BLOCK_ROWS = 16_384, 8  # that one L-BFGS-B drives; its rows are a multiple
_LEAST_ROWS = 32  # of a block, or its scaling would wait for memory
_SLACK = 1e3  # tolerances that a row may leave, since no Newton step ends the climb
_FIRST_CLIMB, _LONGER = 8, 2  # iterations before rows are regrouped, and their growth each time
_MEMORY = 4  # iterations that L-BFGS-B remembers, at a cost for each
_ROUGHLY = 2  # the factor by which a new scaling may change the estimate of what is left
_LEAST_PATIENCE, _PATIENCE_PER_INPUT = 30, 0.5  # iterations that cost what a table's fit does
_LEAST_CURVATURE = 1e-4  # per transition


def wide_rows(problem: Problem, model: Model) -> Bools:
    """Mark the rows that cost less on the dense kernel than on their tables."""
    space, least = model.space, max(_LEAST_INPUTS, _LEAST_ROOTS * len(problem.design.inputs) ** 0.5)
    is_square = space.n_windows == 1 and not space.same_step
    if not SharedInputs.suits(problem.design) or (space.is_joint and not is_square):
        return np.zeros(len(model.rows), bool)
    if space.symmetric:
        return np.full(len(model.rows), model.degrees.sum() >= least * len(model.rows))
    return (model.degrees >= least) & (problem.rare_counts[model.rows] > 1)


class AnyWidth:
    """Solves models of one problem, with each row on the dense kernel or on its table."""

    def __init__(self, problem: Problem, solver: str) -> None:
        self.problem, self.solver = problem, solver
        self.inputs = SharedInputs(problem.design, thread_count(problem.threads))

    def climbs(self, model: Model) -> Bools:
        """Mark the rows that this solver takes to the dense kernel."""
        is_joint_newton = model.space.symmetric and self.solver == "newton"
        if is_joint_newton and model.degrees.sum() < _LEAST_JOINT_NEWTON * len(model.rows):
            return np.zeros(len(model.rows), bool)
        return wide_rows(self.problem, model)

    def solve(
        self, model: Model, tolerance: float = TOLERANCE, advance: Advance = lambda _: None
    ) -> Model:
        """Fit `model`, starting from its weights."""
        is_left = ~self.climbs(model)
        if not is_left.all():
            wide, most = model.take(~is_left), self.problem.settings.max_iter
            patience = _LEAST_PATIENCE + int(_PATIENCE_PER_INPUT * wide.degrees.mean())
            with serial_blas(scipy=True):
                wide = self._climb(wide, _SLACK * tolerance, min(patience, most), advance)
            model = model.updating(~is_left, wide)
            is_left |= (model.endings != Ending.CONVERGED) & (patience < most)
        if not is_left.any():
            return model
        rest = solve(self.problem, model.take(is_left), self.solver, tolerance, advance)
        return model.updating(is_left, rest)

    def _climb(self, model: Model, goal: float, budget: int, advance: Advance) -> Model:
        """Climb for a while, and again with the rows that are left, so that few wait for others."""
        inputs, is_whole = self.inputs, model.space.symmetric
        _ = inputs.kernel, inputs.covariance if is_whole else inputs.whitening  # before any thread
        size = max(_BLOCK_ROWS * (_BLOCK_WEIGHTS // (_BLOCK_ROWS * inputs.count)), _LEAST_ROWS)
        pending, most = np.ones(len(model.rows), bool), _FIRST_CLIMB
        while budget > 0 and pending.any():
            work = partial(_fit_block, self.problem, inputs, goal, min(most, budget))
            part, blocks = model.take(pending), []
            for block in [work(part)] if is_whole else inputs.each(work, part.batches(size)):
                blocks.append(block)
                advance(int(np.count_nonzero(block.endings == Ending.CONVERGED)))
            model = model.updating(pending, join(blocks))
            pending = model.endings == Ending.OUT_OF_STEPS
            budget, most = budget - most, _LONGER * most
        return model


class _Block:
    """The objective of some rows. A point holds their couplings, and then their fields.

    Its couplings have the signs that the kernel wants.
    """

    def __init__(self, problem: Problem, inputs: SharedInputs, model: Model) -> None:
        self.inputs, self.model, self.has_fields = inputs, model, problem.design.intercept
        self.order = np.argsort(~model.space.is_coupling(model.keys), kind="stable")
        self.places, signs = inputs.places(model)
        self.shape = len(model.rows), inputs.count
        self.is_full = len(self.places) == math.prod(self.shape)
        self.signs = self.joined(signs, np.ones(len(model.rows)))
        self.start = self.signs * model.weights[self.order]
        self.precision = problem.precision(model.keys)[self.order]
        self.values = np.zeros(len(model.rows))

    def matrix(self, couplings: Floats, dtype: type = np.float32) -> Singles:
        if self.is_full:
            return couplings.reshape(self.shape).astype(dtype, copy=False)
        matrix: Singles = np.zeros(self.shape, dtype)
        matrix.ravel()[self.places] = couplings
        return matrix

    def couplings(self, matrix: Any) -> Floats:
        couplings: Floats = matrix.ravel() if self.is_full else matrix.take(self.places)
        return couplings

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        inputs, model, (couplings, fields) = self.inputs, self.model, self.split(point)
        threads = inputs.threads if model.space.symmetric else 1
        self.values, dJ, dh = inputs.kernel.evaluate_rows(
            inputs.design.targets, model.rows, self.matrix(couplings, np.float64), fields, threads
        )
        pull = self.precision * point
        return self.values.sum() - pull @ point / 2, self.joined(self.couplings(dJ), dh) - pull

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        couplings, fields = point[: len(self.places)], point[len(self.places) :]
        return couplings, fields if self.has_fields else np.zeros(len(self.model.rows))

    def joined(self, couplings: Floats, fields: Floats) -> Floats:
        return np.concatenate([couplings, fields] if self.has_fields else [couplings], dtype=float)

    def basis(self) -> Basis:
        """Scale to about unit curvature at the last point, with fields that follow the rest."""
        transitions, means = self.inputs.design.transitions, self.inputs.means.astype(np.float32)
        curvatures = _mean_curvatures(self.values / transitions)
        scale = (_pair_scaling if self.model.space.symmetric else _row_scaling)(self, curvatures)
        of_fields = (transitions * curvatures) ** -0.5

        def to_weights(u: Floats) -> Floats:
            couplings, fields = self.split(u)
            couplings = self.couplings(scale(self.matrix(couplings)))
            return self.joined(couplings, of_fields * fields - self.matrix(couplings) @ means)

        def to_variables(gradient: Floats) -> Floats:
            couplings, fields = self.split(gradient)
            net = couplings - self.couplings(fields.astype(np.float32)[:, None] * means)
            return self.joined(self.couplings(scale(self.matrix(net))), of_fields * fields)

        return Basis(to_weights, to_variables)

    def gains(self, basis: Basis, gradient: Floats) -> Floats:
        """Estimate what each row has left to gain."""
        squares = np.empty_like(gradient)
        squares[self.order] = basis.to_variables(gradient) ** 2
        return self.model.row_sums(squares) / 2

    def fitted(self, point: Floats, ending: Any) -> Model:
        weights = np.empty_like(point)
        weights[self.order] = self.signs * point
        if self.model.space.symmetric:
            weights = (weights + weights[self.model.twins]) / 2
        endings = np.full(len(self.values), ending, np.int8)
        return replace(self.model, weights=weights, log_likelihoods=self.values, endings=endings)


def _fit_block(
    problem: Problem, inputs: SharedInputs, goal: float, most: int, model: Model
) -> Model:
    block, is_stuck = _Block(problem, inputs, model), False
    point, total = block.start, goal * len(model.rows)
    value, gradient = block(point)
    basis = block.basis()
    if not block.gains(basis, gradient).sum() <= total:  # true of NaN too
        point, _, gradient, spent = climb(
            block, point, value, gradient, basis, most, total, _MEMORY
        )
        basis, is_stuck = block.basis(), spent == 0
    gains = block.gains(basis, gradient)
    is_done = gains.sum() <= _ROUGHLY * total or (gains <= goal) & (not model.space.symmetric)
    otherwise = Ending.STALLED if is_stuck else Ending.OUT_OF_STEPS
    return block.fitted(point, np.where(is_done, Ending.CONVERGED, otherwise))


def _mean_curvatures(log_likelihoods: Floats) -> Floats:
    """Guess the mean of 1 - tanh² H from that of the log-likelihood, which falls with it."""
    return np.maximum(-log_likelihoods / np.log(2), _LEAST_CURVATURE)


def _row_scaling(block: _Block, curvatures: Floats) -> Callable[[Singles], Singles]:
    factors = (curvatures[:, None] ** -0.5).astype(np.float32)
    return lambda matrix: factors * (matrix @ block.inputs.whitening)


def _pair_scaling(block: _Block, curvatures: Floats) -> Callable[[Singles], Singles]:
    """With curvatures A, a symmetric J costs tr(A J C J), which one eigenbasis makes diagonal."""
    signs, factors = block.inputs.design.signs, curvatures**-0.5
    signed = (factors * signs)[:, None] * block.inputs.covariance * (factors * signs)
    variances, directions = np.linalg.eigh(signed)
    least = max(block.precision.max(initial=0), 1)  # or copies would have no curvature
    spreads = np.sqrt(np.maximum(np.add.outer(variances, variances) / 2, least)).astype(np.float32)
    basis = (np.sqrt(factors)[:, None] * directions).astype(np.float32)

    def scale(matrix: Singles) -> Singles:
        matrix = matrix * signs
        scaled = basis @ (basis.T @ (matrix + matrix.T) @ basis / spreads) @ basis.T
        return (scaled + scaled.T) / 4 * signs

    return scale
