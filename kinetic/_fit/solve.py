"""Maximise the likelihood, with its prior, on a given support."""

from kinetic._checks import Ints
from kinetic._fit.joint import JointObjective
from kinetic._fit.lbfgs import lbfgs_joint, lbfgs_rows
from kinetic._fit.model import Model, among, join
from kinetic._fit.newton import newton_joint, newton_rows
from kinetic._fit.problem import Problem
from kinetic._progress import Advance

SOLVERS = ("lbfgs", "newton")
TOLERANCE = 1e-10  # log-likelihood that may be left ungained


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
                fitted.append(lbfgs_rows(problem, part, problem.tables(part)))
            case "lbfgs", True:
                fitted.append(lbfgs_joint(JointObjective(problem, part), max_iter))
            case "newton", False:
                fitted.append(newton_rows(problem, part, tolerance, problem.tables(part)))
            case "newton", True:
                fitted.append(newton_joint(JointObjective(problem, part), tolerance, max_iter))
        advance(len(part.rows))
    return join(fitted)


def move(problem: Problem, fitted: Model, couplings: Ints, solver: str = "newton") -> Model:
    """Refit a fitted model on other couplings, sparing the rows that this cannot change."""
    model = fitted.on_support(couplings)
    differ = (a[~among(a, b)] for a, b in [(model.keys, fitted.keys), (fitted.keys, model.keys)])
    gained, lost = (keys // model.layout.width for keys in differ)
    changed = among(model.rows, gained) | among(model.rows, lost)
    if not changed.any():
        return fitted
    if problem.settings.symmetric or changed.all():
        return solve(problem, model, solver)
    return join([model.take(~changed), solve(problem, model.take(changed), solver)])
