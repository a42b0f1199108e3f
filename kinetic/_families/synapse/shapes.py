"""The shapes that a synapse can have: a delay, and then x^order exp(-x)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats
from kinetic._families.synapse.lags import Lags

# A shorter delay cannot be told from a spike that two units share.
SHORTEST_DELAY, _LONGEST_DELAY = 0.45, 20.0


class _Family(NamedTuple):
    order: int
    time: float  # in beats
    is_screened: bool  # these few are near enough to all others for a first look

    @property
    def width(self) -> float:
        return self.time * np.sqrt(self.order + 1)


_ONE_CELL = _Family(0, 0.05, True)
_FAMILIES = (
    _ONE_CELL,
    # A jump that decays: a fast synapse, or slow inhibition.
    _Family(0, 0.5, False),
    _Family(0, 1.2, False),
    _Family(0, 3.0, True),
    _Family(0, 7.0, False),
    _Family(0, 16.0, False),
    # Alpha functions.
    _Family(1, 0.25, True),
    _Family(1, 0.6, False),
    _Family(1, 1.4, False),
    _Family(1, 3.0, True),
    # Nearly symmetric bumps: a precise synapse with jitter, or a target that is slow to fire.
    _Family(5, 0.055, False),
    _Family(5, 0.15, False),
    _Family(5, 0.35, True),
    _Family(5, 0.8, True),
)

# Neighbouring onsets lie this share of the width apart, or of the delay if that is more.
_WIDTH_SHARE, _DELAY_SHARE, _WIDEST_GAP = 0.5, 0.1, 1.5
_FADED = 0.06  # of its peak, where a shape is cut off
_RISE = 4  # time constants before its peak, at most, in which a shape is above that
_SAMPLES = 4  # per step, over which a shape is averaged
_SLACK = 1e-6

# One synapse makes others likely whose delay and area lie within about these factors.
_DELAY_BLUR, _AREA_BLUR = 0.2, 0.5
_FAR = 20.0  # a squared distance in those; beyond it, single precision would underflow


class Shapes(NamedTuple):
    by_cell: Floats  # (shapes, cells), each peaking at 1
    peaks: Floats  # the lag of each peak, in beats
    areas: Floats  # in beats
    prior: Floats
    is_screened: Bools
    likeness: NDArray[np.float32]  # (shapes, shapes): a row spreads one synapse over its like


def shapes(lags: Lags) -> Shapes:
    """List them all. Each family is as likely as any other, and so is each doubling of delay."""
    # Coarse steps cannot tell the narrow families apart.
    families = [kind for kind in _FAMILIES if kind == _ONE_CELL or kind.width > lags.step / 2]
    onsets = [_onsets(lags, family) for family in families]
    by_cell = np.vstack([_values(lags, *pair) for pair in zip(families, onsets, strict=True)])
    spans = [np.gradient(np.log1p(own)) for own in onsets]
    prior = np.concatenate([own / own.sum() for own in spans]) / len(families)
    peaks, areas = lags.centres[by_cell.argmax(axis=1)], by_cell @ lags.widths * lags.step
    is_screened = np.repeat([family.is_screened for family in families], [*map(len, onsets)])
    return Shapes(by_cell, peaks, areas, prior, is_screened, _likeness(peaks, areas, prior))


def _likeness(peaks: Floats, areas: Floats, prior: Floats) -> NDArray[np.float32]:
    delay, area = np.log1p(peaks) / _DELAY_BLUR, np.log(areas) / _AREA_BLUR
    distance = (delay[:, None] - delay) ** 2 + (area[:, None] - area) ** 2
    near = np.exp(-np.minimum(distance, _FAR) / 2) * prior
    return (near / near.sum(axis=1, keepdims=True)).astype(np.float32)


def _onsets(lags: Lags, family: _Family) -> Floats:
    """Choose the cells in which a family's shapes begin."""
    onsets, due = [], SHORTEST_DELAY
    for start in (lags.edges * lags.step).tolist():
        if due - _SLACK <= start <= _LONGEST_DELAY:
            onsets.append(start)
            gap = min(max(_WIDTH_SHARE * family.width, _DELAY_SHARE * start), _WIDEST_GAP)
            due = start if family == _ONE_CELL else start + gap
    return np.array(onsets)


def _values(lags: Lags, family: _Family, onsets: Floats) -> Floats:
    samples = lags.step * (lags.first + (np.arange(lags.n_steps * _SAMPLES) + 0.5) / _SAMPLES)
    since = samples - onsets[:, None]
    x = np.maximum(since, 0) / family.time + max(family.order - _RISE, 0)
    values = (since > 0) * x**family.order * np.exp(-x)
    values = lags.pooled(values.reshape(len(x), -1, _SAMPLES).mean(axis=2)) / lags.widths
    values /= values.max(axis=1, keepdims=True)
    return np.where(values > _FADED, values, 0)
