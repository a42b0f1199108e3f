"""Intervals of time, as rows of (start, stop). An end that nobody has stated is infinite."""

from collections.abc import Sequence

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._warnings import warn

ALWAYS = np.array([[-np.inf, np.inf]])

_INSTANT = 1e-7  # seconds
_NEGLIGIBLE_LOSS = 0.01  # of the time in which any unit was observed


def checked(what: str, intervals: Floats) -> Floats:
    """Return one or more (start, stop) pairs as rows."""
    rows = np.atleast_2d(np.asarray(intervals, np.float64))
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise ValueError(f"{what} must be (start, stop) pairs, not of shape {np.shape(intervals)}")
    if len(wrong := rows[~(rows[:, 0] <= rows[:, 1])]):
        raise ValueError(f"{what} must start before they stop, unlike {tuple(wrong[0].tolist())}")
    return rows


def closed(epochs: Floats) -> Floats:
    """Count each stop itself as observed, as NWB and pynapple do."""
    return epochs + np.array([0, _INSTANT])


def union(epochs: Floats) -> Floats:
    return _covered(epochs, 1)


def intersection(*several: Floats) -> Floats:
    return _covered(np.concatenate([union(epochs) for epochs in several]), len(several))


def complement(epochs: Floats) -> Floats:
    return np.r_[-np.inf, union(epochs).ravel(), np.inf].reshape(-1, 2)


def contains(epochs: Floats, times: Floats) -> Bools:
    """Test times against sorted epochs that do not overlap."""
    return np.searchsorted(epochs.ravel(), times, "right") % 2 == 1


def observed_together(by_unit: Sequence[Floats]) -> Floats:
    """Intersect the units' intervals: outside them a unit is unobserved, not silent."""
    distinct = list({epochs.tobytes(): epochs for epochs in by_unit}.values()) or [ALWAYS]
    if len(distinct) == 1:
        return union(distinct[0])
    common, every = intersection(*distinct), np.concatenate(distinct)
    if len(common) == 0:
        raise ValueError(
            "by the intervals that they state, the units were never all observed together; "
            "choose units that were, or make them trials"
        )
    stated = every[np.isfinite(every)]
    kept, ever = (
        np.diff(epochs.clip(stated.min(), stated.max())).sum() for epochs in (common, union(every))
    )
    if kept < (1 - _NEGLIGIBLE_LOSS) * ever:
        warn(f"only the {kept:.6g} s in which every unit was observed are used")
    return common


def _covered(epochs: Floats, least: int) -> Floats:
    """Return the time that at least so many of the epochs cover."""
    edges = np.unique(epochs)
    begun, ended = (np.searchsorted(np.sort(at), edges[:-1], "right") for at in epochs.T)
    changes = np.flatnonzero(np.diff(np.r_[False, begun - ended >= least, False]))
    return edges[changes].reshape(-1, 2)
