"""Tell a synapse each way from one peak across zero lag.

Either half alone looks like the flank of shared input, so neither would ever be admitted first.
Here both sides are judged at once: as two pulses, or as one bump, from which a sorter's dead time
may have cut the middle. Counts are (2, pairs, cells): each pair's correlogram, both ways.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse import blind
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.scan import ROOT_OFFSET
from kinetic._families.synapse.shapes import SHORTEST_DELAY

_LAST_LAG, _LEVEL_LAGS = 12.0, (7.0, 16.0)  # beats: what is compared, and what gives the level

# Each peak or trough needs this many standard errors, and this share of the other's: a far stronger
# synapse is admitted without help. Its part above the crest must stand out from zero lag.
_LEAST_Z, _LEAST_SHARE, _CREST = 3.5, 0.3, 0.5

# A pulse may leave this share of its χ² unexplained. More are the echoes of bursts, or waves.
_MOST_LEFT = 0.15

# Pulses are x^order exp(-x), but not the listed shapes: those are too few for so close a contest.
_ORDERS, _PULSE_WIDTHS = (1, 4), np.geomspace(0.2, 3.0, 15)
_ONSETS = np.geomspace(SHORTEST_DELAY, 5.0, 24)  # no bump across zero lag passes for later ones
_FINALISTS = 32

# Shared input makes a round bump or a pointed one, exp(-(lag / width)^power).
_BUMP_WIDTHS, _BUMP_POWERS = np.geomspace(0.5, 8.0, 19), (1, 2)

# A dead time ends within so many steps of the first lag that has a count.
_DEAD_ENDS = np.linspace(-1, 1, 9)

# A sorter may lose only some of the spikes that collide. So zero lag must lie near the level:
# within this share of it, which the top of a hump may add.
_MIDDLE_SHARE = 0.15
_CHANCE_ERRORS = 2.0  # standard errors that are put down to chance

# Two pulses have more shapes than a bump, so they must gain this much over it. They must also gain
# so much for each coincidence, as shared input never has exactly a listed shape.
_LEAST_GAIN, _MISFIT = 3.0, 0.012

# Where cut bumps outnumber reciprocal pairs by this factor, some will pass by chance. Then a pair
# needs this much more.
_MOSTLY_CUT, _WARY_GAIN = 2, 15.0

_ROUNDS = 2
_LEAST_MEAN = 0.02  # spikes in a cell, even in a dead time
_BATCH_PAIRS = 16


class _Templates(NamedTuple):
    """Over the cells from zero lag to the last that is compared. Each peaks at 1."""

    cells: Bools
    pulses: Floats  # (templates, cells)
    bumps: Floats


class _Peaks(NamedTuple):
    """(2, pairs): the best pulse on each side. Rates are counts per step."""

    pulses: Ints
    signs: Floats
    crests: Floats  # the rate around its peak
    are_clear: Bools


def reciprocal_spots(step: float, observed: Floats) -> Ints:
    """Return (2, pairs): the blind spot of the reverse synapse, where there is one each way."""
    lags, (cells, pulses, _) = hypotheses(step).lags, _templates(step)
    level = level_around(lags, observed[0])
    peaks = _best_pulses(lags, observed, level)
    found = _have_a_valley(lags, observed, level, peaks)
    spots = np.full(peaks.pulses.shape, blind.NONE)
    for side, reverse in enumerate(peaks.pulses[::-1, found]):
        shapes = np.zeros((len(reverse), len(cells)))
        shapes[:, cells] = pulses[reverse]
        spots[side, found] = blind.reverse_spots(lags, shapes)
    return spots


def _best_pulses(lags: Lags, observed: Floats, level: Floats) -> _Peaks:
    cells, pulses, _ = _templates(lags.step)
    counts, widths = observed[:, :, cells], lags.widths[cells]
    roots = 2 * (np.sqrt(counts + ROOT_OFFSET) - np.sqrt(np.outer(level, widths) + ROOT_OFFSET))
    by_pulse = _along(roots, pulses, widths)
    best = np.abs(by_pulse).argmax(axis=2)
    z = np.take_along_axis(by_pulse, best[:, :, None], axis=2)[:, :, 0]
    is_large = np.abs(z) > np.maximum(_LEAST_SHARE * np.abs(z[::-1]), _LEAST_Z)
    noise = len(widths) + _CHANCE_ERRORS * np.sqrt(2 * len(widths))
    is_alone = (roots**2).sum(axis=2) - z**2 - noise < _MOST_LEFT * z**2
    crests = _rate(counts, widths, pulses[best] > _CREST)
    return _Peaks(best, np.sign(z), crests, is_large & is_alone)


def _have_a_valley(lags: Lags, observed: Floats, level: Floats, peaks: _Peaks) -> Bools:
    """Mark the pairs whose peaks fall to the level between them, and not through a dead time."""
    inner = np.abs(lags.centres) < SHORTEST_DELAY
    middle, steps = _rate(observed, lags.widths, inner), inner @ lags.widths
    depth = peaks.signs * (peaks.crests - middle)
    leeway = _MIDDLE_SHARE * level + _CHANCE_ERRORS * np.sqrt(level / steps)
    is_apart = peaks.are_clear & (depth > 0) & (peaks.signs * (middle - level) < leeway)
    found, are_alike = np.asarray(is_apart.all(axis=0)), peaks.signs[0] == peaks.signs[1]

    gains = np.full(len(level), np.inf)  # no bump makes a peak and a trough
    rivalled = np.flatnonzero(found & are_alike)
    for start in range(0, len(rivalled), _BATCH_PAIRS):
        own = rivalled[start : start + _BATCH_PAIRS]
        gains[own] = _spare_gain(lags, observed[:, own], level[own], peaks.signs[0, own])
    found &= gains > 0

    is_deep = peaks.are_clear & (depth > np.sqrt(peaks.crests / steps))
    cut = np.count_nonzero(is_deep.all(axis=0) & are_alike & ~found)
    if cut > _MOSTLY_CUT * (np.count_nonzero(found & are_alike) + 1):
        found &= gains > _WARY_GAIN
    return found


def _spare_gain(lags: Lags, observed: Floats, level: Floats, signs: Floats) -> Floats:
    """Return what two pulses gain over a bump, beyond what they need."""
    cells, pulses, _ = _templates(lags.step)
    widths = lags.widths[cells]
    excess = signs[:, None] * (observed[:, :, cells] - np.outer(level, widths))
    fits = _along(excess / np.sqrt(widths), pulses, widths)  # roots would favour wide pulses
    finalists = np.argpartition(-fits, _FINALISTS, axis=2)[:, :, :_FINALISTS]
    needed = np.maximum(_LEAST_GAIN, _MISFIT * excess.sum(axis=(0, 2)))
    return _gain_over_a_bump(lags, observed, level, pulses[finalists]) - needed


def level_around(lags: Lags, observed: Floats) -> Floats:
    """Return the count per step beyond the peaks."""
    distance = np.abs(lags.centres)
    return _rate(observed, lags.widths, (distance > _LEVEL_LAGS[0]) & (distance < _LEVEL_LAGS[1]))


def _along(residuals: Floats, pulses: Floats, widths: Ints) -> Floats:
    """Project residuals, which have the same variance in all cells, on each pulse."""
    return residuals @ (pulses * np.sqrt(widths / (pulses**2 @ widths)[:, None])).T


def _rate(observed: Floats, widths: Ints, cells: Bools) -> Floats:
    return (observed * cells).sum(axis=-1) / (cells @ widths)


def _gain_over_a_bump(lags: Lags, observed: Floats, level: Floats, pulses: Floats) -> Floats:
    """Compare the best of each side's `pulses` with the bump that is best for both sides."""
    cells, _, bumps = _templates(lags.step)
    dead = blind.dead_spots(lags, observed[0], level)
    seen = np.array([blind.seen_cells(lags, spot)[cells] for spot in dead.tolist()])
    counts, exposure = observed[:, :, cells] * seen, lags.widths[cells] * seen
    two = _log_likelihoods(counts[:, :, None], exposure[:, None], level[:, None, None], pulses)

    both = counts.sum(axis=0)
    left = exposure[:, None] * _alive(lags.centres[cells] / lags.step, both)
    spread = both[:, None, None], 2 * left[:, :, None], level[:, None, None, None]
    one = _log_likelihoods(*spread, bumps).max(axis=(1, 2)) - np.log(2) * both.sum(axis=1)
    return two.max(axis=2).sum(axis=0) - one


def _alive(steps: Floats, counts: Floats) -> Floats:
    """Return (pairs, ends, cells): the share that each possible dead time leaves."""
    first = steps[(counts > 0).argmax(axis=1)]
    beyond = np.clip(steps - (first[:, None] + _DEAD_ENDS)[:, :, None], -1, 1)
    # Both spikes are rounded to steps, which blurs their lag by a triangle.
    return 1 / 2 + beyond - beyond * np.abs(beyond) / 2


def _log_likelihoods(counts: Floats, exposure: Floats, level: Floats, templates: Floats) -> Floats:
    """Add each template to the level at its best height, by reweighted least squares."""
    base, shapes, mean = level * exposure, templates * exposure, counts + 1
    for _ in range(_ROUNDS):
        weighted = shapes / mean
        slope, curvature = (weighted * (counts - base)).sum(-1), (weighted * shapes).sum(-1)
        heights = slope / (curvature + np.finfo(float).eps)
        mean = np.maximum(base + heights[..., None] * shapes, _LEAST_MEAN)
    return ((counts * np.log(mean) - mean) * (exposure + counts > 0)).sum(axis=-1)


@lru_cache(maxsize=8)
def _templates(step: float) -> _Templates:
    lags = hypotheses(step).lags
    cells = (lags.centres >= 0) & (lags.centres < _LAST_LAG)
    since, found = np.maximum(lags.centres[cells] - _ONSETS[:, None], 0), []
    for order in _ORDERS:
        for width in _PULSE_WIDTHS:
            x = since * np.sqrt(order + 1) / width
            found.append(x**order * np.exp(-x))
    pulses, scaled = np.vstack(found), lags.centres[cells] / _BUMP_WIDTHS[:, None]
    bumps = np.vstack([np.exp(-(scaled**power)) for power in _BUMP_POWERS])
    return _Templates(cells, pulses / pulses.max(axis=1, keepdims=True), bumps)
