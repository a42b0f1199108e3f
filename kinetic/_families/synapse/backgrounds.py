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

_LEAST_SHARE = 0.04  # of the amplitude, for a component to be kept


class Background(NamedTuple):
    basis: Floats  # (components, cells), each with a standard normal weight
    share: float
    n_centres: int  # the last components, which are narrow


def backgrounds(lags: Lags) -> list[Background]:
    middles, widths, amplitudes = np.array([_WIDE_CENTRE, *_CENTRES]).T[:, :, None]
    centres = amplitudes * np.exp(-(((lags.centres - middles) / widths) ** 2) / 2)
    found = []
    for amplitude, length, share in _SMOOTH:
        basis = smooth_basis(lags, amplitude, length)
        found.append(Background(basis, share * (1 - _CENTRE_SHARE), 0))
        found.append(Background(np.vstack([basis, centres]), share * _CENTRE_SHARE, len(_CENTRES)))
    periods = np.array(_PERIODS)[:, None]
    fading = np.exp(-((lags.centres / (_CYCLES * periods)) ** 2) / 2)
    waves = _RHYTHM_AMPLITUDE * fading * np.cos(2 * np.pi * lags.centres / periods)
    rhythm = np.vstack([smooth_basis(lags, *_RHYTHM_HUMP), waves])
    return [*found, Background(rhythm, _RHYTHM_SHARE, 0)]


def smooth_basis(lags: Lags, amplitude: float, length: float) -> Floats:
    """Return the main eigenfunctions of a squared-exponential covariance."""
    distance = (lags.centres[:, None] - lags.centres) / length
    root = np.sqrt(lags.widths / lags.n_steps)
    variances, vectors = np.linalg.eigh(root[:, None] * np.exp(-(distance**2) / 2) * root)
    spreads = amplitude * np.sqrt(np.abs(variances))
    kept = spreads > _LEAST_SHARE * amplitude
    return np.ascontiguousarray((vectors[:, kept] * spreads[kept] / root[:, None]).T)
