"""Spiking networks with known synapses: integrate-and-fire cells, of which only some are seen."""

import numpy as np

REGIMES = {
    # Noise-driven cells, which fire irregularly; synapses act 1 to 3 ms later.
    "sharp": {"drive": 0.55, "noise": 0.075, "delays": (1, 3), "weight": 0.09},
    # Cells driven above threshold, which fire like clocks.
    "regular": {"drive": 1.08, "noise": 0.02, "delays": (1, 12), "weight": 0.03},
    # A shared drive sweeps all cells into a burst about once a second.
    "bursty": {"drive": 0.5, "noise": 0.075, "delays": (1, 12), "weight": 0.09, "bursts": 0.7},
}


def network(regime, seed, cells=100, seen=40, seconds=600):
    """Return the seen cells' spike times, and their synapses as [target, source]."""
    return _run(np.random.default_rng(seed), cells, seen, 1000 * seconds, **REGIMES[regime])


def _run(rng, cells, seen, steps, drive, noise, delays, weight, bursts=0.0):
    sign = np.where(rng.random(cells) < 0.8, 1, -2)
    W = weight * rng.uniform(0.7, 1.3, (cells, cells)) * sign * (rng.random((cells, cells)) < 0.06)
    np.fill_diagonal(W, 0)
    delay = rng.integers(delays[0], delays[1] + 1, W.shape)
    onsets = rng.random(steps) < 1e-3
    shared = bursts * np.convolve(onsets, np.hanning(100))[:steps]
    own = drive * rng.uniform(0.95, 1.05, cells)

    potential, arriving = rng.random(cells), np.zeros((32, cells))
    every, trains = np.arange(cells), [[] for _ in range(cells)]
    for t in range(steps):
        potential += (own + shared[t] - potential) / 20 + noise * rng.standard_normal(cells)
        potential += arriving[t % 32]
        arriving[t % 32] = 0
        for cell in np.flatnonzero(potential > 1):
            potential[cell] = 0
            arriving[(t + delay[:, cell]) % 32, every] += W[:, cell]
            trains[cell].append(t / 1000)
    return [np.array(train) for train in trains[:seen]], W[:seen, :seen]
