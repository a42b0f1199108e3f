"""Learn the distribution of the couplings: zero, or one of a few normals.

The normals come from a fixed menu, so only their shares are fitted, by EM. A mixture is an array
with a row for each component, which holds its share, mean and variance. The first is the zero.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from kinetic._checks import Bools, Floats
from kinetic._core.gibbs import MOST_COMPONENTS

ZERO = np.array([[1.0, 0.0, 0.0]])

# In standard errors. The data cannot tell a narrower normal from the zero, so it could take any
# share, and make every absent coupling look likely.
_NARROWEST, _NEAREST = 2.0, 2.5
_VAGUE = 1.0  # the least width of the widest normal, in βJ; a few spins lean on it
FAR = 5.0  # a mean that no chance peak comes near
_WIDTH_RATIO, _MEAN_RATIO = 1.6, 1.25  # between neighbours on the menu
RELATIVE_WIDTH = 0.12  # of a normal that is not centred, which then meets its neighbours
_MOST_MEANS = 16  # of each sign

# Each coupling that is present costs this much log-likelihood, so that chance excesses go unfitted.
_SPARSITY = 0.01
_CURVE_SIZE = 1.5  # all centred normals together count as so many parameters
_FEW = 100  # with fewer couplings, BIC would let one chance peak buy a normal
_LEAST_COUNT = 0.5  # of the couplings that a component must be expected to hold
_STEPS, _LAST_STEPS = 30, 10
_LEAST_CHANGE = 0.05  # in the couplings that any component holds, below which the steps end
_PEAK_CELL, _LOG_ERROR_CELL = 0.2, 0.15  # to which sightings are rounded; the first in errors
_LEAST_FIDELITY = 0.5
_TINY = 1e-300
_LEAST_EXPONENT = -300.0  # numbers that underflow are slow


class Sightings(NamedTuple):
    """The listed couplings' likelihoods, which are normal, and what is known of the others."""

    peaks: Floats
    errors: Floats
    unlisted: int = 0
    cut: float = 0.0  # the screen's score for those stayed below this
    fidelity: float = 1.0  # the correlation of that score with peak / error
    typical_error: float = 1.0  # taken for that of each unlisted coupling


def with_unlisted(seen: Sightings, is_absent: Bools, unlisted: int) -> Sightings:
    """Learn how the screen chose, from the absent couplings that it listed: those are noise."""
    sizes = (seen.peaks / seen.errors)[is_absent]
    share = (1 + len(sizes)) / (2 + len(sizes) + unlisted)
    cut = -ndtri(share / 2)
    # The mean square of a standard normal, beyond the cut, is 1 plus this.
    excess = cut * np.exp(-(cut**2) / 2) * np.sqrt(2 / np.pi) / share
    explained = (sizes**2 - 1).sum() / (excess * (1 + len(sizes)))
    fidelity = np.sqrt(np.clip(explained, _LEAST_FIDELITY**2, 1))
    error = float(np.median(seen.errors))
    return Sightings(seen.peaks, seen.errors, unlisted, float(cut), float(fidelity), error)


def learn_prior(seen: Sightings) -> Floats:
    """Choose among centred normals, others with a wide or a narrow gap around zero, and all."""
    if len(seen.peaks) == 0:
        return ZERO
    menu, widest = _menu(seen)
    chances, counts = _chances(seen, menu)
    places = np.arange(len(menu))
    is_centred, is_given = places <= widest, (places == 0) | (places == widest)
    is_far = np.abs(menu[:, 0]) > FAR * np.median(seen.errors)
    families = np.array([is_centred, is_far | is_given, ~is_centred | is_given, places >= 0])
    shares, values = _fit_shares(chances, counts, families, is_given)
    # Centred normals add up to a smooth curve, however many they are.
    has_curve = (families & is_centred & ~is_given).any(axis=1)
    sizes = np.count_nonzero(shares[:, ~is_centred], axis=1) + _CURVE_SIZE * has_curve
    best = shares[np.argmax(values - sizes * np.log(max(counts.sum(), _FEW)) / 2)]  # by BIC
    return np.column_stack([best, menu])[best > 0]


def chance_at_cut(prior: Floats, seen: Sightings) -> float:
    """Return the probability of a coupling that only just failed to be listed."""
    edges = np.array([-1, 1]) * seen.cut * seen.typical_error
    odds = prior[:, 0] * densities(edges, np.full(2, seen.typical_error), prior[:, 1:])
    return float(np.max(1 - odds[:, 0] / odds.sum(axis=1)))


def _menu(seen: Sightings) -> tuple[Floats, int]:
    """Return means and variances, and the place of the widest, which ends the centred ones."""
    error = np.quantile(seen.errors, 0.25)
    shrunk = np.abs(seen.peaks) - seen.errors  # a peak with a vast error says nothing
    reach = max(shrunk.max(), _WIDTH_RATIO * _NEAREST * error)
    widths = _ladder(_NARROWEST * error, reach, _WIDTH_RATIO)
    widths = np.append(widths, max(_WIDTH_RATIO * widths[-1], _VAGUE))
    sizes = _ladder(_NEAREST * error, reach, _MEAN_RATIO)[-_MOST_MEANS:]
    means = np.concatenate([np.zeros(1 + len(widths)), sizes, -sizes])
    deviations = np.concatenate([[0], widths, np.tile(RELATIVE_WIDTH * sizes, 2)])
    return np.column_stack([means, deviations**2]), len(widths)


def _ladder(first: float, last: float, ratio: float) -> Floats:
    return first * ratio ** np.arange(1 + np.ceil(np.log(last / first) / np.log(ratio)))


def densities(peaks: Floats, errors: Floats, menu: Floats) -> Floats:
    """Return the density of each peak under each normal, up to a factor for each peak."""
    variances = errors**2 + menu[:, 1:]  # a row for each normal, as NumPy is slow on short rows
    exponents = -((peaks - menu[:, :1]) ** 2) / (2 * variances)
    exponents -= exponents.max(axis=0)
    chances = np.exp(np.maximum(exponents, _LEAST_EXPONENT, out=exponents), out=exponents)
    chances /= np.sqrt(variances, out=variances)
    return chances.T


def _chances(seen: Sightings, menu: Floats) -> tuple[Floats, Floats]:
    """Merge sightings that are alike; return their chances under each normal, and their counts."""
    levels = np.round(np.log(seen.errors) / _LOG_ERROR_CELL)
    errors = np.exp(_LOG_ERROR_CELL * levels)
    sizes = np.round(seen.peaks / seen.errors / _PEAK_CELL)
    cells = (levels - levels.min()) * (1 + np.ptp(sizes)) + sizes
    _, examples, counts = np.unique(cells, return_index=True, return_counts=True)
    chances = densities((_PEAK_CELL * sizes * errors)[examples], errors[examples], menu)
    chances = np.vstack([chances, chances_unlisted(seen, menu)]) + _TINY
    return chances, np.append(counts, seen.unlisted).astype(float)


def chances_unlisted(seen: Sightings, menu: Floats) -> Floats:
    """Return the chance that a coupling from each normal fails to be listed."""
    scale = seen.fidelity / seen.typical_error
    centres, spreads = scale * menu[:, 0], np.sqrt(1 + scale**2 * menu[:, 1])
    return ndtr((seen.cut - centres) / spreads) - ndtr((-seen.cut - centres) / spreads)


def log_likelihood(prior: Floats, seen: Sightings) -> float:
    """Return that of a prior, up to a constant, from sightings that are not rounded."""
    listed = np.zeros(len(seen.peaks))
    for share, mean, variance in prior:
        spreads = seen.errors**2 + variance
        exponents = np.maximum(-((seen.peaks - mean) ** 2) / (2 * spreads), _LEAST_EXPONENT)
        listed += share * np.exp(exponents) / np.sqrt(spreads)
    unlisted = chances_unlisted(seen, prior[:, 1:]) @ prior[:, 0]
    return float(np.log(listed + _TINY).sum() + seen.unlisted * np.log(unlisted + _TINY))


def next_shares(shares: Floats, chances: Floats, counts: Floats, is_given: Bools) -> Floats:
    """Take a step of EM. Each marked component is given a coupling, so that none is ruled out."""
    expected = shares * ((counts / (shares @ chances.T + _TINY)) @ chances) + is_given
    expected[..., 0] *= 1 + _SPARSITY
    return expected / expected.sum(axis=-1, keepdims=True)


def _fit_shares(
    chances: Floats, counts: Floats, families: Bools, is_given: Bools
) -> tuple[Floats, Floats]:
    """Return each family's shares, of which few are above zero, and their log-likelihood."""
    step = partial(next_shares, chances=chances, counts=counts, is_given=is_given)
    shares = families / families.sum(axis=1, keepdims=True)
    shares[:, 0] = 1
    least_change = _LEAST_CHANGE / counts.sum()
    for _ in range(_STEPS):
        # EM creeps along flat directions, so each step is taken twice more before the next.
        nearer = step(shares)
        before, shares = shares, step(nearer * np.minimum(nearer / (shares + _TINY), 2) ** 2)
        if np.abs(shares - before).max() < least_change:
            break
    expected = np.where(is_given, np.inf, shares * counts.sum())
    crowded_out = np.sort(expected)[:, :-MOST_COMPONENTS].max(axis=1, initial=0, keepdims=True)
    shares[expected <= np.maximum(_LEAST_COUNT, crowded_out)] = 0
    for _ in range(_LAST_STEPS):
        shares = step(shares)
    return shares, np.log(shares @ chances.T + _TINY) @ counts
