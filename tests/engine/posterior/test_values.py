"""Couplings of a few values are pooled, as a fit that knows the truth would, and others are not."""

import numpy as np
import pytest
from scipy import optimize

import kinetic
from kinetic import metrics, networks


def network(sizes, seed, symmetric=False):
    """Return random signs, times what `sizes` draws."""
    signs = networks.erdos_renyi(100, 3, symmetric=symmetric, seed=seed).toarray()
    drawn = sizes(np.random.default_rng([seed, 1]), signs.shape)
    return signs * (np.triu(drawn) + np.triu(drawn, 1).T if symmetric else drawn)


def posterior_of(J, seed, steps=5000, **options):
    return kinetic.infer(kinetic.simulate(J, steps, seed=seed), **options).posterior()


def scores(J, posterior):
    """Return the errors of the true couplings, in their standard deviations."""
    return (posterior.mean.toarray() - J)[J != 0] / posterior.std.toarray()[J != 0]


@pytest.mark.parametrize("seed", range(3))
def test_one_size_is_what_a_fit_of_that_size_alone_finds(seed):
    J = networks.erdos_renyi(100, 3, symmetric=False, seed=seed).toarray()
    spins = kinetic.simulate(J, 5000, seed=seed)[0]
    margins, counts = np.unique(spins[1:] * (spins[:-1] @ J.T), return_counts=True)
    best = optimize.minimize_scalar(lambda size: counts @ np.logaddexp(0, -2 * size * margins))
    fit = kinetic.infer(spins, fields=False)
    # One chain's value scatters by a third of its standard error of 0.0045.
    mean = np.mean([fit.posterior(seed=chain).mean.toarray() for chain in range(8)], axis=0)
    for sign in (-1, 1):
        assert np.median(mean[sign == J]) == pytest.approx(sign * best.x, abs=0.002)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("sizes", [[0.5], [0.4, 0.8], [0.25, 0.5, 0.75]])
def test_a_few_sizes_are_pooled(sizes, symmetric):
    J = network(lambda rng, shape: rng.choice(sizes, shape), 0, symmetric)
    posterior = posterior_of(J, 0, symmetric=symmetric)
    assert metrics.relative_error(J, posterior.mean) < 0.012
    assert np.mean(np.abs(scores(J, posterior)) < 2) > 0.9


def test_opposite_values_of_different_sizes_stay_apart():
    signs = networks.erdos_renyi(100, 3, symmetric=False, seed=0).toarray()
    J = 0.5 * (signs > 0) - 0.53 * (signs < 0)
    mean = posterior_of(J, 0).mean.toarray()
    for value in (0.5, -0.53):
        assert np.median(mean[value == J]) == pytest.approx(value, abs=0.006)


def test_an_exception_keeps_its_own_size():
    J = networks.erdos_renyi(100, 3, symmetric=False, scale=0.5, seed=0).toarray()
    odd = tuple(np.argwhere(J)[0])
    J[odd] = 0.8
    mean = posterior_of(J, 0).mean
    assert mean[odd] == pytest.approx(0.8, abs=0.08)
    assert metrics.relative_error(J, mean) < 0.012


@pytest.mark.parametrize(
    "sizes",
    [
        lambda rng, shape: rng.normal(1, 0.05, shape),
        lambda rng, shape: rng.normal(1, 0.02, shape),
        lambda rng, shape: rng.uniform(0.5, 1, shape),
        lambda rng, shape: 0.4 * rng.lognormal(0, 0.3, shape),
    ],
    ids=["scatter of 5 %", "scatter of 2 %", "uniform", "log-normal"],
)
def test_continuous_sizes_keep_honest_errors(sizes):
    errors = []
    for seed in range(2):
        J = network(sizes, seed)
        errors += list(scores(J, posterior_of(J, seed)))
    assert np.std(errors) == pytest.approx(1, abs=0.15)


def test_same_step_pairs_have_a_value_of_their_own():
    J = networks.erdos_renyi(100, 3, symmetric=False, scale=0.5, seed=0)
    K = networks.erdos_renyi(100, 2, scale=0.3, seed=1)
    posterior = kinetic.infer(kinetic.simulate(J, 3000, K=K, seed=0), same_step=True).posterior()
    pairs = posterior.edges(fdr=1e-6, same_step=True)
    assert metrics.relative_error(J, posterior.mean) < 0.02
    assert np.abs(np.abs(pairs["weight"]) - 0.3).max() < 0.015


def test_no_value_is_found_among_independent_spins():
    for seed in range(4):
        posterior = posterior_of(np.zeros((100, 100)), seed, steps=1500)
        assert len(posterior.edges(fdr=0.05)) == 0
