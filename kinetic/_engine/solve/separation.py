"""Weights for which the likelihood has no maximum."""

from functools import partial

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.inputs import SharedInputs
from kinetic._engine.solve.solve import sharing, solve
from kinetic._engine.solve.wide import wide_rows
from kinetic._link import LOG_ODDS_PER_FIELD, mean_spin
from kinetic._machine import serial_blas, thread_count

_LEAST_REACH = 0.5  # the sum of a row's weights; a weaker row is never sure of an outcome
# Where only the ridge holds a weight, its variance is about 1 / (4 ridge |weight|), or a share of
# that if several diverge together. One that the data hold is usually far below this.
_FIRM = 0.005
_LEFT_SLOPE = 0.02  # per standard error, that a solver may leave
_RIDGES = (1e-3, 1e-6)
_MOST_STEPS = 200  # each moves a diverging weight by about a half
_GROWTH = 0.05  # a diverging weight gains ln(1000) / 4, shared among those that diverge with it

_PROVED_ROWS, _PROVED_ENTRIES = 128, 1 << 23  # at once; the latter times their transitions
_MOST_PROJECTIONS = 40
_RAISED, _POSITIVE = 0.02, 0.002  # a transition's weight in a proof; its least, far above rounding


def diverging(problem: Problem, model: Model, variances: Floats | None = None) -> Bools:
    """Mark the entries that would grow without bound if there were no ridge.

    Such a weight grows like the logarithm of 1 / ridge between the two fits here, while any
    other has long settled. Known `variances` spare the rows that plainly have none.
    """
    grows = np.zeros(len(model.keys), bool)
    is_loose = model.space.is_coupling(model.keys)
    if variances is not None:
        is_loose &= ~(variances * max(problem.settings.ridge, 1) < _FIRM)
        is_loose &= ~_is_near_maximum(problem, model, variances).repeat(model.sizes)
    is_strong = model.row_sums(np.abs(model.weights)) > _LEAST_REACH
    suspect = is_strong & (model.row_sums(is_loose.astype(float)) > 0)
    inputs = SharedInputs(problem.design, thread_count(problem.threads))
    suspect[suspect] = may_diverge(problem, inputs, model.take(suspect))
    suspect = sharing(problem).affected(suspect)
    if not suspect.any():
        return grows
    fitted, sizes = model.take(suspect), []
    for ridge in _RIDGES:
        fitted = solve(problem.with_settings(ridge=ridge, max_iter=_MOST_STEPS), fitted)
        sizes.append(np.abs(fitted.weights))
    grows[np.repeat(suspect, model.sizes)] = sizes[1] - sizes[0] > _GROWTH
    return grows


def _is_near_maximum(problem: Problem, model: Model, variances: Floats) -> Bools:
    """Mark the rows whose errors show that the likelihood alone has a maximum too.

    A move of one standard error changes no log-odds by more than `reach`, and a curvature falls at
    most exponentially in those. So the slope changes by 1 / reach in the end, while what the
    ridge and the solver have left of it is at most `pull`.
    """
    if problem.space.is_joint or problem.space.n_reals > problem.design.intercept:
        return np.zeros(len(model.rows), bool)
    errors, precision = np.sqrt(variances), problem.precision(model.keys)
    reach = LOG_ODDS_PER_FIELD * model.row_sums(errors)
    pull = _LEFT_SLOPE + model.row_sums(precision * np.abs(model.weights) * errors)
    is_held = reach * pull < 1 - model.row_sums(precision * variances)
    return is_held & (model.endings == Ending.CONVERGED)


def may_diverge(problem: Problem, inputs: SharedInputs, model: Model) -> Bools:
    """Mark all rows but the wide ones that are cleared without a refit, which would be costly."""
    is_cleared = wide_rows(problem, model)
    if is_cleared.any():
        size = int(np.clip(_PROVED_ENTRIES // inputs.design.transitions, 1, _PROVED_ROWS))
        with serial_blas():
            _ = inputs.whitening  # before any thread could make its own
            proofs = inputs.each(
                partial(_has_maximum, inputs), model.take(is_cleared).batches(size)
            )
            is_cleared[is_cleared.copy()] = np.concatenate(list(proofs))
    return ~is_cleared


def _has_maximum(inputs: SharedInputs, model: Model) -> Bools:
    """Mark the rows that provably have a maximum, on all inputs and so on any of them.

    One exists if the outcomes, under some positive weights, are orthogonal to every input. At the
    optimum the chances of the other outcome are such weights. So start from those, raise the small
    ones, and project, until all stay positive.
    """
    design, places, signs = inputs.design, *inputs.places(model)
    J = np.zeros((len(model.rows), inputs.count), np.float32)
    J.ravel()[places] = model.weights[model.space.is_coupling(model.keys)] * signs
    fields, means = model.reals.sum(axis=1).astype(np.float32), inputs.means.astype(np.float32)
    pieces = inputs.pieces
    outcomes = [inputs.spins(design.targets[model.rows], piece) for piece in pieces]
    weights = [np.full_like(own, 1 / 2) for own in outcomes]
    is_proved = np.zeros(len(J), bool)
    for turn in range(_MOST_PROJECTIONS):
        sums, totals, least = np.zeros_like(J), np.zeros_like(fields), np.full(len(J), np.inf)
        for piece, spins, own in zip(pieces, outcomes, weights, strict=True):
            seen = inputs.spins(design.inputs, piece)
            fitted = J @ seen
            fitted += fields[:, None]
            fitted *= spins
            own -= fitted if turn else mean_spin(fitted) / 2
            least = np.minimum(least, own.min(axis=1))
            signed = spins * np.maximum(own, _RAISED, out=own)
            sums, totals = sums + signed @ seen.T, totals + signed.sum(axis=1)
        white = (sums - np.outer(totals, means)) @ inputs.whitening
        length = np.sqrt((white**2).sum(axis=1) + design.intercept * totals**2 / design.transitions)
        # A projection moves no weight by more than its own length.
        is_proved |= ((least > _POSITIVE) & (turn > 0)) | (_RAISED - length > _POSITIVE)
        if is_proved.all():
            break
        J = white @ inputs.whitening
        fields = design.intercept * totals / design.transitions - J @ means
    return is_proved
