"""A first look at every pair: how far its plain correlogram stands out from a smooth curve."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints, Singles
from kinetic._engine.select.candidates import gain_from
from kinetic._families.synapse.backgrounds import smooth_basis
from kinetic._families.synapse.hypotheses import WEIGHT_SPREAD, hypotheses

# The smooth curve is a Gaussian process of this amplitude and length. It follows the counts as far
# as they demand, so its filters depend on their size, which is rounded to a power of _SIZE_STEP.
_AMPLITUDE, _LENGTH, _SIZE_STEP = 0.3, 8.0, 4.0
_FREE_LEVEL = 100.0  # an amplitude so large that the level is free
_LEAST_SHARE = 0.2  # of the mean, below which the curve is not trusted
_LEAST_COUNT = 3  # fewer coincidences show nothing

# A narrow or late shape has many more chances to fit noise than a wide or early one, so gains are
# handicapped by these multiples of the logarithms of area and delay.
_AREA_BONUS, _DELAY_HANDICAP = 0.6, 0.7


class _Filters(NamedTuple):
    shapes: Ints
    bonus: Singles
    smooth: Singles  # (cells, cells): from counts to the curve
    contrast: Singles  # (cells, shapes): each shape, less what the curve makes of it
    squares: Singles
    skew: Singles


@lru_cache(maxsize=64)
def _filters(step: float, count_per_step: float) -> _Filters:
    lags, shapes, _, _ = hypotheses(step)
    chosen = np.flatnonzero(shapes.is_screened)
    pulses = shapes.by_cell[chosen].T
    level = np.full(len(lags.widths), _FREE_LEVEL)
    basis = np.vstack([level, smooth_basis(lags, _AMPLITUDE, _LENGTH)])
    weighted = basis * lags.widths * count_per_step
    smooth = basis.T @ np.linalg.solve(weighted @ basis.T + np.eye(len(basis)), weighted)
    contrast = pulses - smooth @ pulses
    bonus = _AREA_BONUS * np.log(shapes.areas) - _DELAY_HANDICAP * np.log1p(shapes.peaks)
    skew = (lags.widths @ contrast**3) / (lags.widths @ contrast**2)
    parts = bonus[chosen], smooth, contrast, contrast**2, skew
    return _Filters(chosen, *(part.astype(np.float32) for part in parts))


def screen(counts: NDArray[np.uint32], step: float) -> tuple[Floats, Ints]:
    """Return each correlogram's best shape: about the log-likelihood that it gains, and which."""
    lags, totals = hypotheses(step).lags, counts.sum(axis=1)
    gains, shapes = np.full(len(counts), -np.inf), np.zeros(len(counts), np.int64)
    seen = np.flatnonzero(totals >= _LEAST_COUNT)
    per_step = (totals[seen] / lags.n_steps).astype(np.float32)
    sizes = np.round(np.log(per_step) / np.log(_SIZE_STEP))
    for size in np.unique(sizes).tolist():
        pairs, filters = seen[sizes == size], _filters(step, _SIZE_STEP**size)
        observed = counts[pairs].astype(np.float32)
        least = np.outer(_LEAST_SHARE * per_step[sizes == size], lags.widths.astype(np.float32))
        mean = np.maximum(observed @ filters.smooth, least)
        derivatives = observed @ filters.contrast, mean @ filters.squares, filters.skew
        by_shape = gain_from(derivatives, WEIGHT_SPREAD**-2) + filters.bonus
        gains[pairs], shapes[pairs] = by_shape.max(axis=1), filters.shapes[by_shape.argmax(axis=1)]
    return gains, shapes
