"""Weights for which the likelihood has no maximum."""

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.solve import sharing, solve

_LEAST_REACH = 0.5  # the sum of a row's weights; a weaker row is never sure of an outcome
# Where only the ridge holds a weight, its variance is about 1 / (4 ridge |weight|), or a share of
# that if several diverge together. One that the data hold is usually far below this.
_FIRM = 0.005
_RIDGES = (1e-3, 1e-6)
_MOST_STEPS = 200  # each moves a diverging weight by about a half
_GROWTH = 0.05  # a diverging weight gains ln(1000) / 4, shared among those that diverge with it


def diverging(problem: Problem, model: Model, variances: Floats | None = None) -> Bools:
    """Mark the entries that would grow without bound if there were no ridge.

    Such a weight grows like the logarithm of 1 / ridge between the two fits here, while any
    other has long settled. Known `variances` spare the rows that plainly have none.
    """
    grows = np.zeros(len(model.keys), bool)
    is_loose = model.space.is_coupling(model.keys)
    if variances is not None:
        is_loose &= ~(variances * max(problem.settings.ridge, 1) < _FIRM)
    is_strong = model.row_sums(np.abs(model.weights)) > _LEAST_REACH
    suspect = sharing(problem).affected(is_strong & (model.row_sums(is_loose.astype(float)) > 0))
    if not suspect.any():
        return grows
    fitted, sizes = model.take(suspect), []
    for ridge in _RIDGES:
        fitted = solve(problem.with_settings(ridge=ridge, max_iter=_MOST_STEPS), fitted)
        sizes.append(np.abs(fitted.weights))
    grows[np.repeat(suspect, model.sizes)] = sizes[1] - sizes[0] > _GROWTH
    return grows
