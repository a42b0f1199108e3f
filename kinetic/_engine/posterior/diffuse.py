"""Hessians of rows that have very many weak inputs, from the inputs' shared moments.

A transition's curvature depends on the inputs only through the field. If that is a sum of many
small terms, it says next to nothing about any other direction. So the Hessian is exact along the
constant and the field, and elsewhere is the mean curvature times the inputs' second moments.
"""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints, Singles
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.inputs import SharedInputs
from kinetic._link import mean_spin
from kinetic._machine import thread_count

_LEAST_INPUTS = 96  # of a row; an exact Hessian of fewer costs little
_LEAST_SHARE = 1 / 8  # of all inputs, that a typical row has
_RARE = 0.2  # a share of transitions; events below it coincide too unevenly
_LARGEST_TERM = 0.3  # of the sum of a row's squared couplings, that any one may be
_COLLECTIVE = 6  # times the mean variance; such a direction of the inputs sways the curvatures
_MOST_ERROR = 0.025  # of a typical variance


class Shared(NamedTuple):
    inputs: SharedInputs
    moments: Floats  # of the constant and then all inputs


class Diffuse(NamedTuple):
    """Everything is over the constant and then all inputs."""

    shared: Shared
    weights: Floats  # (rows, regressors)
    products: Floats  # (rows, regressors, 2): the Hessian times the constant, and the weights
    holds: Bools  # for which rows the approximation does

    def hessians(self, batch: Model, room: Floats) -> Floats:
        """Return the negative Hessians of some rows, end to end at the start of `room`."""
        (inputs, moments), exact = self.shared, self.products[batch.rows]
        directions = np.zeros_like(exact)
        directions[:, 0, 0], directions[:, :, 1] = 1, self.weights[batch.rows]
        scales = exact[:, :1, :1] / moments[0, 0]
        shared = scales * np.einsum("ij,rjk->rik", moments, directions, optimize=True)
        across = directions.swapaxes(1, 2)
        added, taken = (part @ np.linalg.pinv(across @ part) for part in (exact, shared))
        left, right = np.dstack([added, -taken]) / scales, np.dstack([exact, shared])

        columns, ends = np.split(_columns(batch), batch.starts[1:-1]), np.cumsum(batch.sizes**2)
        hessians = room[: ends[-1]]
        blocks = np.split(hessians, ends[:-1])

        def fill(at: int) -> None:
            own = columns[at]
            H = np.matmul(left[at, own], right[at, own].T, out=blocks[at].reshape(len(own), -1))
            H += moments if len(own) == len(moments) else moments[own][:, own]
            H *= scales[at]  # last, so that no step needs a second matrix

        list(inputs.each(fill, range(len(blocks))))
        return hessians


def has_wide_rows(problem: Problem, model: Model) -> bool:
    least = max(_LEAST_INPUTS, _LEAST_SHARE * len(problem.design.inputs))
    return bool(model.degrees.mean() >= least)


def shared_moments(problem: Problem) -> Shared | None:
    """Sum the inputs' products, unless the data rule out Hessians that rest on them."""
    design = problem.design
    is_plain = SharedInputs.suits(design) and not problem.space.same_step
    if not is_plain or design.input_counts.min() < _RARE * design.transitions:
        return None
    inputs = SharedInputs(design, thread_count(problem.threads))
    variances = np.linalg.eigvalsh(inputs.covariance)
    if variances.max() > _COLLECTIVE * variances.mean():
        return None
    means = np.append(1, design.signs * (2 * design.input_counts / design.transitions - 1))
    moments = design.transitions * np.outer(means, means)
    moments[1:, 1:] *= design.intercept  # without which the covariance is about zero
    moments[1:, 1:] += np.outer(design.signs, design.signs) * inputs.covariance
    return Shared(inputs, moments)


def diffuse_rows(shared: Shared, model: Model) -> Diffuse:
    """Prepare the Hessians of a model of all rows."""
    (inputs, moments), design = shared, shared.inputs.design
    weights = np.zeros((len(model.rows), len(moments)))
    weights[model.rows.repeat(model.sizes), _columns(model)] = model.weights

    def sums_over(piece: slice) -> tuple[Singles, Singles]:
        spins = inputs.spins(design.inputs, piece) * design.signs[:, None]
        regressors = np.vstack([np.ones_like(spins[0]), spins])
        fields = weights.astype(np.float32) @ regressors
        curvatures = 1 - mean_spin(fields) ** 2
        both = [curvatures @ regressors.T, (curvatures * fields) @ regressors.T]
        return np.stack(both, axis=-1), np.einsum("it,it->i", curvatures, curvatures)

    products, unevenness = np.zeros((*weights.shape, 2)), np.zeros(len(weights))
    for own_products, own_squares in inputs.each(sums_over, inputs.pieces):
        products += own_products
        unevenness += own_squares

    # What is left out is noise, which grows with the scatter of the curvatures.
    totals, squares = products[:, 0, 0], weights[:, 1:] ** 2
    holds = model.degrees * (unevenness - totals**2 / design.transitions) < _MOST_ERROR * totals**2
    holds &= squares.max(axis=1) <= _LARGEST_TERM * squares.sum(axis=1)
    return Diffuse(shared, weights, products, holds)


def _columns(model: Model) -> Ints:
    return model.space.split(model.keys)[1] + 1  # a field is input -1
