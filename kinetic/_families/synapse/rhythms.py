"""Find the rhythms that units share, as waves in their plain correlograms.

A recording only gets backgrounds for the rhythms that it has, so the others pay for no more.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Singles
from kinetic._families.synapse.backgrounds import Rhythms, smooth_basis, waves
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.scan import ROOT_OFFSET

# In cycles per beat. Slower waves are humps, which every recording's backgrounds have.
_FREQUENCIES = np.arange(24, 450, 4) / 1000
_HUMP_LENGTH = 15.0  # beats
_MOST_RHYTHMS = 4

# A sharp peak has some of every frequency. So a wave must fit better than two bumps do, as from a
# synapse each way. They lie anywhere, and gain about so much from noise alone.
_BUMP_WIDTHS, _N_BUMPS, _BUMPS_BY_CHANCE = (0.25, 0.6, 1.4, 3.0), 2, 4.0
_BUMP_REACH = 5.0  # widths

# A pair votes for a frequency with the log-likelihood that its wave gains beyond the bumps, and
# beyond what chance seldom reaches. A rhythm needs this vote, and more for each pair.
_WAVE_BY_CHANCE, _LEAST_VOTE, _LEAST_VOTE_EACH = 6.0, 8.0, 0.02


class _Directions(NamedTuple):
    """Unit vectors over the cells, on the square-root scale. All are orthogonal to the humps."""

    humps: Singles  # (components, cells)
    waves: Singles  # (2, cells, frequencies): two phases, orthogonal to each other
    bumps: Singles  # (bumps, cells)


def find_rhythms(observed: NDArray[Any], step: float) -> Rhythms:
    """Return the frequencies of the waves in these correlograms, the clearest first."""
    directions, widths = _directions(step), hypotheses(step).lags.widths
    level = np.outer(observed.sum(axis=1), widths / widths.sum())
    roots = 2 * (np.sqrt(observed + ROOT_OFFSET) - np.sqrt(level + ROOT_OFFSET))
    residuals, found = roots.astype(np.float32), list[float]()
    residuals -= residuals @ directions.humps.T @ directions.humps
    while len(found) < _MOST_RHYTHMS:
        along = residuals @ directions.waves
        gains = (along**2).sum(axis=0) / 2
        voters = gains.max(axis=1) > _WAVE_BY_CHANCE
        rivals = _gain_of_bumps(residuals[voters], directions.bumps) - _BUMPS_BY_CHANCE
        votes = gains[voters] - np.maximum(rivals, _WAVE_BY_CHANCE)[:, None]
        totals = np.maximum(votes, 0).sum(axis=0)
        best = totals.argmax()
        if totals[best] < _LEAST_VOTE + _LEAST_VOTE_EACH * len(observed):
            break
        found.append(float(_FREQUENCIES[best]))
        # A weaker rhythm only shows once this one is taken out.
        residuals -= along[:, :, best].T @ directions.waves[:, :, best]
    return tuple(found)


def _gain_of_bumps(residuals: Singles, bumps: Singles) -> Floats:
    pairs, gains = np.arange(len(residuals)), np.zeros(len(residuals))
    for _ in range(_N_BUMPS):
        along = residuals @ bumps.T
        best = np.abs(along).argmax(axis=1)
        gains += along[pairs, best] ** 2 / 2
        residuals = residuals - along[pairs, best, None] * bumps[best]
    return gains


@lru_cache(maxsize=8)
def _directions(step: float) -> _Directions:
    lags = hypotheses(step).lags
    scale = np.sqrt(lags.widths)
    smooth = np.vstack([np.ones(len(scale)), smooth_basis(lags, 1.0, _HUMP_LENGTH)])
    humps = np.linalg.qr((smooth * scale).T)[0].T
    without_humps = scale[:, None] * (np.eye(len(scale)) - humps.T @ humps)
    by_frequency = (waves(lags, _FREQUENCIES) @ without_humps).transpose(1, 2, 0)
    phases = np.linalg.qr(by_frequency)[0].transpose(2, 1, 0)
    distances = np.vstack([(lags.centres[:, None] - lags.centres) / w for w in _BUMP_WIDTHS])
    bumps = np.exp(-(np.minimum(np.abs(distances), _BUMP_REACH) ** 2) / 2) @ without_humps
    bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
    return _Directions(*(np.ascontiguousarray(part, np.float32) for part in (humps, phases, bumps)))
