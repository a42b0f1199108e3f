"""Simulated studies: many subjects, and conditions whose networks differ."""

import numpy as np

import kinetic

SELF = 0.25


def group_network(n, rng, degree=2):
    J = kinetic.networks.erdos_renyi(n, degree, symmetric=False, scale=0.3, seed=rng).toarray()
    np.fill_diagonal(J, SELF)
    return J


def subjects(J, count, steps, rng, spread=0.5, *, vary=0.0, everywhere=False, warm_up=20):
    """Return each subject's couplings and spins. Half of the levels' variance is shared."""
    n = len(J)
    levels = spread / np.sqrt(2) * (rng.normal(size=(count, 1)) + rng.normal(size=(count, n)))
    own = J + vary * rng.normal(size=(count, n, n)) * (everywhere | (J != 0))
    spins = np.empty((count, warm_up + steps, n), np.int8)
    spins[:, 0] = rng.choice([-1, 1], (count, n))
    for t in range(1, warm_up + steps):
        fields = levels + np.einsum("sij,sj->si", own, spins[:, t - 1])
        spins[:, t] = np.where(rng.uniform(-1, 1, fields.shape) < np.tanh(fields), 1, -1)
    return own, spins[:, warm_up:]


def weak_network(rng, n=100, degree=4):
    """Return directed couplings of either sign, with sizes from 0.1 to 0.5."""
    J = kinetic.networks.erdos_renyi(n, degree, symmetric=False, seed=rng).toarray()
    return J * rng.uniform(0.1, 0.5, J.shape)


def changed(J, rng, each=15):
    """Remove so many couplings, reverse as many, and add as many."""
    J, absent = J.copy(), np.flatnonzero((J == 0) & ~np.eye(len(J), dtype=bool))
    removed, reversed_ = rng.choice(np.flatnonzero(J), (2, each), replace=False)
    J.flat[removed], J.flat[reversed_] = 0, -J.flat[reversed_]
    added = rng.choice([-1, 1], each) * rng.uniform(0.1, 0.5, each)
    J.flat[rng.choice(absent, each, replace=False)] = added
    return J
