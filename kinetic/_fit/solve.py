"""Maximise the likelihood, with its prior, on a given support."""

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._fit.joint import JointObjective
from kinetic._fit.lbfgs import lbfgs_joint, lbfgs_rows
from kinetic._fit.model import Model, among, join
from kinetic._fit.newton import newton_joint, newton_rows
from kinetic._fit.problem import Problem
from kinetic._progress import Advance

SOLVERS = ("lbfgs", "newton")
TOLERANCE = 1e-10  # log-likelihood that may be left ungained
_PATH_TOLERANCE = 1e-7  # the step that is chosen is fitted again


def solve(
    problem: Problem,
    model: Model,
    solver: str = "newton",
    tolerance: float = TOLERANCE,
    advance: Advance = lambda _: None,
) -> Model:
    """Fit `model`, starting from its weights."""
    max_iter, fitted = problem.settings.max_iter, []
    for part in problem.chunks(model):
        match solver, problem.settings.symmetric:
            case "lbfgs", False:
                fitted.append(lbfgs_rows(problem, part, tolerance, problem.tables(part)))
            case "lbfgs", True:
                fitted.append(lbfgs_joint(JointObjective(problem, part), tolerance, max_iter))
            case "newton", False:
                fitted.append(newton_rows(problem, part, tolerance, problem.tables(part)))
            case "newton", True:
                fitted.append(newton_joint(JointObjective(problem, part), tolerance, max_iter))
        advance(len(part.rows))
    return join(fitted)


def fit_empty(problem: Problem) -> Model:
    """Fit the model without couplings."""
    return solve(problem, problem.independent_start())


def describe(problem: Problem, model: Model) -> tuple[Floats, Bools, Floats]:
    """Return each row's log-likelihood, whether it is never wrong, and its offsets."""
    parts = [problem.tables(part).describe(part.weights) for part in problem.chunks(model)]
    values, never_wrong, offsets = map(np.concatenate, zip(*parts, strict=True))
    return values, never_wrong, offsets


def move(problem: Problem, fitted: Model, couplings: Ints) -> Model:
    """Refit a fitted model on other couplings."""
    model = fitted.on_support(couplings)
    added = model.keys[~among(model.keys, fitted.keys)] // model.layout.width
    return refit(problem, model, (model.sizes != fitted.sizes) | among(model.rows, added))


def refit(problem: Problem, model: Model, changed: Bools, solver: str = "newton") -> Model:
    """Fit a step of a path, sparing the rows that the changed ones cannot affect."""
    if not changed.any():
        return model
    if problem.settings.symmetric or changed.all():
        return solve(problem, model, solver, _PATH_TOLERANCE)
    return model.updating(changed, solve(problem, model.take(changed), solver, _PATH_TOLERANCE))
