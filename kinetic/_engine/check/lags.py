"""Residuals against every spin at each delay, counted on bits.

Each residual is rounded at random to -2, 0 or 2, which keeps its mean. That leaves half of the
information, or more with several roundings, and makes a pass over all pairs a count of bits.
"""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.bits import count_bits, gather_bits
from kinetic._core.pairs import all_correlations
from kinetic._data.packing import Bits, bits_between, empty_bits, packed, unpack
from kinetic._engine.check.residuals import Residuals
from kinetic._engine.check.signs import exact_z, least_pair_z
from kinetic._engine.model.problem import pairs_into

_TURN = 2.0**32
_GOLDEN = np.uint32(0.618034 * _TURN)  # whose multiples fill a turn more evenly than random numbers
_WORTH_WEIGHING = 4.5  # a rough z
_TINY = 1e-9


class Lagged(NamedTuple):
    """The rough z of each (lag, row, source), and the exact z of each (lag, row)'s best source."""

    sources: Ints
    rough: Floats
    best: Floats

    @property
    def least(self) -> float:
        """The z that chance rarely gives to any of them."""
        return least_pair_z(np.sqrt(self.rough.size))

    @property
    def excess(self) -> Floats:
        """By lag, how far the mean z² passes 1. It shows what is spread over many pairs."""
        return (self.rough**2).mean(axis=(1, 2)) - 1

    @property
    def evidence(self) -> Floats:
        """How far each best z² passes that."""
        return np.maximum(self.best**2 - self.least**2, 0)


def lagged(residuals: Residuals, longest: int, roundings: int, most_sources: int) -> Lagged:
    """Scan the lags from 0, the step that is predicted, to the `longest`."""
    design, length, rows = residuals.design, residuals.length, residuals.rows
    sources, planes = _sources(residuals, most_sources), _rounded(residuals, roundings)
    present, before = (
        bits_between(bits[sources, : planes.shape[1]], 0, length)
        for bits in (design.targets, (design.last_step or design).inputs)
    )
    later = empty_bits(longest * len(planes), length)
    for shift, own in enumerate(np.split(later, longest)):
        gather_bits(planes, np.array([[min(shift, length), length]]), 0, own, 1)
    rough = np.concatenate(
        [_z(planes, planes, present, residuals), _z(later, planes, before, residuals)]
    )
    rough[0][rows[:, None] == sources] = 0

    # One coincidence of rare events looks like many, so each row's best source is weighed again.
    sizes = np.abs(rough)
    best, is_close = np.zeros(rough.shape[:2]), sizes.max(axis=2) > _WORTH_WEIGHING
    for lag in np.flatnonzero(is_close.any(axis=1)).tolist():
        chosen, shift = is_close[lag], max(lag - 1, 0)
        spins = (before if lag else present)[sizes[lag, chosen].argmax(axis=1)]
        best[lag, chosen] = _exact(residuals, chosen, spins, shift)
    return Lagged(sources, rough, best)


def _z(shifted: Bits, planes: Bits, spins: Bits, residuals: Residuals) -> Floats:
    """Correlate copies of the planes with these spins, and return (copies, rows, spins)."""
    length, n_rows = residuals.length, len(residuals.rows)
    by_plane = all_correlations(shifted, spins, length, 1)
    by_sign = by_plane.reshape(len(shifted) // len(planes), 2, -1, n_rows, len(spins)).sum(axis=2)
    shares = count_bits(spins) / length
    variances = np.outer(_squares(planes, n_rows), 4 * shares * (1 - shares))
    return (by_sign[:, 0] - by_sign[:, 1]) * (length / (2 * np.sqrt(variances + _TINY)))


def _sources(residuals: Residuals, most: int) -> Ints:
    n, rows, mask = residuals.model.space.n_spins, residuals.rows, residuals.problem.mask
    if n <= most:
        return np.arange(n)
    others = np.arange(most) if mask is None else pairs_into(rows, n, mask) % n
    return np.union1d(rows, others[:most])


def _rounded(residuals: Residuals, roundings: int) -> Bits:
    """Return where each row is rounded up in each rounding, and then where it is rounded down."""
    turns = (np.arange(residuals.length, dtype=np.uint32) * _GOLDEN).astype(np.float32) / _TURN
    levels = [2 * (turns + own) / roundings for own in range(roundings)]
    values = residuals.values
    return np.vstack([packed(own > level) for own in (values, -values) for level in levels])


def _squares(planes: Bits, n_rows: int) -> Floats:
    """Sum the square of the number of roundings that are set. Each lies within the one before."""
    counts = count_bits(planes).reshape(2, -1, n_rows).sum(axis=0)
    return (2.0 * np.arange(len(counts)) + 1) @ counts


def _exact(residuals: Residuals, rows: Bools, spins: Bits, shift: int) -> Floats:
    signals = unpack(spins, residuals.length - shift).astype(np.float32)
    signals -= signals.mean(axis=1, keepdims=True)
    return exact_z(residuals, np.flatnonzero(rows), signals, np.arange(len(signals)))
