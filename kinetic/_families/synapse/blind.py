"""Lags that say nothing of the background: those of a reverse synapse, and a sorter's dead time.

A blind spot is rounded outwards to a few edges and numbered, so that pairs can share their algebra.
"""

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.lags import Lags

NONE = 0
_EDGES = np.array([0.4, 3.0, 7.0, 12.0, np.inf])  # of a reverse synapse, in beats before zero lag
_REVERSE_SPOTS = len(_EDGES) ** 2
# Added to the spot of a pair that is known to have a peak each way, and none across zero lag.
RECIPROCAL = _REVERSE_SPOTS
_PER_DEAD_STEP = 2 * RECIPROCAL
_VISIBLE = 0.15  # of its peak, above which the reverse synapse would disturb

# A dead time leaves both sides of zero lag with at most this share of the usual counts, where at
# least so many are due. Inhibition, even both ways, leaves the middle alone.
_LONGEST_DEAD, _AROUND = 2.5, 10.0  # beats
_DEAD_SHARE, _LEAST_DUE = 0.4, 6.0

_RHYTHM_RATIO = 1.4


def reverse_spots(lags: Lags, reverse: Floats, to_the_end: Bools | bool = False) -> Ints:
    """Return the spots that hide pulses of these shapes, and if asked all earlier lags too."""
    visible = reverse > _VISIBLE
    nearest = lags.centres[visible.argmax(axis=1)]
    furthest = np.where(to_the_end, np.inf, lags.centres[::-1][visible[:, ::-1].argmax(axis=1)])
    near = np.maximum(np.searchsorted(_EDGES, nearest) - 1, 0)
    far = np.maximum(np.searchsorted(_EDGES, furthest), near + 1)
    return near * len(_EDGES) + far


def dead_spots(lags: Lags, observed: Floats, level: Floats | None = None) -> Ints:
    """Return the spots that hide each correlogram's dead time; they add to the reverse ones.

    `level` is the usual count per step, where peaks on both sides would overstate it.
    """
    rates, zero = observed / lags.widths, -lags.first
    sides = [(side > _LONGEST_DEAD) & (side < _AROUND) for side in (lags.centres, -lags.centres)]
    per_step = np.minimum(*(rates[:, side].mean(axis=1, keepdims=True) for side in sides))
    if level is not None:
        per_step = np.minimum(per_step, level[:, None])
    steps = np.arange(int(_LONGEST_DEAD / lags.step) + 1)
    after, before = (observed[:, lags.cell_of[zero + side * steps]] for side in (1, -1))
    # The dead time ends where the counts, from the middle outwards, rise above half the level.
    reach = np.cumsum(per_step - after - before, axis=1).argmax(axis=1)
    inside, due = steps <= reach[:, None], per_step[:, 0] * (reach + 1)
    fuller = np.maximum((after * inside).sum(axis=1), (before * inside).sum(axis=1))
    is_dead = (
        (due >= _LEAST_DUE) & (fuller <= _DEAD_SHARE * due) & (after[:, 0] <= per_step[:, 0] / 2)
    )
    return np.where(is_dead, reach + 1, 0) * _PER_DEAD_STEP


def is_rhythmic(lags: Lags, observed: Floats, periods: Floats) -> Bools:
    """Test for more counts around zero lag than half a period away, as a shared rhythm makes."""
    phase = np.abs(lags.centres) / periods[:, None]
    crest, trough = phase < 1 / 4, (phase >= 1 / 4) & (phase < 3 / 4)
    high, low = ((observed * part).sum(axis=1) / (part @ lags.widths) for part in (crest, trough))
    return high > _RHYTHM_RATIO * low


def hides_the_past(spots: Ints) -> Bools:
    return spots % len(_EDGES) == len(_EDGES) - 1


def is_reciprocal(spot: int) -> bool:
    return spot % _PER_DEAD_STEP >= RECIPROCAL


def without_reciprocal(spot: int) -> int:
    """Return the plain spot that hides the same lags."""
    return spot - RECIPROCAL * is_reciprocal(spot)


def seen_cells(lags: Lags, spot: int) -> Bools:
    dead, reverse = spot // _PER_DEAD_STEP, spot % _REVERSE_SPOTS
    near, far = divmod(reverse, len(_EDGES))
    seen = (-lags.centres <= _EDGES[near]) | (-lags.centres > _EDGES[far])
    if dead:  # one step more, which the dead time covers in part
        seen &= np.abs(lags.centres) > (dead + 0.5) * lags.step
    return seen
