"""Spike trains with known causes, and the way from a fit to its network."""

import numpy as np

from kinetic._result.fit import fitted_of


def fitted(fit):
    """Return a fit's network, and the events that it was fitted to."""
    synapses = fitted_of(fit)
    return synapses.network, synapses.data.events


def renewal(rng, rates, seconds, dead=0.0, order=1):
    """Return trains whose intervals are a dead time plus a gamma variable."""
    trains = []
    for rate in rates:
        count = int(2 * rate * seconds) + 20
        times = np.cumsum(dead + rng.gamma(order, 1 / (order * rate), count))
        trains.append(times[times < seconds])
    return trains


def connect(rng, trains, source, target, delay, chance, jitter=2e-4):
    caused = trains[source][rng.random(len(trains[source])) < chance]
    trains[target] = np.sort(np.r_[trains[target], caused + rng.normal(delay, jitter, len(caused))])


def modulated(rng, gain, rate, seconds):
    """Return a Poisson train whose rate is scaled by `gain`, which spans the time evenly."""
    times = np.sort(rng.uniform(0, seconds, rng.poisson(rate * gain.max() * seconds)))
    kept = rng.random(len(times)) < gain[(times / seconds * len(gain)).astype(int)] / gain.max()
    return times[kept]
