"""Newton's method: each row alone in C, or all rows together where they share parameters."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Floats
from kinetic._core.tables import Tables
from kinetic._fit.joint import JointObjective
from kinetic._fit.model import Model
from kinetic._fit.problem import Problem


def newton_rows(problem: Problem, model: Model, tolerance: float, tables: Tables) -> Model:
    weights = model.weights.copy()
    values, converged = tables.maximize(
        weights, problem.precision(model.keys), tolerance, problem.settings.max_iter
    )
    return replace(model, weights=weights, log_likelihoods=values, converged=converged)


def newton_joint(
    objective: JointObjective, tolerance: float, max_iter: int, lam: float = 0.0
) -> Model:
    """Maximise the objective less ``lam * sum(|couplings|)``, keeping a Hessian while it serves."""

    def evaluate(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return value - (lam and lam * objective.norm(point)), gradient

    point = objective.start
    value, gradient = evaluate(point)
    blocks, acceptable = np.empty(0), 0.0
    accuracy = 0.1 if tolerance > 1e-5 else 0.01  # of each step
    for iteration in range(max_iter + 1):
        gain = np.inf
        if acceptable:
            step, gain = objective.newton_step(blocks, point, gradient, lam, accuracy)
        if not gain < acceptable:
            blocks, _ = objective.curvature(point)
            step, gain = objective.newton_step(blocks, point, gradient, lam, accuracy)
        rounding = 1e-12 * (1 + abs(value))
        if gain < max(tolerance, 1e-4 * rounding):
            return objective.fitted(point + step, converged=True)
        if iteration == max_iter:
            break
        longest = np.abs(step[objective.is_coupling]).max(initial=1)
        for length in 0.5 ** np.arange(40) / longest:
            trial, trial_gradient = evaluate(point + length * step)
            if trial >= value + 0.01 * length * gain - rounding:
                break
        else:
            break
        point, value, gradient = point + length * step, trial, trial_gradient
        acceptable = gain / 20 if length == 1 else 0.0
    return objective.fitted(point, converged=False)
