"""Maximise the likelihood, with its prior, on a given support."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve import directed, symmetric
from kinetic._progress import Advance

SOLVERS = ("lbfgs", "newton")
TOLERANCE = 1e-10  # log-likelihood that may be left ungained
PATH_TOLERANCE = 1e-7  # the step that is chosen is fitted again
_ROUGH_TOLERANCE = 1e-3  # from which single precision will do


class Sharing(Protocol):
    """All that depends on whether rows share parameters: `directed` or `symmetric`."""

    def maximize(
        self, problem: Problem, model: Model, solver: str, tolerance: float, advance: Advance
    ) -> Model:
        """Fit `model`, starting from its weights."""

    def affected(self, changed: Bools) -> Bools:
        """Mark the rows whose optimum moves when these rows change."""

    def outside_precision(self, problem: Problem, model: Model) -> Floats:
        """Return how firmly each entry is held by the prior and by other rows."""

    def pooled(self, problem: Problem, keys: Ints, derivatives: Floats) -> Floats:
        """Turn each row's derivatives in absent couplings into those of the whole model."""

    def variances(self, problem: Problem, model: Model, exact: bool = False) -> Floats:
        """Return each entry's variance. Unless `exact`, a large model may get an estimate."""

    def debiasing_step(self, problem: Problem, model: Model) -> Floats:
        """Return how far each entry's optimum moves once the bias of fitted offsets is removed."""

    def worths(self, problem: Problem, model: Model) -> Floats:
        """Return the log-likelihood lost by removing each coupling alone and refitting the rest."""


def sharing(problem: Problem) -> Sharing:
    return symmetric if problem.space.is_joint else directed


def solve(
    problem: Problem,
    model: Model,
    solver: str = "newton",
    tolerance: float = TOLERANCE,
    advance: Advance = lambda _: None,
) -> Model:
    """Fit `model`, starting from its weights."""
    problem = problem.roughly if tolerance >= _ROUGH_TOLERANCE else problem.with_rough_steps
    return sharing(problem).maximize(problem, model, solver, tolerance, advance)


def fit_empty(problem: Problem) -> Model:
    """Fit the model without couplings, whose rows have nothing to share."""
    start = problem.independent_start()
    return directed.maximize(problem, start, "newton", TOLERANCE, lambda _: None)


def appraise(problem: Problem, model: Model) -> tuple[Floats, Bools, Floats]:
    """Return each row's log-likelihood, whether it is never wrong, and its offsets."""
    results = []
    for batch in problem.batches(model):
        tables = problem.tables(batch)
        results.append((*tables.appraise(batch.weights), tables.offsets))
    values, never_wrong, offsets = map(np.concatenate, zip(*results, strict=True))
    return values, never_wrong, offsets


def move(
    problem: Problem, fitted: Model, couplings: Ints, tolerance: float = PATH_TOLERANCE
) -> Model:
    """Refit a fitted model on other couplings."""
    model = fitted.on_support(couplings)
    added = model.space.row(model.keys[~among(model.keys, fitted.keys)])
    changed = (model.sizes != fitted.sizes) | among(model.rows, added)
    return refit(problem, model, changed, lambda rows: solve(problem, rows, tolerance=tolerance))


def refit(problem: Problem, model: Model, changed: Bools, fit: Callable[[Model], Model]) -> Model:
    """Fit a step of a path, sparing the rows that the changed ones cannot affect."""
    if not changed.any():
        return model
    rows = sharing(problem).affected(changed)
    return model.updating(rows, fit(model.take(rows)))
