"""Every shape against every background, roughly.

The square root of a count has the same variance whatever its mean. On that scale each hypothesis is
linear and Gaussian, with matrices that all pairs share, so a batch takes a few matrix products.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints, Singles
from kinetic._core.shapes import SHAPE_MULTIPLE, discount
from kinetic._families.synapse.backgrounds import LEVEL_SPREAD, Rhythms
from kinetic._families.synapse.blind import is_reciprocal, seen_cells, without_reciprocal
from kinetic._families.synapse.hypotheses import WEIGHT_SPREAD, Correlograms, hypotheses

ROOT_OFFSET = 0.25  # added to a count, which evens out the variance of small ones
_LEAST_PEAK = 3.0  # on this scale, which the prior must allow however low the background is
_LEAST_VARIANCE = 1e-9  # below this, a component lies wholly in the blind spot
_RULED_OUT = 30.0  # log-likelihood below all other backgrounds
_FINALISTS = 3  # backgrounds under which the shapes are compared in full


class _Projections(NamedTuple):
    """The components of all backgrounds, end to end."""

    directions: Singles  # (components, cells), orthonormal within a background
    variances: Singles  # of each, at one spike per step
    overlaps: Singles  # (components, shapes)
    starts: Ints  # of each background, and then their end
    pulses: Singles  # (cells, shapes), padded with shapes that are zero
    sizes: Singles  # the squared length of each
    steps: int  # that are seen


class Scan(NamedTuple):
    """By pair. The finalists are the likeliest backgrounds, given a synapse."""

    null: Floats  # (pairs, backgrounds): the log marginal likelihood without a synapse
    best_gain: Floats  # (pairs, backgrounds): the most that a shape gains
    finalists: Ints  # (pairs, finalists)
    z: Singles  # (pairs, finalists, shapes): each weight over its standard error
    occam: Singles  # likewise: the log of how little of its prior range a weight may take
    ranges: Singles  # (pairs,): that range, as a relative rise in the square root of the rate


@lru_cache(maxsize=32)
def _projections(step: float, rhythms: Rhythms, spot: int) -> _Projections:
    lags, shapes, backgrounds, _ = hypotheses(step, rhythms)
    widths = lags.widths * seen_cells(lags, spot)
    scale, found = np.sqrt(widths), []
    pulses = np.pad((shapes.by_cell * scale).T, ((0, 0), (0, -len(shapes.prior) % SHAPE_MULTIPLE)))
    for background in backgrounds:
        basis = np.vstack([np.full(len(scale), LEVEL_SPREAD), background.basis]) * scale
        variances, mixtures = np.linalg.eigh(basis @ basis.T)
        kept = variances > _LEAST_VARIANCE
        directions = (mixtures[:, kept] / np.sqrt(variances[kept])).T @ basis
        found.append((directions, variances[kept], directions @ pulses))
    directions, variances, overlaps = (
        np.concatenate(part, dtype=np.float32) for part in zip(*found, strict=True)
    )
    starts = np.cumsum([0, *(len(own[0]) for own in found)])
    singles = pulses.astype(np.float32)
    sizes = (singles**2).sum(axis=0)
    return _Projections(directions, variances, overlaps, starts, singles, sizes, widths.sum())


def scan(data: Correlograms, step: float, rhythms: Rhythms, spot: int) -> Scan:
    known = _projections(step, rhythms, without_reciprocal(spot))
    _, shapes, backgrounds, shares = hypotheses(step, rhythms)
    total = data.observed.sum(axis=1, keepdims=True) + 1
    expected = data.expected * total / (data.expected.sum(axis=1, keepdims=True) + 1)
    roots = np.sqrt(data.observed + ROOT_OFFSET) - np.sqrt(expected + ROOT_OFFSET)
    residuals, per_step = 2 * roots.astype(np.float32), (total / known.steps).astype(np.float32)
    ridge = 1 / (WEIGHT_SPREAD**2 * per_step + _LEAST_PEAK**2)
    plain = np.stack([residuals @ known.pulses, known.sizes + ridge], axis=1)

    along, signal = residuals @ known.directions.T, per_step * known.variances
    taken = signal / (1 + signal)  # the share of each component that its background takes
    explained = taken * along
    terms = explained * along - np.log(1 + signal)
    null = np.add.reduceat(terms, known.starts[:-1], axis=1, dtype=float) / 2
    gains_under = partial(discount, known.overlaps, known.starts, explained, taken, plain)
    best_gain = gains_under(np.broadcast_to(np.arange(len(backgrounds)), null.shape))

    if is_reciprocal(spot):
        is_centred = np.array([background.n_centres > 0 for background in backgrounds])
        null[:, is_centred] = null.min(axis=1, keepdims=True) - _RULED_OUT
        best_gain[:, is_centred] = 0
    finalists = np.argsort(-(null + best_gain + np.log(shares)), axis=1)[:, :_FINALISTS]
    left = np.empty((*finalists.shape, *plain.shape[1:]), np.float32)
    gains_under(finalists, left)
    slopes, curvatures = (left[:, :, part, : len(shapes.prior)] for part in range(2))
    firmness = np.sqrt(curvatures)
    z = np.divide(slopes, firmness, dtype=np.float32)
    occam = np.log(np.sqrt(ridge[:, None]) / firmness)
    ranges = 1 / (2 * np.sqrt(per_step * ridge)[:, 0])
    return Scan(null - null.max(axis=1, keepdims=True), best_gain, finalists, z, occam, ranges)
