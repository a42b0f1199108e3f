"""Test a fitted network against its spikes, and say what it lacks.

A unit's spikes count as positive, and random steps as negative, each by the model's chance of a
spike there. If the model is right, these residuals add up to nothing against whatever is known at
the time: the part of the recording, or how many other units have just fired.
"""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.check.findings import Check, Finding
from kinetic._engine.design.events import Events
from kinetic._families.synapse.network import Network
from kinetic._families.synapse.target import count_target

_LEAST_SPIKES, _MOST_UNITS = 20, 16  # of a unit that is examined, and how many are
_MOST_SPIKES = 16_000  # drawn from those units in all, which bounds the cost
_STEPS_PER_SPIKE = 2  # random ones
_SEED = 0  # so that a fit always gets the same answer

# Steps whose chance passes the unit's mean by this factor count for less. They lie in bursts and
# pulses, where a few of them would make all the noise, and small errors of shape all the signal.
_USUAL_CHANCE = 2.0

_PARTS, _SHORTEST_PART = (16, 64, 256, 1024), 1000  # into which the time is cut; beats
_WINDOWS = (1.5, 6.0, 25.0)  # beats, within which units count as firing together

# A finding needs so many standard errors, and a size that matters: the standard deviation of the
# rates, or the excess of coincidences, as a share of what the model expects.
_LEAST_Z, _LEAST_DRIFT, _LEAST_EXCESS = 4.0, 0.05, 0.1

_DRIFT = Finding(
    "firing rates change slowly, or between parts of the recording, more than the model allows"
)
_TOGETHER = Finding(
    "units fire together more than the synapses explain, as under a shared drive or rhythm, or "
    "where synapses were missed"
)
_ADVICE = (
    "The search gives each pair its own smooth background, so this affects the edges less than "
    "score, predict and simulate, which have no such backgrounds."
)


class _Residuals(NamedTuple):
    """One unit's, at some of its spikes and at random steps. They add up to zero."""

    unit: int
    steps: Ints
    shares: Floats  # of the observed time, that lie before those steps
    values: Floats
    expected: Floats  # the negative values' sizes, and 0 at spikes


def check_synapses(network: Network, events: Events) -> Check:
    """Check a network against the events that it was fitted to."""
    units = np.flatnonzero(events.counts >= _LEAST_SPIKES)
    if len(units) == 0:
        return Check((), _ADVICE)
    rng = np.random.default_rng(_SEED)
    # Sparse units say little, so they are drawn less often.
    telling = np.minimum(events.counts[units], _MOST_SPIKES / _MOST_UNITS)
    count = min(len(units), _MOST_UNITS)
    units = rng.choice(units, count, replace=False, p=telling / telling.sum())
    most = _MOST_SPIKES // count
    residuals = [_residuals(network, events, unit, most, rng) for unit in units.tolist()]

    finest = max(int(events.n_steps * network.step / _SHORTEST_PART), 1)
    drifts = any(_drifts(residuals, parts) for parts in np.unique(np.minimum(_PARTS, finest)))
    widths = np.ceil(np.array(_WINDOWS) / network.step).astype(np.int64)
    found = (_DRIFT, drifts), (_TOGETHER, _fire_together(residuals, events, widths))
    return Check(tuple(finding for finding, present in found if present), _ADVICE)


def _residuals(
    network: Network, events: Events, unit: int, most: int, rng: np.random.Generator
) -> _Residuals:
    train, (starts, stops) = events.trains[unit], events.runs.T
    spikes = np.sort(rng.choice(train, min(len(train), most), replace=False, shuffle=False))
    ends = np.cumsum(stops - starts)  # of the runs, in observed time
    unobserved = stops - ends
    of_spikes = spikes - unobserved[np.searchsorted(stops, spikes, "right")]
    drawn = np.sort(rng.integers(events.n_steps, size=_STEPS_PER_SPIKE * len(spikes)))
    observed = np.concatenate([of_spikes, drawn])
    steps = observed + unobserved[np.searchsorted(ends, observed, "right")]

    target = count_target(events, network.lags, unit, network.pulses(unit))
    chances = target.chances_at(network.history(unit), steps)
    weights = np.minimum(_USUAL_CHANCE * len(train) / events.n_steps / chances, 1)
    is_spike = np.arange(len(steps)) < len(spikes)
    seen, expected = weights * is_spike, weights * chances * ~is_spike
    expected *= seen.sum() / expected.sum()
    return _Residuals(unit, steps, observed / events.n_steps, seen - expected, expected)


def _drifts(residuals: list[_Residuals], parts: int) -> bool:
    """Tell whether neighbouring parts of the recording err in the same direction.

    The size of the errors would not do, since bursts raise it too.
    """
    totals = np.zeros(3)
    for own in residuals:
        part = (own.shares * parts).astype(np.int64)
        terms = own.values, own.values**2, own.expected
        sums = np.array([np.bincount(part, term, parts) for term in terms])
        totals += (sums[:, 1:] * sums[:, :-1]).sum(axis=1)
    covariance, variance, expected = totals
    return bool(covariance > max(_LEAST_Z * np.sqrt(variance), _LEAST_DRIFT**2 * expected))


def _fire_together(residuals: list[_Residuals], events: Events, widths: Ints) -> bool:
    """Tell whether units fire more than expected with the others, or within a width after them.

    Later spikes of the others are left out, as the unit itself may have caused them.
    """
    everyone = np.sort(np.concatenate(events.trains))
    excess, variance, expected = np.zeros((3, len(widths)))
    for own in residuals:
        others = _recent(everyone, own.steps, widths)
        others -= _recent(events.trains[own.unit], own.steps, widths)
        by_chance = (others * own.expected).sum(axis=1)
        terms = (others - by_chance[:, None] / own.expected.sum()) * own.values
        excess += terms.sum(axis=1)
        variance += (terms**2).sum(axis=1)
        expected += by_chance
    return bool(np.any(excess > np.maximum(_LEAST_Z * np.sqrt(variance), _LEAST_EXCESS * expected)))


def _recent(train: Ints, steps: Ints, widths: Ints) -> Ints:
    """Count the spikes in each width of time that ends with each step."""
    until = np.searchsorted(train, steps, "right")
    return until - np.searchsorted(train, steps - widths[:, None], "right")
