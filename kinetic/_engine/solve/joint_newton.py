"""Newton's method for all rows at once, where they share parameters or an ℓ1 penalty.

csrc/row/newton.c is the other Newton loop. That one runs inside a thread, thousands of times per
fit, and updates an explicit inverse. Here an iteration is itself a threaded pass over all rows, and
no inverse can be formed: steps come from conjugate gradients or coordinate descent.
"""

from collections.abc import Callable

import numpy as np

from kinetic._checks import Floats
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.solve.joint import JointObjective

# As in newton.c, which gives the reasons.
_LONGEST_MOVE, _ROUNDING, _SUFFICIENT_SHARE = 1.0, 1e-12, 0.01
_GOOD_PROGRESS = 20  # a kept Hessian is not updated here, so it must do better than there
_NOISE_SHARE = 1e-4  # of the value's rounding error: a gain below this is noise in the gradient

# The relative accuracy of each step: coarse, if the tolerance is so loose that two steps will do.
_LOOSE_TOLERANCE, _COARSE_STEP, _FINE_STEP = 1e-5, 0.1, 0.01


def newton_joint(
    objective: JointObjective, tolerance: float, max_iter: int, lam: float = 0.0
) -> Model:
    """Maximise the objective less ``lam * sum(|couplings|)``, keeping a Hessian while it serves."""

    def penalised(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(point)
        return (value - lam * objective.norm(point) if lam else value), gradient

    point = objective.start
    value, gradient = penalised(point)
    hessians, acceptable = np.empty(0), 0.0
    accuracy = _COARSE_STEP if tolerance > _LOOSE_TOLERANCE else _FINE_STEP
    for steps_left in range(max_iter, -1, -1):
        gain = np.inf
        if acceptable:
            step, gain = objective.newton_step(hessians, point, gradient, lam, accuracy)
        if not gain < acceptable:
            hessians, _ = objective.curvature(point)
            step, gain = objective.newton_step(hessians, point, gradient, lam, accuracy)
        if gain < max(tolerance, _NOISE_SHARE * _rounding_error(value)):
            return objective.fitted(point + step, Ending.CONVERGED)
        if steps_left == 0:
            break
        longest = np.abs(step[objective.is_coupling]).max(initial=_LONGEST_MOVE)
        length, value, gradient = _search_line(penalised, point, value, step, gain, longest)
        if length == 0:
            return objective.fitted(point, Ending.STALLED)
        point = point + length * step
        acceptable = gain / _GOOD_PROGRESS if length == 1 else 0.0
    return objective.fitted(point, Ending.OUT_OF_STEPS)


def _search_line(
    function: Callable[[Floats], tuple[float, Floats]],
    point: Floats,
    value: float,
    step: Floats,
    gain: float,
    longest: float,
) -> tuple[float, float, Floats]:
    """Halve the step until it pays. Return the share taken, or 0, with its value and gradient."""
    length = _LONGEST_MOVE / longest
    while length * longest > _ROUNDING:
        trial, gradient = function(point + length * step)
        if trial >= value + _SUFFICIENT_SHARE * length * gain - _rounding_error(value):
            return length, trial, gradient
        length /= 2
    return 0.0, value, np.empty(0)


def _rounding_error(value: float) -> float:
    return _ROUNDING * (1 + abs(value))
