"""A plain baseline for spikes, which judges each pair by its cross-correlogram."""

import numpy as np
from scipy import sparse

REACH = 50  # ms


def counts_of(trains):
    """Return the counts in bins of 1 ms, as [REACH + lag, target, source]."""
    bins = [np.unique(np.floor(train * 1000 + 1e-6).astype(int)) for train in trains]
    time, unit = np.concatenate(bins), np.repeat(np.arange(len(bins)), list(map(len, bins)))
    spikes = sparse.csr_array((np.ones(len(time)), (time, unit)))
    later = [
        (spikes[lag:].T @ spikes[: spikes.shape[0] - lag]).toarray() for lag in range(REACH + 1)
    ]
    return np.array([count.T for count in later[:0:-1]] + later)


def cross_correlogram(trains, longest=20):
    """Score each [target, source] by its largest excess or lack of spikes, 1 to 3 ms wide."""
    counts, scores = counts_of(trains), []
    for lag in range(REACH + 1, REACH + longest + 1):
        expected = counts[lag - 10 : lag + 11].mean(axis=0) + 0.1  # follows slow shared drive
        for width in (1, 2, 3):
            excess = counts[lag : lag + width].sum(axis=0) - width * expected
            scores.append(np.abs(excess) / np.sqrt(width * expected))
    return np.max(scores, axis=0)
