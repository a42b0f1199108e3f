"""Partial and sequential updates, against the exact chains of a few spins."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit, softmax

import kinetic
from kinetic import networks

N, BETA = 4, 0.8
STATES = np.array(list(itertools.product([-1, 1], repeat=N)))
RANDOM = np.random.default_rng(0).normal(0, 0.5, (N + 1, N))
J, H = RANDOM[:N], RANDOM[N]
SYMMETRIC = np.triu(J, 1) + np.triu(J, 1).T


def numbered(spins):
    return (spins > 0) @ 2 ** np.arange(N)[::-1]


def chances_up(J):
    return expit(2 * BETA * (STATES @ J.T + H))


def assert_steps_follow(exact, J, update):
    """Given the state before it, each step is a fresh draw, so χ² applies."""
    states = numbered(kinetic.simulate(J, 400_000, h=H, beta=BETA, update=update, seed=0)[0])
    counts = np.zeros(exact.shape)
    np.add.at(counts, (states[:-1], states[1:]), 1)
    expected = counts.sum(axis=1, keepdims=True) * exact
    cells = expected > 5
    misfit = ((counts - expected)[cells] ** 2 / expected[cells]).sum()
    assert stats.chi2.sf(misfit, cells.sum() - len(exact)) > 1e-4


@pytest.mark.parametrize("update", [0.1, 0.5, 0.9])
def test_partial_updates_follow_the_enumerated_chain(update):
    up = update * chances_up(J) + (1 - update) * (STATES > 0)
    exact = np.where(STATES[None] > 0, up[:, None], 1 - up[:, None]).prod(axis=2)
    assert_steps_follow(exact, J, update)


def test_a_sequential_step_is_n_updates_of_spins_picked_at_random():
    single, up = np.zeros((2**N, 2**N)), chances_up(J)
    for spin, value in itertools.product(range(N), (-1, 1)):
        after = numbered(np.where(np.arange(N) == spin, value, STATES))
        single[numbered(STATES), after] += (up[:, spin] if value > 0 else 1 - up[:, spin]) / N
    assert_steps_follow(np.linalg.matrix_power(single, N), J, "sequential")


def test_sequential_updates_reach_the_boltzmann_distribution():
    spins = kinetic.simulate(
        SYMMETRIC, 50, trials=20_000, h=H, beta=BETA, update="sequential", seed=0
    )
    energies = -np.einsum("si,ij,sj->s", STATES, SYMMETRIC, STATES) / 2 - STATES @ H
    counts = np.bincount(numbered(spins[:, -1]), minlength=2**N)
    assert stats.chisquare(counts, len(spins) * softmax(-BETA * energies)).pvalue > 1e-4


@pytest.mark.parametrize("graph", ["ring", "random", "dense"])
def test_sequential_updates_read_every_layout_of_the_couplings(graph):
    """At equilibrium, a spin's mean given the others is the tanh of its field (Callen)."""
    large = {
        "ring": lambda: networks.lattice((700,), scale=0.6, seed=0),
        "random": lambda: networks.erdos_renyi(700, 3, scale=0.4, seed=0),
        "dense": lambda: networks.erdos_renyi(70, 60, scale=0.08, seed=0),
    }[graph]()
    spins = kinetic.simulate(large, 4000, update="sequential", seed=0)[0, 100:].T
    means = np.tanh(large @ spins)
    assert_allclose((spins * means).mean(axis=1), (means**2).mean(axis=1), atol=0.06)
    assert (spins * means).mean() == pytest.approx((means**2).mean(), abs=0.005)


def test_the_share_of_spins_updated_is_even_across_a_large_network():
    n = 1500
    none = networks.erdos_renyi(n, 0, seed=0)
    spins = kinetic.simulate(none, 4000, update=0.3, seed=0)[0]
    flips = spins[1:] != spins[:-1]
    assert_allclose(flips.mean(axis=0), 0.15, atol=0.03)
    assert flips.sum(axis=1).var() == pytest.approx(n * 0.15 * 0.85, rel=0.1)


@pytest.mark.parametrize("update", [0.3, "sequential"])
def test_threads_steps_and_pickles_keep_the_trajectory(update):
    large = networks.lattice((401, 399), seed=0)
    spins = kinetic.simulate(large, 20, update=update, seed=3, threads=1)
    assert_array_equal(spins, kinetic.simulate(large, 20, update=update, seed=3, threads=2))
    simulator = kinetic.Simulator(large, update=update, seed=3)
    for steps in (1, 6, 13):
        simulator = pickle.loads(pickle.dumps(simulator))
        simulator.step(steps)
        assert_array_equal(simulator.state, spins[:, simulator.time])


@pytest.mark.parametrize("update", [0, -1, 1.5, np.nan, True, None, "random", np.ones(N)])
def test_a_bad_update_is_named(update):
    with pytest.raises(ValueError, match="update must be a probability"):
        kinetic.simulate(J, 5, update=update)
