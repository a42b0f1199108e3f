"""Signs of what the model lacks, each a statistic of its residuals.

If the model is right, a residual has mean zero given anything else up to its own step, so its sum
against any such signal is about normal. A sum is divided by the larger of its expected and its
observed spread, which keeps one coincidence of rare events from counting as much.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from kinetic._checks import Floats, Ints, Singles
from kinetic._engine.check.residuals import Residuals

LEAST_Z = 4.0  # of a pooled test, whose tails are a little heavier than a normal's
_FALSE_ALARMS = 1e-3  # of each test of pairs
_TINY = 1e-6
_WORTH_WEIGHING = 4  # a rough z, below which the exact one cannot be remarkable
_FINALISTS = 4  # per row, of the pairs whose products are largest, which are weighed exactly
_CACHED_ENTRIES = 1 << 16
_SHARING_ROWS = 512  # that are enough to show a shared signal; eigenvectors cost their cube


class Pairs(NamedTuple):
    """The pairs that a row's residuals go with most, and the z of each."""

    rows: Ints
    others: Ints
    z: Floats


class SameStep(NamedTuple):
    """The size of the correlation of each two rows' residuals, and of its z; 0 on the diagonal."""

    correlations: Floats
    z: Floats


class Pooled(NamedTuple):
    """The z of each signal of `kt_signs` in csrc/design/residuals.h, over all rows together."""

    misrecording: float
    saturation: float
    slowness: float


def pooled(residuals: Residuals) -> Pooled:
    sums = residuals.fitted.signs(residuals.rows, residuals.length).sum(axis=0)
    return Pooled(*z_of(*sums.T).tolist())


def least_pair_z(n: float) -> float:
    return float(-ndtri(_FALSE_ALARMS / (2 * n * n)))


def z_of(total: Floats, expected: Floats, observed: Floats) -> Floats:
    return total / np.sqrt(np.maximum(np.maximum(expected, observed), _TINY))


def lost_relays(residuals: Residuals) -> float:
    """Return the z of the sign in csrc/design/relays.c, over all rows together."""
    design = residuals.design
    if design.contexts.numbers is not None or design.left_out is not None or design.last_step:
        return 0.0  # the rate is not constant, or an input is more than one event
    return float(z_of(*residuals.fitted.relays(residuals.rows, residuals.length).sum(axis=0)))


def same_step(residuals: Residuals) -> SameStep:
    products, observed = residuals.fitted.same_step(residuals.rows, residuals.length)
    spreads = np.sqrt(products.diagonal() + _TINY)
    sizes = np.abs(products - products.T)  # fills the upper triangle, and clears the diagonal
    z = sizes / np.sqrt(observed + observed.T + _TINY)
    return SameStep(sizes / spreads / spreads[:, None], z)


def closest_pairs(residuals: Residuals, others: Ints, signals: Singles) -> Pairs:
    """Find the signals, one for each of `others`, that each row's residuals follow most."""
    signals = signals - signals.mean(axis=1, keepdims=True)
    spreads = np.sqrt(np.einsum("jt,jt->j", signals, signals) + _TINY)
    rough = np.abs(residuals.values @ signals.T) / spreads
    rough /= np.sqrt(residuals.variances.sum(axis=1, keepdims=True) + _TINY)
    rough[residuals.rows[:, None] == others] = 0
    finalists = min(_FINALISTS, len(others))
    row = np.repeat(np.arange(len(rough)), finalists)
    other = np.argpartition(-rough, finalists - 1, axis=1)[:, :finalists].ravel()
    close = rough[row, other] * np.sqrt(residuals.length) > _WORTH_WEIGHING
    row, other = row[close], other[close]
    z = exact_z(residuals, row, signals, other)
    return Pairs(residuals.rows[row], others[other], z)


def exact_z(residuals: Residuals, rows: Ints, signals: Singles, chosen: Ints) -> Floats:
    """Weigh each of these places among the rows against its chosen signal, which has no mean.

    Signals that are shorter than the residuals go with the last of them.
    """
    z, shift = np.empty(len(rows)), residuals.length - signals.shape[1]
    size = max(_CACHED_ENTRIES // signals.shape[1], 1)
    for first in range(0, len(rows), size):
        few = slice(first, first + size)
        own, variances = signals[chosen[few]], residuals.variances[rows[few], shift:]
        products = residuals.values[rows[few], shift:] * own
        expected = np.einsum("it,it->i", variances * own, own)
        z[few] = z_of(products.sum(axis=1), expected, np.einsum("it,it->i", products, products))
    return z


def persistence(residuals: Residuals) -> tuple[float, float]:
    """Return the correlation of residuals with those one step before, and its z."""
    values = residuals.values
    products = np.einsum("it,it->t", values[:, 1:], values[:, :-1]).astype(float)
    z = products.sum() / np.sqrt(np.einsum("t,t", products, products) + _TINY)
    return float(products.sum() / (np.einsum("it,it", values, values) + _TINY)), float(z)


def triples(residuals: Residuals) -> Floats:
    """Return the z of each row's residuals against the products of its strongest inputs."""
    J, z = residuals.model.matrix(), [0.0]
    for row, values, variances in zip(
        residuals.rows, residuals.values, residuals.variances, strict=True
    ):
        own = slice(*J.indptr[row : row + 2])
        strongest = J.indices[own][np.argsort(-np.abs(J.data[own]))[:_FINALISTS]]
        inputs = residuals.inputs(strongest)
        for one, other in combinations(inputs - inputs.mean(axis=1, keepdims=True), 2):
            signal = one * other - (one * other).mean()
            terms = values * signal
            z.append(float(z_of(terms.sum(), variances @ signal**2, terms @ terms)))
    return np.array(z)


def edge_of_chance(n: int, length: int) -> float:
    """Return the largest eigenvalue of independent rows' correlations (Marchenko and Pastur)."""
    return float((1 + np.sqrt(n / length)) ** 2)


def shared_signals(residuals: Residuals, least: int) -> tuple[Floats, Singles, Floats]:
    """Return the main directions in which many rows' residuals move together.

    That is each one's eigenvalue over the `edge_of_chance`, its signal, and the number of rows
    that take part in it.
    """
    values = residuals.busiest(_SHARING_ROWS).values
    n, length = values.shape
    scaled = values / np.sqrt(np.einsum("it,it->i", values, values) + 1)[:, None]
    sizes, directions = np.linalg.eigh((scaled @ scaled.T).astype(float))
    sizes, directions = sizes[::-1] / edge_of_chance(n, length), directions[:, ::-1]
    count = max(int(np.sum(sizes > 1)), least)
    directions = directions[:, :count]
    return sizes[:count], directions.T.astype(np.float32) @ scaled, 1 / (directions**4).sum(axis=0)
