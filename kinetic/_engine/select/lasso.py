"""The ℓ1 path: maximise the log-likelihood less λ Σ |βJ|, for falling λ."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.model.keys import rank_in_row
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.candidates import absent, derivatives
from kinetic._engine.solve.joint import JointObjective
from kinetic._engine.solve.joint_newton import newton_joint
from kinetic._engine.solve.solve import TOLERANCE, move

_RATIO = 0.8  # between neighbouring λ of the default path
_LEAST_SHARE, _MOST_STEPS = 1e-4, 42  # of the maximum, where that path ends, and its length
_LONGEST_LEAP = 3  # in λ, since Newton's method wants a near start
_RELATIVE_SLACK, _ABSOLUTE_SLACK = 1e-7, 1e-9  # the error of a slope at a converged fit
_ADDED = 8  # to a row at once, beyond doubling it, which keeps its Hessian small

# EBIC is plainly past its peak once the model is this much larger, and the couplings added since
# have each lost this share of their price. One false step cannot do that.
_FAR_FACTOR, _FAR_COUNT, _LOST_SHARE = 1.5, 20, 0.5


def lam_max(problem: Problem, empty: Model) -> float:
    """Return the least λ that keeps no coupling: the steepest slope of the model without any."""
    return float(_slopes(problem, empty)[1].max(initial=0))


def lasso(problem: Problem, start: Model, lam: float) -> Model:
    """Solve at one λ, with no ridge. The nearer `start` is to the solution, the faster."""
    problem = problem.with_settings(ridge=0.0)
    model = start
    while True:
        before = model.keys
        model = newton_joint(
            JointObjective(problem, model), TOLERANCE, problem.settings.max_iter, lam
        )
        model = model.keeping((model.weights != 0) | ~model.space.is_coupling(model.keys))
        # This is the optimum once no absent coupling has a slope above λ.
        keys, slopes = _slopes(problem, model)
        steep = slopes > lam * (1 + _RELATIVE_SLACK) + _ABSOLUTE_SLACK
        keys, rows = keys[steep], model.space.row(keys[steep])
        keys = keys[rank_in_row(rows, slopes[steep]) < _ADDED + model.degrees[rows]]
        larger = model.adding(keys)
        if (
            len(keys) == 0
            or model.ending != Ending.CONVERGED
            or np.array_equal(before, larger.keys)
        ):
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
        while reached / _LONGEST_LEAP > max(lam, _LEAST_SHARE * top):
            reached /= _LONGEST_LEAP
            shrunk = lasso(problem, shrunk, reached)
        shrunk, reached = lasso(problem, shrunk, lam), min(lam, top)
        refitted = move(
            problem, refitted, shrunk.keeping(np.abs(shrunk.weights) > cutoff).couplings
        )
        refitted = replace(refitted, endings=np.maximum(refitted.endings, shrunk.endings))
        yield lam, refitted

        size = len(refitted.couplings)
        score = refitted.log_likelihood - problem.penalty * refitted.charges
        if score > best:
            best, best_size = score, size
        far = _past_the_peak(size, best_size, best - score, problem.penalty)
        if lams is None and (far or size == problem.n_allowed):
            return


def _past_the_peak(size: int, best_size: int, lost: float, price: float) -> bool:
    much_larger = size > _FAR_FACTOR * best_size + _FAR_COUNT
    return much_larger and lost > _LOST_SHARE * price * (size - best_size)


def _slopes(problem: Problem, model: Model) -> tuple[Ints, Floats]:
    keys = absent(problem, model)
    return keys, np.abs(derivatives(problem, model, keys, problem.precision(model.keys))[0])
