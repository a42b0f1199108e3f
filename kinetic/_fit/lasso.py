"""The ℓ1 path: maximise the log-likelihood less λ Σ |βJ|, for falling λ."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._fit.candidates import absent, derivatives
from kinetic._fit.joint import JointObjective
from kinetic._fit.model import Model, rank_in_row
from kinetic._fit.newton import newton_joint
from kinetic._fit.problem import Problem
from kinetic._fit.solve import TOLERANCE, move

_RATIO = 0.8  # between neighbouring λ of the default path
_MOST_STEPS = 42  # down to a ten-thousandth of the maximum


def lam_max(problem: Problem, empty: Model) -> float:
    """Return the least λ that keeps no coupling: the steepest slope of the model without any."""
    return float(_slopes(problem, empty)[1].max(initial=0))


def lasso(problem: Problem, start: Model, lam: float) -> Model:
    """Solve at one λ, with no ridge. The nearer `start` is to the solution, the faster."""
    problem = replace(problem, settings=replace(problem.settings, ridge=0.0))
    model = start
    while True:
        before = model.keys
        model = newton_joint(
            JointObjective(problem, model), TOLERANCE, problem.settings.max_iter, lam
        )
        model = model.keeping((model.weights != 0) | ~model.layout.is_coupling(model.keys))
        # This is the optimum once no absent coupling has a slope above λ.
        keys, slopes = _slopes(problem, model)
        steep = slopes > lam * (1 + 1e-7) + 1e-9
        keys, rows = keys[steep], keys[steep] // model.layout.width
        keys = keys[rank_in_row(rows, slopes[steep]) < 8 + model.degrees[rows]]  # small Hessians
        larger = model.adding(keys)
        if len(keys) == 0 or not model.converged.all() or np.array_equal(before, larger.keys):
            return model
        model = larger


def lasso_path(
    problem: Problem, empty: Model, lams: Iterable[float] | None, cutoff: float
) -> Iterator[tuple[float, Model]]:
    """Yield each λ, in falling order, with the refit of its couplings that exceed `cutoff`.

    By default λ falls geometrically from its maximum, until EBIC is plainly past its peak.
    """
    top = lam_max(problem, empty)
    if lams is None:
        grid = top * _RATIO ** np.arange(_MOST_STEPS if top else 1)
    else:
        grid = np.sort(np.fromiter(lams, float))[::-1]
    shrunk = refitted = empty
    best, best_size, reached = -np.inf, 0, top
    for lam in grid.tolist():
        while reached / 3 > max(lam, 1e-4 * top):  # Newton's method wants a near start
            shrunk = lasso(problem, shrunk, reached := reached / 3)
        shrunk, reached = lasso(problem, shrunk, lam), min(lam, top)
        refitted = move(
            problem, refitted, shrunk.keeping(np.abs(shrunk.weights) > cutoff).couplings
        )
        refitted = replace(refitted, converged=refitted.converged & shrunk.converged)
        yield lam, refitted

        size = len(refitted.couplings)
        score = refitted.log_likelihood - problem.penalty * size
        if score > best:
            best, best_size = score, size
        far = size > 1.5 * best_size + 20 and best - score > 0.5 * problem.penalty * (
            size - best_size
        )
        if lams is None and (far or size == problem.n_allowed):
            return


def _slopes(problem: Problem, model: Model) -> tuple[Ints, Floats]:
    keys = absent(problem, model)
    return keys, np.abs(derivatives(problem, model, keys, problem.precision(model.keys))[0])
