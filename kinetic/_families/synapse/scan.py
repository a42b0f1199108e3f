"""Every shape against every background, roughly.

The square root of a count has the same variance whatever its mean. On that scale each hypothesis is
linear and Gaussian, with matrices that all pairs share, so a batch takes a few matrix products.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints, Singles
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
    squares: Singles
    starts: Ints  # of each background, and then their end


class Scan(NamedTuple):
    """By pair. The finalists are the likeliest backgrounds, given a synapse."""

    null: Floats  # (pairs, backgrounds): the log marginal likelihood without a synapse
    best_gain: Floats  # (pairs, backgrounds): the most that a shape gains
    finalists: Ints  # (pairs, finalists)
    z: Singles  # (pairs, finalists, shapes): each weight over its standard error
    occam: Singles  # likewise: the log of how little of its prior range a weight may take
    heights: Singles  # likewise: the relative rise in the square root of the rate


@lru_cache(maxsize=32)
def _projections(step: float, rhythms: Rhythms, spot: int) -> tuple[Singles, _Projections]:
    lags, shapes, backgrounds, _ = hypotheses(step, rhythms)
    scale = np.sqrt(lags.widths) * seen_cells(lags, spot)
    pulses, found = (shapes.by_cell * scale).T, []
    for background in backgrounds:
        basis = np.vstack([np.full(len(scale), LEVEL_SPREAD), background.basis]) * scale
        variances, mixtures = np.linalg.eigh(basis @ basis.T)
        kept = variances > _LEAST_VARIANCE
        directions = (mixtures[:, kept] / np.sqrt(variances[kept])).T @ basis
        overlaps = directions @ pulses
        found.append((directions, variances[kept], overlaps, overlaps**2))
    directions, variances, overlaps, squares = (
        np.concatenate(part, dtype=np.float32) for part in zip(*found, strict=True)
    )
    starts = np.cumsum([0, *(len(own[0]) for own in found)])
    return pulses.astype(np.float32), _Projections(directions, variances, overlaps, squares, starts)


def scan(data: Correlograms, step: float, rhythms: Rhythms, spot: int) -> Scan:
    pulses, projections = _projections(step, rhythms, without_reciprocal(spot))
    directions, variances, overlaps, squares, starts = projections
    lags, _, backgrounds, shares = hypotheses(step, rhythms)
    total = data.observed.sum(axis=1, keepdims=True) + 1
    expected = data.expected * total / (data.expected.sum(axis=1, keepdims=True) + 1)
    roots = np.sqrt(data.observed + ROOT_OFFSET) - np.sqrt(expected + ROOT_OFFSET)
    residuals = 2 * roots.astype(np.float32)
    per_step = (total / (lags.widths @ seen_cells(lags, spot))).astype(np.float32)
    ridge = 1 / (WEIGHT_SPREAD**2 * per_step + _LEAST_PEAK**2)
    plain_slope, plain_curvature = residuals @ pulses, (pulses**2).sum(axis=0) + ridge

    along, signal = residuals @ directions.T, per_step * variances
    taken = signal / (1 + signal)  # the share of each component that its background takes
    explained = taken * along
    terms = explained * along - np.log(1 + signal)
    null = np.add.reduceat(terms, starts[:-1], axis=1, dtype=float) / 2

    best_gain = np.empty_like(null)
    slopes, curvatures = np.empty((2, len(backgrounds), *plain_slope.shape), np.float32)
    for index, (slope, curvature) in enumerate(zip(slopes, curvatures, strict=True)):
        own = slice(starts[index], starts[index + 1])
        np.subtract(plain_slope, explained[:, own] @ overlaps[own], out=slope)
        np.subtract(plain_curvature, taken[:, own] @ squares[own], out=curvature)
        best_gain[:, index] = (slope * slope / curvature).max(axis=1) / 2

    if is_reciprocal(spot):
        is_centred = np.array([background.n_centres > 0 for background in backgrounds])
        null[:, is_centred] = null.min(axis=1, keepdims=True) - _RULED_OUT
        best_gain[:, is_centred] = 0
    finalists = np.argsort(-(null + best_gain + np.log(shares)), axis=1)[:, :_FINALISTS]
    chosen = finalists, np.arange(len(total))[:, None]
    errors = 1 / np.sqrt(curvatures[chosen])
    z = slopes[chosen] * errors
    occam = np.log(errors * np.sqrt(ridge[:, None]))
    heights = z * errors / (2 * np.sqrt(per_step[:, None]))
    return Scan(null - null.max(axis=1, keepdims=True), best_gain, finalists, z, occam, heights)
