"""Recordings that the fitted model suits, each with the keywords of that model."""

import numpy as np
import studies
from flawed import driven

import kinetic
from kinetic import networks


def directed(rng, n=100, degree=3, scale=1.0):
    return networks.erdos_renyi(n, degree, symmetric=False, scale=scale, seed=rng)


def rare_events(rng):
    J = 0.4 * abs(directed(rng, 50))
    return kinetic.simulate(J, 30_000, h=J.sum(axis=1) - 1.85, initial=-np.ones(50), seed=rng), {}


def cold_lattice(rng):
    J = networks.lattice((7, 7), seed=rng)
    return kinetic.simulate(J, 500, trials=10, beta=1.5, seed=rng), {"symmetric": True}


def stimulus(rng):
    h = driven(rng, 200, 2, 10, n=40)
    return kinetic.simulate(directed(rng, 40, scale=0.6), 200, trials=40, h=h, seed=rng), {
        "fields": "time"
    }


def pairs(rng):
    K = networks.erdos_renyi(50, 3, scale=0.4, seed=rng)
    return kinetic.simulate(directed(rng, 50, scale=0.4), 4000, K=K, seed=rng), {"same_step": True}


def subjects(rng):
    J = studies.group_network(10, rng)
    return studies.subjects(J, 60, 60, rng, vary=0.1)[1], {"subjects": True}


def plain(steps, trials=1, options=None, **network):
    def case(rng):
        return kinetic.simulate(
            directed(rng, **network), steps, trials=trials, seed=rng
        ), options or {}

    return case


CASES = {
    "100 spins": plain(5000),
    "8 spins": plain(2000, n=8, scale=0.5),
    "200 short trials": plain(20, 200, n=30),
    "weak couplings": plain(1500, degree=5, scale=0.1),
    "windows": plain(4000, options={"windows": [(1, 1), (2, 3)]}, n=40),
    "a cold lattice": cold_lattice,
    "rare events": rare_events,
    "time fields": stimulus,
    "same-step pairs": pairs,
    "subjects": subjects,
}
