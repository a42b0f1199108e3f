"""Tell synapses from the peaks that two synapses and a hidden unit make.

A hidden relay gives a peak at the sum of two synapses' delays, and a hidden common source one at
their difference. Either is about as strong as the product of their transmission probabilities. No
single correlogram shows this, but a recording whose peaks fall into such groups does.
"""

import numpy as np

from kinetic._checks import Floats

_ROUNDS = 15
_LEAST_PEAKS = 8  # fewer cannot show groups

# The groups must beat synapses alone by this much log-likelihood, and by this much for each peak:
# a smaller gain only says that delays and strengths are not quite log-normal.
_LEAST_GAIN, _LEAST_GAIN_EACH = 10.0, 0.15

# Delays are compared in logarithms. A relay's peak comes a little before twice a synapse's, since
# both are skewed; the other indirect peaks, of common sources and longer chains, come at any delay.
_DELAY_ERROR = 0.12
_RELAY_DELAYS = np.log([1.6, 2.3])
_ANY_DELAY_VARIANCE = 0.7

# Strength is the logarithm of the transmission probability.
_STRENGTH_ERROR = 0.3
_SEVERAL_PATHS = 1.5  # above the product, at most: paths add up, and only strong ones are seen
_LEAST_WEAKER = 0.7  # than a synapse, in any case

# A few synapses are unlike the rest, in delay and in strength.
_STRAY_SHARE, _STRAY_VARIANCE = 0.02, 2.0

_DOUBT = 0.03  # that even the most typical relay is a synapse after all
_TINY = 1e-200


def log_direct_share(delays: Floats, transmissions: Floats, chances: Floats) -> Floats:
    """Return, for each peak, the log of the chance that it is a synapse, given that it is real.

    `chances` are those of being real.
    """
    if chances.sum() < _LEAST_PEAKS:
        return np.zeros(len(delays))
    peaks = np.log(delays), np.log(transmissions)
    alone = chances @ np.log(_densities(*peaks, np.tile(chances, (3, 1)))[0])

    # Start from the strongest as synapses, and the weaker of all others.
    members = np.array([chances * transmissions**2, chances, chances])
    members[0] *= peaks[0] <= np.average(peaks[0], weights=members[0]) + _DELAY_ERROR
    shares = np.array([0.4, 0.4, 0.2])
    for _ in range(_ROUNDS):
        joint = shares[:, None] * _densities(*peaks, members + _TINY)
        total = joint.sum(axis=0)
        members = chances * joint / total
        shares = (members.sum(axis=1) + 1) / (chances.sum() + len(shares))
    needed = max(_LEAST_GAIN, _LEAST_GAIN_EACH * chances.sum())
    if chances @ np.log(total) - alone < needed:
        return np.zeros(len(delays))
    return np.log(_DOUBT + (1 - _DOUBT) * np.minimum(joint[0] / total, 1))


def _densities(delays: Floats, strengths: Floats, members: Floats) -> Floats:
    """Return each peak's density as a synapse, a relay and another indirect peak."""
    delay, delay_variance = _moments(delays, members[0], _DELAY_ERROR)
    strength, variance = _moments(strengths, members[0], _STRENGTH_ERROR)
    typical = _normal(delays, delay, delay_variance) * _normal(strengths, strength, variance)
    stray = _normal(delays, delay, delay_variance + _ANY_DELAY_VARIANCE)
    stray *= _normal(strengths, strength, variance + _STRAY_VARIANCE)
    synapse = (1 - _STRAY_SHARE) * typical + _STRAY_SHARE * stray

    later, later_variance = _moments(delays, members[1], _DELAY_ERROR)
    weaker, weaker_variance = _moments(strengths, members[1], _STRENGTH_ERROR)
    strongest = min(2 * strength + _SEVERAL_PATHS, strength - _LEAST_WEAKER)
    relay = _normal(delays, np.clip(later, *delay + _RELAY_DELAYS), later_variance)
    relay *= _normal(strengths, np.clip(weaker, 2 * strength, strongest), weaker_variance)

    other = _normal(delays, delay, _ANY_DELAY_VARIANCE)
    other *= _normal(strengths, 2 * strength, 2 * variance)
    return np.array([synapse, relay, other]) + _TINY


def _moments(values: Floats, weights: Floats, error: float) -> tuple[float, float]:
    mean = weights @ values / weights.sum()
    return mean, weights @ (values - mean) ** 2 / weights.sum() + error**2


def _normal(x: Floats, mean: float, variance: float) -> Floats:
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
