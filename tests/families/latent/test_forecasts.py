"""Forecasts of data in which not everything is seen, against exact filters and plain fits."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore:the data do not follow")

N, STEPS = 30, 3000
J = kinetic.networks.erdos_renyi(N, 3, symmetric=False, scale=0.8, seed=0)


def flipped(rng, spins, rate):
    return np.where(rng.random(spins.shape) < rate, -spins, spins)


def forward_algorithm(J, h, update, noise, seen):
    """Return each recorded spin's exact chance of up, by summing over all true states."""
    states = np.array(list(itertools.product([-1, 1], repeat=len(h))))
    up = update * expit(2 * (states @ J.T + h)) + (1 - update) * (states > 0)
    moves = np.where(states > 0, up[:, None], 1 - up[:, None]).prod(axis=2)
    looks_up = np.where(states > 0, 1 - noise[1], noise[0])
    belief, chances = np.ones(len(states)), []
    for step in seen:
        chances.append(belief @ looks_up)
        belief = belief * np.where(step > 0, looks_up, np.where(step < 0, 1 - looks_up, 1)).prod(1)
        belief = belief / belief.sum() @ moves
    return np.array(chances[1:])


@pytest.mark.parametrize(
    ("update", "rate", "lost", "tolerance"),
    [(0.5, 0, 0, 1e-5), (1, 0.08, 0, 0.01), (1, 0, 0.2, 0.01), (0.6, 0.05, 0.1, 0.015)],
)
def test_the_filter_is_near_the_exact_forward_algorithm(update, rate, lost, tolerance):
    rng, small = np.random.default_rng(0), kinetic.networks.erdos_renyi(6, 2, scale=0.5, seed=0)
    spins = kinetic.simulate(small, STEPS, h=np.linspace(-0.5, 0.5, 6), update=update, seed=0)[0]
    spins = np.where(rng.random(spins.shape) < lost, np.nan, flipped(rng, spins, rate))
    fit = kinetic.infer(spins, update=update, noise=rate, missing="infer")
    exact = forward_algorithm(fit.J.toarray(), fit.h, update, (rate, rate), spins[:500])
    assert np.abs(fit.predict(spins[:500]) - exact).mean() < tolerance


def driven(rng):
    signal = lfilter([0.3], [1, -0.95], rng.normal(size=(2 * STEPS, 1)), axis=0)
    return kinetic.simulate(J, 2 * STEPS, h=signal * rng.normal(0, 0.6, N), seed=1)[0]


def drifting(rng):
    drift = lfilter([0.035], [1, -0.9975], rng.normal(size=(2 * STEPS, N)), axis=0)
    return kinetic.simulate(J, 2 * STEPS, h=drift, seed=1)[0]


def behind_a_slow_spin(rng):
    whole = np.pad(0.5 * J.toarray(), (0, 1))
    whole[:5, N], whole[N, N] = 0.8, 1.3
    return kinetic.simulate(whole, 2 * STEPS, seed=1)[0, :, :N]


@pytest.mark.parametrize(
    ("make", "keywords"),
    [
        (
            lambda rng: flipped(rng, kinetic.simulate(J, 2 * STEPS, seed=1)[0], 0.08),
            {"noise": True},
        ),
        (lambda rng: kinetic.simulate(J, 2 * STEPS, update=0.5, seed=1)[0], {"update": True}),
        (driven, {"drive": True}),
        (drifting, {"fields": "drift"}),
        (behind_a_slow_spin, {"hidden": True}),
    ],
    ids=["noise", "update", "drive", "drift", "hidden"],
)
def test_the_matching_fit_scores_better_on_new_data(make, keywords):
    seen, unseen = np.array_split(make(np.random.default_rng(0)), 2)
    assert kinetic.infer(seen, **keywords).score(unseen) > kinetic.infer(seen).score(unseen) + 5e-4


def test_a_flaw_that_is_not_there_scores_worse():
    seen, unseen = kinetic.simulate(J, STEPS, trials=2, seed=1)
    assert kinetic.infer(seen, noise=0.08).score(unseen) < kinetic.infer(seen).score(unseen)


def test_trials_of_any_lengths_are_forecast_as_they_are_alone():
    spins = flipped(np.random.default_rng(0), driven(np.random.default_rng(0)), 0.03)
    fit = kinetic.infer(spins[:STEPS], noise=0.03, drive=1, windows=[(1, 1), (2, 3)])
    trials = np.split(spins[STEPS:3500], [40, 42, 300, 350])
    alone = [fit.predict(trial) for trial in trials if len(trial) > 3]
    assert_allclose(fit.predict(trials), np.vstack(alone), atol=1e-10)


def test_a_plain_fit_forecasts_through_gaps_only_if_asked():
    spins = kinetic.simulate(J, STEPS, seed=1)[0].astype(float)
    fit, gappy = kinetic.infer(spins), spins[:100].copy()
    gappy[50, 3] = np.nan
    with pytest.raises(ValueError, match="missing"):
        fit.predict(gappy)
    through, whole = fit.predict(gappy, missing="infer"), fit.predict(spins[:100])
    assert_allclose(np.delete(through, 50, axis=0), np.delete(whole, 50, axis=0), atol=1e-5)


@pytest.mark.parametrize("keywords", [{"missing": "infer"}, {"noise": 0.05}])
def test_the_posterior_of_weak_couplings_keeps_its_false_discovery_rate(keywords):
    def edges(J, seed):
        rng, spins = np.random.default_rng(seed), kinetic.simulate(J, 3000, seed=seed)[0]
        gappy = np.where(rng.random(spins.shape) < 0.3, np.nan, spins)
        fit = kinetic.infer(
            gappy if "missing" in keywords else flipped(rng, spins, 0.05), **keywords
        )
        listed = fit.posterior().edges(fdr=0.05)
        return J[listed["target"], listed["source"]] != 0

    weak = kinetic.networks.erdos_renyi(100, 5, symmetric=False, scale=0.1, seed=0).toarray()
    is_true = np.concatenate([edges(weak, seed) for seed in range(2)])
    assert is_true.mean() > 0.92
    assert is_true.sum() > np.count_nonzero(weak)  # half of them, twice
    assert len(edges(0 * weak, 0)) <= 1
