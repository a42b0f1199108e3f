"""Use a fitted network on other spikes: score them, or simulate new ones."""

import numpy as np

from kinetic._checks import Bools
from kinetic._engine.design.events import Events
from kinetic._families.synapse.network import Network
from kinetic._families.synapse.target import (
    LEVELS_PER_LOG_ODDS,
    MOST_LEVEL,
    age_slots,
    count_target,
    to_levels,
)
from kinetic._link import LOG_ODDS_PER_FIELD


def log_likelihoods(network: Network, events: Events) -> list[float]:
    lags = network.lags
    return [
        count_target(events, lags, unit, network.pulses(unit)).log_likelihood(network.history(unit))
        for unit in range(len(events.trains))
    ]


def simulate_bins(network: Network, first: Bools, bins: int, rng: np.random.Generator) -> Bools:
    """Mark the bins with spikes, from `first`, (trials, N), before which all were long silent."""
    lags, (trials, n) = network.lags, first.shape
    kept = network.candidates.take(network.kept)
    targets, sources = np.divmod(kept.pairs, n)
    pulses = to_levels(kept.log_odds)[:, lags.cell_of][:, 1 - lags.first :]  # from lag 1 on
    outgoing = [np.flatnonzero(sources == unit) for unit in range(n)]
    slots, units = age_slots(network.step), np.arange(n)
    resting = LOG_ODDS_PER_FIELD * (network.fields[:, None] + network.offsets)

    spikes = np.zeros((trials, bins + 1, n), bool)
    spikes[:, 0] = fired = first
    ages = np.full((trials, n), len(slots) - 1)
    coming = np.zeros((trials, n, pulses.shape[1]), np.int32)  # a ring of the steps ahead
    bins_per_step = network.step * network.beat
    for step in range(int(np.ceil(bins / bins_per_step))):
        now = step % coming.shape[2]
        for trial, source in np.argwhere(fired).tolist():
            own = outgoing[source]
            coming[trial, targets[own]] += np.roll(pulses[own], now, axis=1)
        ages = np.where(fired, 0, np.minimum(ages + 1, len(slots) - 1))
        pull = np.clip(coming[:, :, now], -MOST_LEVEL, MOST_LEVEL) / LEVELS_PER_LOG_ODDS
        coming[:, :, now] = 0
        fired = rng.logistic(size=ages.shape) < resting[units, slots[ages]] + pull
        spikes[:, min(1 + int(step * bins_per_step), bins)] |= fired
    return spikes
