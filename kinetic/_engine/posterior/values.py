"""Learn a prior for couplings that take only a few values: zero, or a narrow normal at each.

Places and widths are free. No width is taken to be zero: each is what the data leave possible, so
that a scatter too small to detect still shows in the posterior's spread.
"""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.gibbs import MOST_COMPONENTS
from kinetic._engine.posterior.prior import (
    FAR,
    RELATIVE_WIDTH,
    Sightings,
    chances_unlisted,
    densities,
    log_likelihood,
    next_shares,
)

_MOST_VALUES = 8  # of both signs together
_LEAST_MEMBERS = 8  # of a value
_MOST_OTHERS = 0.2  # the share of the couplings that may have none of the values
_REACH = 0.4  # a value replaces the menu's normals within this share of its size

# Clumps are sought in a smoothed histogram, whose unit is a typical error, or for large couplings
# this share of their size. A valley parts two if it falls below a share of the lower summit.
_RESOLUTION, _VALLEY = 0.05, 0.5
_BINS_PER_UNIT = 4
_SMOOTHING = np.exp(-(np.linspace(-3, 3, 13) ** 2) / 2)  # half a unit wide
_LOOSEST = 0.85  # median |z| of a clump under the menu's width, where 0.67 is expected

# A fit's clump is gathered if its median deviation is below both of these, in βJ and as a share of
# its size. So short a move does the quadratic model no harm if the clump is not one value.
_SHORT_MOVE, _TIGHT = 0.035, 0.06

_WIDTHS = np.linspace(0.05, 0.95, 10)  # the places at which a range of widths is weighed
_WIDTH_RANGE = 5.0  # that range, in standard errors of the variance
_NEGLIGIBLE = 1e-3  # a chance of having a value
_SHARE_STEPS = 3
_NUDGE = 1e-6  # of a place, for a slope by differences
_TINY = 1e-12


class Values(NamedTuple):
    mixture: Floats  # the zero, the menu's normals for the other couplings, and then the values
    doubts: Floats  # the variance of each value's place

    @property
    def rows(self) -> slice:
        """Those of the mixture that are values."""
        return slice(-len(self.doubts), None)

    @property
    def places(self) -> Floats:
        return self.mixture[self.rows, 1]

    @property
    def variances(self) -> Floats:
        return self.mixture[self.rows, 2]

    @property
    def prior(self) -> Floats:
        """The mixture, in which a coupling is no surer than its value's place."""
        prior = self.mixture.copy()
        prior[self.rows, 2] += self.doubts
        return prior

    def claims(self, chances: Floats) -> Floats:
        """Return the probability that each coupling has each value."""
        shares = self.mixture[:, 0]
        return shares[self.rows] * chances[:, self.rows] / (chances @ shares)[:, None]

    def members(self, seen: Sightings) -> Bools:
        """Mark, for each value, the couplings that more likely have it than not."""
        return self.claims(densities(seen.peaks, seen.errors, self.mixture[:, 1:])).T > 1 / 2

    def beat(self, rival: Floats, seen: Sightings) -> bool:
        """Say whether the values are narrow, and explain the couplings better."""
        if (self.variances > (RELATIVE_WIDTH * self.places) ** 2).any():
            return False
        return log_likelihood(self.mixture, seen) > log_likelihood(rival, seen)


def propose(seen: Sightings, is_present: Bools, rival: Floats) -> tuple[Values, Bools] | None:
    """Return a value for each clump of couplings, and its members, if there are a few tight ones.

    `rival` is the prior from the menu, which must itself have left a gap around zero.
    """
    shares, means, _ = rival[1:].T
    if is_present.sum() < _LEAST_MEMBERS or shares[means == 0].sum() > _MOST_OTHERS * shares.sum():
        return None
    places, members = _tight_clumps(seen, is_present)
    if members.sum() < (1 - _MOST_OTHERS) * is_present.sum() or len(places) > _MOST_VALUES:
        return None
    is_replaced = (np.abs(rival[:, 1:2] / places - 1) < _REACH).any(axis=1)
    counts, zeros = members.sum(axis=1), np.zeros(len(places))
    values = np.column_stack([counts / (len(is_present) + seen.unlisted), places, zeros])
    mixture = np.vstack([rival[~is_replaced], values])
    return (Values(mixture, zeros), members) if len(mixture) <= MOST_COMPONENTS else None


def _tight_clumps(seen: Sightings, is_present: Bools) -> tuple[Floats, Bools]:
    """Return the middles of those that may be one value, and mark the members of each."""
    present, error = np.flatnonzero(is_present), float(np.median(seen.errors[is_present]))
    clumps = _clumps(seen.peaks[present], error)
    large = np.flatnonzero(np.bincount(clumps) >= _LEAST_MEMBERS)
    members = np.zeros((len(large), len(is_present)), bool)
    members[:, present] = clumps == large[:, None]
    places, is_tight = np.zeros(len(large)), np.zeros(len(large), bool)
    for clump, own in enumerate(members):
        places[clump] = place = np.median(seen.peaks[own])
        allowed = np.hypot(seen.errors[own], RELATIVE_WIDTH * place)
        is_tight[clump] = np.median(np.abs(seen.peaks[own] - place) / allowed) < _LOOSEST
    # Beside clear values, a few faint couplings are more likely chance peaks, or a curve's tails.
    is_faint = np.abs(places) < FAR * error
    if members[is_faint].sum() < _MOST_OTHERS * len(present):
        is_tight &= ~is_faint
    return places[is_tight], members[is_tight]


def gathered(weights: Floats, error: float) -> Floats:
    """Move a fit's couplings to the middle of their clump, where that is tight.

    If they do share a value, that is the place to expand the likelihood. Around the fit itself,
    a coupling that came out large has less curvature, so the pooled value would be too small.
    """
    if len(weights) < _LEAST_MEMBERS:
        return weights
    clumps, weights = _clumps(weights, error), weights.copy()
    for clump in np.flatnonzero(np.bincount(clumps) >= _LEAST_MEMBERS):
        own = weights[clumps == clump]
        middle = np.median(own)
        if np.median(np.abs(own - middle)) < min(_SHORT_MOVE, _TIGHT * abs(middle)):
            weights[clumps == clump] = middle
    return weights


def _clumps(peaks: Floats, error: float) -> Ints:
    """Return the number of each peak's clump, counted from the lowest."""
    scaled = np.arcsinh(_RESOLUTION * peaks / error) / _RESOLUTION
    bins = (_BINS_PER_UNIT * (scaled - scaled.min())).astype(int)
    heights = np.convolve(np.bincount(bins), _SMOOTHING)[len(_SMOOTHING) // 2 :].tolist()
    cuts, summit, valley = [], 0, 0
    for place, height in enumerate(heights):
        if heights[valley] < _VALLEY * min(heights[summit], height):
            cuts.append(valley)
            summit = valley = place
        elif height > heights[summit]:
            summit = valley = place
        elif height < heights[valley]:
            valley = place
    return np.searchsorted(cuts, bins)


def improve(values: Values, seen: Sightings, information: Floats) -> Values:
    """Move the values, then weigh their widths, then share the couplings out.

    `information` is the likelihood's curvature when all members of each value move together. The
    sightings cannot show it, as each holds the other couplings still.
    """
    mixture, prior = values.mixture.copy(), values.prior
    chances = densities(seen.peaks, seen.errors, prior[:, 1:])
    claims = values.claims(chances)
    counts = 1 + claims.sum(axis=0)
    spreads = seen.errors[:, None] ** 2 + prior[values.rows, 2]
    slopes = (claims * (seen.peaks[:, None] - values.places) / spreads).sum(axis=0)
    slopes += _unlisted_slopes(prior, seen)[values.rows]
    covariance = np.linalg.inv(information + np.eye(len(counts)) / mixture[:, 2].max())
    covariance += np.diag(values.variances / counts)
    places, doubts, sizes = _tied(values.places + covariance @ slopes, covariance)
    for own in sizes.T != 0:
        mixture[values.rows, 2][own] = _variance(values, own, seen, claims[:, own])
    mixture[:, 0] = _shares(prior, chances, seen)
    mixture[values.rows, 1] = places
    return Values(mixture, doubts)


def _shares(mixture: Floats, listed: Floats, seen: Sightings) -> Floats:
    chances = np.vstack([listed, chances_unlisted(seen, mixture[:, 1:])])
    counts, shares = np.append(np.ones(len(listed)), seen.unlisted), mixture[:, 0]
    is_vague = mixture[:, 2] == mixture[:, 2].max()
    for _ in range(_SHARE_STEPS):
        shares = next_shares(shares, chances, counts, is_given=is_vague)
    return shares


def _unlisted_slopes(mixture: Floats, seen: Sightings) -> Floats:
    """Return the pull on each place of its members that looked too small to be listed."""
    chances = chances_unlisted(seen, mixture[:, 1:])
    changes = chances_unlisted(seen, mixture[:, 1:] + [_NUDGE, 0]) - chances
    return seen.unlisted * mixture[:, 0] * changes / _NUDGE / (mixture[:, 0] @ chances + _TINY)


def _unlisted_gains(prior: Floats, own: Ints, variances: Floats, seen: Sightings) -> Floats:
    """Return the unlisted couplings' log-likelihood, if these components had each variance."""
    chances = prior[:, 0] * chances_unlisted(seen, prior[:, 1:])
    totals = np.full(len(variances), np.delete(chances, own).sum())
    for share, place, _ in prior[own]:
        normals = np.column_stack([np.full(len(variances), place), variances])
        totals += share * chances_unlisted(seen, normals)
    return seen.unlisted * np.log(totals + _TINY)


def _tied(places: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Give opposite values one size unless they differ by more than a second size costs.

    Return the places, their variances, and the matrix that makes places of sizes.
    """
    variances = covariance.diagonal()
    of_sums = variances[:, None] + variances + 2 * covariance
    opposites = np.abs(places[:, None] + places).argmin(axis=1)
    sizes, is_free = np.eye(len(places)), np.ones(len(places), bool)
    for own, other in enumerate(opposites):
        doubt = of_sums[own, other]
        cost = np.log1p(places[own] ** 2 / doubt)  # twice the log of Occam's factor
        is_alike = (places[own] + places[other]) ** 2 / doubt < cost
        if own < other and opposites[other] == own and is_alike:
            sizes[other, own], is_free[other] = -1, False
    sizes = sizes[:, is_free]
    precision = np.linalg.inv(covariance)
    tied = sizes @ np.linalg.solve(sizes.T @ precision @ sizes, sizes.T)
    return tied @ precision @ places, tied.diagonal(), sizes


def _variance(values: Values, own: Bools, seen: Sightings, claims: Floats) -> float:
    """Return the expected variance of the values of one size, if any width is as likely."""
    couplings, columns = np.nonzero(claims > _NEGLIGIBLE)
    before = values.prior[values.rows, 2][own].mean()
    if len(couplings) == 0:
        return float(before)
    claims, noise = claims[couplings, columns], seen.errors[couplings] ** 2
    squares = (seen.peaks[couplings] - values.places[own][columns]) ** 2
    # One step of Newton's method shows which range of widths is worth weighing.
    weights = claims / (noise + before) ** 2
    guess, error = weights @ (squares - noise) / weights.sum(), np.sqrt(2 / weights.sum())
    least, most = np.sqrt(np.maximum(max(guess, 0) + _WIDTH_RANGE * error * np.array([-1, 1]), 0))
    variances = (least + (most - least) * _WIDTHS) ** 2
    spreads = noise + np.append(variances, before)[:, None]
    logs = -(squares / spreads + np.log(spreads)) / 2
    ratios = np.exp(logs[:-1] - logs[-1])
    gains = np.log(1 - claims + claims * ratios + _TINY).sum(axis=1)
    rows = np.arange(len(values.mixture))[values.rows][own]
    gains += _unlisted_gains(values.prior, rows, variances, seen)
    odds = np.exp(gains - gains.max())
    # Too narrow a prior does more harm than too wide a one, so a scatter that shows gets a margin.
    margin = np.clip(guess - error, 0, error)
    return float(odds @ variances / odds.sum() + margin)
