"""Moments and entropy production, against plain formulas and enumerated transition matrices."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import random_spins, transitions

import kinetic


def plain_moments(before, after, weights=None):
    n = before.shape[1]
    both = np.cov(np.hstack([before, after]).T, aweights=weights, bias=True)
    return np.average(before, 0, weights), both[:n, :n], both[n:, :n]


def assert_moments(found, expected, tolerance=1e-12):
    for ours, plain in zip((found.m, found.C, found.D), expected, strict=True):
        assert_allclose(ours, plain, rtol=0, atol=tolerance)


def steady_flows(J, h):
    """Return all states, and the steady probability of each step from one to another."""
    states = np.array(list(itertools.product([-1.0, 1.0], repeat=len(J))))
    step = np.exp((states @ J.T + h) @ states.T)
    step /= step.sum(axis=1, keepdims=True)
    return states, np.linalg.matrix_power(step, 1024)[0, :, None] * step


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize(
    ("n", "steps"), [(1, 2), (3, 257), (5, 258), (33, 700), (70, 2000), (6, 70_000)]
)
def test_moments_match_the_plain_formulas(n, steps):
    spins = random_spins(0, steps, n, up=np.linspace(0.2, 1, n))  # the last fills every counter
    assert_moments(kinetic.moments(spins), plain_moments(*transitions([spins])))


def test_no_pair_crosses_a_trial_or_a_gap():
    first, second = random_spins(0, 90, 4).astype(float), random_spins(1, 41, 4)
    first[30, 2] = np.nan
    with pytest.warns(kinetic.KineticWarning, match="skipped 2"):
        found = kinetic.moments([first.T, second.T], time_axis=-1, missing="skip")
    assert_moments(found, plain_moments(*transitions([first[:30], first[31:], second])))
    assert repr(found) == "<Moments: 4 spins, 127 transitions>"
    with pytest.raises(ValueError, match="missing value"):
        kinetic.moments(first)
    with pytest.raises(ValueError, match='moments does not work with missing="infer"'):
        kinetic.moments(first, missing="infer")
    with pytest.raises(ValueError, match="no transitions"):
        kinetic.moments([[1]])


def test_threads_do_not_change_the_moments():
    one, two = (kinetic.moments(random_spins(0, 3000, 100), threads=count) for count in (1, 2))
    assert_array_equal([one.C, one.D], [two.C, two.D])


def test_a_long_run_has_the_moments_and_the_entropy_production_of_the_exact_chain():
    rng, beta = np.random.default_rng(0), 0.7
    J, h = rng.normal(0, 0.6, (4, 4)), rng.normal(0, 0.4, 4)
    states, flows = steady_flows(beta * J, beta * h)
    spins = kinetic.simulate(J, 400_000, h=h, beta=beta, seed=0)
    before, after = np.repeat(states, len(states), axis=0), np.tile(states, (len(states), 1))
    assert_moments(kinetic.moments(spins), plain_moments(before, after, flows.ravel()), 0.01)
    found = kinetic.fit_ml(spins, beta=beta).entropy_production(spins)
    assert found == pytest.approx((flows * np.log(flows / flows.T)).sum(), rel=0.03)


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("method", [kinetic.infer, kinetic.fit_mean_field])
def test_entropy_production_is_the_plain_sum(small, method):
    fit, other = method(small[1], beta=2), kinetic.simulate(small[0], 300, trials=2, seed=1)
    J, D = fit.J.toarray(), plain_moments(*transitions(other))[2]
    assert fit.entropy_production(other) == pytest.approx(2 * ((J - J.T) * D).sum(), rel=1e-12)


@pytest.mark.filterwarnings("ignore:the data do not follow")  # the network is directed
def test_symmetric_or_no_couplings_produce_no_entropy(small):
    spins = small[1]
    assert kinetic.infer(spins, symmetric=True).entropy_production(spins) == 0
    assert kinetic.infer(spins).select(n_couplings=0).entropy_production(spins) == 0


def test_entropy_production_refuses_other_spins_and_filling_in(small):
    fit = kinetic.infer(small[1])
    with pytest.raises(ValueError, match="8 spins, the data 7"):
        fit.entropy_production(small[1][..., :7])
    with pytest.raises(ValueError, match='pass missing="skip"'):
        fit.entropy_production(small[1], missing="infer")
