"""What a correlogram can look like without a synapse: Gaussian processes on its log rate."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats
from kinetic._families.synapse.lags import Lags

LEVEL_SPREAD = 2.0  # of the log rate: units that are rarely present together lie far below chance

# (amplitude, length in beats, share before a recording is seen): flat, then humps from slow shared
# drive, down to the ripples of bursts and clocks.
_SMOOTH = (
    (0.0, 1.0, 0.30),
    (0.2, 15.0, 0.20),
    (0.8, 15.0, 0.20),
    (0.15, 6.0, 0.12),
    (0.6, 6.0, 0.12),
    (0.1, 2.5, 0.04),
    (0.4, 2.5, 0.02),
)

# Any of them may also have a peak or trough across zero lag, from shared input or from the sorter.
# (middle, width, amplitude): the first two hold a spike that two units share.
_CENTRES = (
    (-0.25, 0.1, 1.5),
    (0.25, 0.1, 1.5),
    (0.0, 0.15, 2.0),
    (0.0, 0.5, 1.5),
    (0.0, 1.2, 1.0),
)
_WIDE_CENTRE = (0.0, 3.0, 0.5)  # the tip of a hump
_CENTRE_SHARE = 0.1

# A fast shared rhythm, such as the hippocampus's ripples, makes a few even waves on a hump.
_PERIODS, _CYCLES, _RHYTHM_AMPLITUDE = (4.5, 5.0, 5.6, 6.3, 7.1, 8.0, 10.0), 2.5, 0.15
_RHYTHM_HUMP, _RHYTHM_SHARE = (0.8, 12.0), 0.005

Rhythms = tuple[float, ...]  # in cycles per beat


class _Waves(NamedTuple):
    """How a rhythm that the recording is known to have can show in a pair, at any phase."""

    amplitudes: tuple[float, ...]  # of its harmonics
    memory: float  # beats, over which its phase and height hold
    reach: float  # beats from zero lag, over which it fades
    hump: tuple[float, float]  # amplitude and length


_STEADY = _Waves((0.25, 0.02), 60.0, np.inf, (0.1, 15.0))
_FADING = _Waves((0.3, 0.04), 15.0, 15.0, (0.6, 12.0))  # in bouts, or with a phase that diffuses
_LOCKED = _Waves((1.0, 0.3, 0.12, 0.05), 30.0, np.inf, (0.6, 12.0))  # firing in a narrow phase
_WAVES_SHARE = 0.1

_LEAST_SHARE = 0.04  # of the amplitude, for a component to be kept
_LEAST_WAVE = 0.015  # likewise, as a rhythm's harmonics are small but sharp


class Background(NamedTuple):
    basis: Floats  # (components, cells), each with a standard normal weight
    share: float
    n_centres: int  # the last components, which are narrow


def backgrounds(lags: Lags) -> list[Background]:
    found = []
    for amplitude, length, share in _SMOOTH:
        found += _with_and_without_centres(lags, smooth_basis(lags, amplitude, length), share)
    periods = np.array(_PERIODS)[:, None]
    fading = np.exp(-((lags.centres / (_CYCLES * periods)) ** 2) / 2)
    even = _RHYTHM_AMPLITUDE * fading * np.cos(2 * np.pi * lags.centres / periods)
    rhythm = np.vstack([smooth_basis(lags, *_RHYTHM_HUMP), even])
    return [*found, Background(rhythm, _RHYTHM_SHARE, 0)]


def rhythmic_backgrounds(lags: Lags, rhythms: Rhythms) -> list[Background]:
    found = []
    for kind in _STEADY, _FADING, _LOCKED:
        harmonics = np.outer(rhythms, 1 + np.arange(len(kind.amplitudes)))
        parts = waves(lags, harmonics.ravel()) * np.tile(kind.amplitudes, len(rhythms))[:, None]
        parts = np.vstack(list(parts)) * np.exp(-((lags.centres / kind.reach) ** 2) / 2)
        height, length = kind.hump
        covariance = parts.T @ parts * _nearness(lags, kind.memory)
        covariance += height**2 * _nearness(lags, length)
        basis = _main_components(lags, covariance, _LEAST_WAVE * kind.amplitudes[0])
        found += _with_and_without_centres(lags, basis, _WAVES_SHARE)
    return found


def waves(lags: Lags, frequencies: Floats) -> Floats:
    """Return (2, frequencies, cells): cosines and sines, averaged over each cell."""
    phases = 2 * np.pi * np.outer(frequencies, lags.step * (lags.first + np.arange(lags.n_steps)))
    return lags.pooled(np.array([np.cos(phases), np.sin(phases)])) / lags.widths


def smooth_basis(lags: Lags, amplitude: float, length: float) -> Floats:
    """Return the main eigenfunctions of a squared-exponential covariance."""
    return amplitude * _main_components(lags, _nearness(lags, length), _LEAST_SHARE)


def _with_and_without_centres(lags: Lags, basis: Floats, share: float) -> list[Background]:
    middles, widths, amplitudes = np.array([_WIDE_CENTRE, *_CENTRES]).T[:, :, None]
    centres = amplitudes * np.exp(-(((lags.centres - middles) / widths) ** 2) / 2)
    return [
        Background(basis, share * (1 - _CENTRE_SHARE), 0),
        Background(np.vstack([basis, centres]), share * _CENTRE_SHARE, len(_CENTRES)),
    ]


def _nearness(lags: Lags, length: float) -> Floats:
    distance = (lags.centres[:, None] - lags.centres) / length
    return np.exp(-(distance**2) / 2)


def _main_components(lags: Lags, covariance: Floats, least_spread: float) -> Floats:
    root = np.sqrt(lags.widths / lags.n_steps)
    variances, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    spreads = np.sqrt(np.abs(variances))
    kept = spreads > least_spread
    return np.ascontiguousarray((vectors[:, kept] * spreads[kept] / root[:, None]).T)
