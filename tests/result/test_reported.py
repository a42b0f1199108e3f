"""Each number that a fit reports, against a plain formula, with every option in play."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic

WINDOWS = [(1, 1), (2, 3)]


@pytest.fixture(scope="module")
def driven():
    """Return a stimulus in odd units, and two trials of four spins that follow it."""
    rng = np.random.default_rng(0)
    stimulus = rng.normal(size=(1500, 2))
    h = 0.2 + stimulus @ rng.normal(0, 0.5, (2, 4))
    J = 0.5 * (np.eye(4, k=1) + np.eye(4, k=-1))
    return 100 + 30 * stimulus, kinetic.simulate(J, 1500, trials=2, h=h, seed=0)


@pytest.mark.parametrize("symmetric", [False, True])
def test_stderr_with_covariates_is_that_of_one_regression(driven, symmetric):
    stimulus, spins = driven
    fit = kinetic.fit_ml(spins, covariates=stimulus, symmetric=symmetric, beta=2)
    before, after = reference.transitions(spins)
    pairs = [(i, j) for i, j in np.ndindex(4, 4) if i <= j or not symmetric]
    X = np.zeros((*after.shape, len(pairs)))
    for column, (i, j) in enumerate(pairs):
        X[:, i, column] = before[:, j]
        if symmetric:
            X[:, j, column] = before[:, i]
    reals = np.kron(np.c_[np.ones(3000), np.tile(stimulus, (2, 1))], np.eye(4))
    w, _, hessian = reference.regression(np.c_[X.reshape(after.size, -1), reals], after.ravel())
    at = tuple(np.transpose(pairs))
    assert_allclose(2 * fit.J.toarray()[at], w[: len(pairs)], atol=1e-5)
    errors = np.sqrt(np.linalg.inv(hessian).diagonal())[: len(pairs)]
    assert_allclose(2 * fit.stderr.toarray()[at], errors, rtol=1e-4)
    edges = fit.edges()
    assert_array_equal(edges["stderr"], fit.stderr.toarray()[edges["target"], edges["source"]])


@pytest.mark.parametrize("windows", [None, WINDOWS])
def test_a_fit_simulates_each_covariate_into_the_step_after_it(driven, windows):
    fit = kinetic.fit_ml(driven[1], covariates=driven[0], windows=windows, beta=2)
    stimulus = 1e7 * np.random.default_rng(1).choice([-1, 1], (50, 1)) * [1, 0]
    spins = fit.simulate(50, covariates=stimulus, seed=0)[0]
    assert_array_equal(spins[1:], np.sign(stimulus @ fit.covariate_weights.T))


def test_a_fit_simulates_its_own_fields_and_couplings(driven):
    for fields in (True, "time"):
        fit = kinetic.fit_ml(driven[1][:, :50], fields=fields, beta=2, ridge=1)
        h = fit.h[:30] if fields == "time" else fit.h
        expected = kinetic.simulate(fit.J, 30, trials=3, h=h, beta=2, seed=4)
        assert_array_equal(fit.simulate(30, trials=3, seed=4), expected)


@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({}, 16),
        ({"windows": WINDOWS}, 32),
        ({"self_couplings": False}, 12),
        ({"symmetric": True}, 10),
        ({"symmetric": True, "self_couplings": False, "windows": WINDOWS}, 12),
        ({"mask": np.tri(4)}, 10),
        ({"mask": np.tri(4), "self_couplings": False, "windows": WINDOWS}, 12),
    ],
)
@pytest.mark.filterwarnings("ignore:.*some couplings may be false")  # the stimulus is left out
def test_ebic_counts_the_transitions_and_the_allowed_couplings(driven, estimator, options, allowed):
    fit = estimator(driven[1], gamma=0.7, **options)
    transitions = 2 * (1498 if "windows" in options else 1500)
    price = np.log(transitions) / 2 + 0.7 * np.log(allowed)
    assert fit.n_transitions == transitions
    assert fit.n_couplings > 0
    assert fit.ebic == pytest.approx(fit.log_likelihood - price * fit.n_couplings, abs=1e-6)


def test_the_ridge_acts_on_standardised_covariates_and_spares_the_field(driven):
    stimulus, spins = driven
    fit = kinetic.fit_ml(spins, covariates=stimulus, ridge=200)
    before, after = reference.transitions(spins)
    X = np.c_[
        np.ones(3000), np.tile((stimulus - stimulus.mean(0)) / stimulus.std(0), (2, 1)), before
    ]
    w = np.array([reference.regression(X, y, np.r_[0, [200] * 6])[0] for y in after.T])
    assert_allclose(fit.covariate_weights * stimulus.std(0), w[:, 1:3], atol=1e-6)
    assert_allclose(fit.J.toarray(), w[:, 3:], atol=1e-6)


def test_beta_scales_every_weight_and_nothing_else(driven):
    options = {"covariates": driven[0], "common_input": 1, "windows": WINDOWS}
    one, two = (kinetic.infer(driven[1], beta=beta, **options) for beta in (1, 2))
    for name in ("h", "covariate_weights", "common_input_weights"):
        assert_array_equal(getattr(one, name), 2 * getattr(two, name))
    for column, factor in {"weight": 2, "stderr": 2, "evidence": 1}.items():
        assert_array_equal(one.edges()[column], factor * two.edges()[column])


def lagged(seed, weights, steps=4000):
    """Spin 1 follows spin 0 with these weights, one for each step of delay."""
    spins = reference.random_spins(seed, steps, 2)
    field = np.convolve(spins[:, 0], [0, *weights])[:steps]
    spins[:, 1] = np.sign(np.tanh(field) - np.random.default_rng([seed, 1]).uniform(-1, 1, steps))
    return spins


def test_a_pair_shows_its_best_supported_window():
    spins = lagged(0, [0.2, -0.6, 0])
    fit = kinetic.infer(spins, windows=[(1, 1), (2, 2), (3, 3)], ridge=0)
    assert [J[1, 0] != 0 for J in fit.J_by_window] == [True, True, False]
    assert fit.J[1, 0] == fit.J_by_window[1][1, 0]
    X, y = np.c_[np.ones(3997), spins[2:-1, 0], spins[1:-2, 0]], spins[3:, 1]
    ratio = reference.regression(X, y)[1] - reference.regression(X[:, :2], y)[1]
    assert fit.evidence[1, 0] == pytest.approx(ratio, rel=1e-3)


def test_a_window_is_simulated_over_exactly_its_steps():
    fit = kinetic.fit_ml(lagged(0, [0, 0.8]), windows=[(2, 2)], ridge=1)
    spins = fit.simulate(5000, seed=0)[0].astype(float)
    echoes = [np.mean(spins[:-lag, 0] * spins[lag:, 1]) for lag in (1, 2, 3)]
    assert_allclose(echoes, [0, np.tanh(0.8), 0], atol=0.05)


@pytest.mark.parametrize("symmetric", [False, True])
def test_rejected_evidence_is_what_a_refit_gains(driven, symmetric):
    options = {"covariates": driven[0], "symmetric": symmetric, "ridge": 0}
    fit = kinetic.infer(driven[1], **options)
    for i, j in [(0, 0), (2, 2), (0, 2), (3, 0)]:
        support = fit.J.toarray()
        assert support[i, j] == 0
        support[i, j] = support[(j, i) if symmetric else (i, j)] = 1
        gain = kinetic.fit_ml(driven[1], support=support, **options).log_likelihood
        assert fit.evidence[i, j] == pytest.approx(gain - fit.log_likelihood, rel=0.03, abs=1e-3)


def test_one_coincidence_of_rare_events_is_weak_evidence():
    spins = np.zeros((100_001, 2), bool)
    spins[100::10_000, 0] = spins[5000::10_000, 1] = spins[101, 1] = True
    fit = kinetic.infer(spins, gamma=5, ridge=0)
    gain = kinetic.fit_ml(spins, support=[[0, 0], [1, 0]]).log_likelihood - fit.log_likelihood
    assert fit.evidence[1, 0] == pytest.approx(gain, rel=0.1)


def test_edges_mark_the_separated_ones():
    spins = lagged(0, [0.5], 600)
    spins = np.c_[spins, np.roll(spins[:, 0], 1)]
    with pytest.warns(kinetic.KineticWarning, match="separated"):
        edges = kinetic.infer(spins).edges()
    assert sorted(edges[["target", "separated"]].tolist()) == [(1, False), (2, True)]


def test_held_out_trials_are_scored_under_each_steps_field(driven):
    h = np.random.default_rng(0).normal(size=(30, 4))
    train, test = np.split(kinetic.simulate(np.eye(4) / 2, 30, trials=100, h=h, seed=0), 2)
    fit = kinetic.infer(train, fields="time")
    value = reference.value_and_grad(test, fit.J.toarray(), np.tile(fit.h, (50, 1)))[0]
    assert fit.score(test) == pytest.approx(value / (50 * 30 * 4))


def test_large_counts_of_common_input_are_rounded_by_a_tenth():
    spins = reference.random_spins(0, 3000, 30, up=0.2)
    fit = kinetic.fit_ml(spins, common_input=2, support=np.zeros((30, 30)))
    others = (spins[:, 1:] > 0).sum(axis=1)
    counts = np.array(
        [[others[t : t + 3].sum(), others[max(t - 4, 0) : t].sum()] for t in range(1, 3000)]
    )
    H = fit.h[0] + np.c_[counts, np.log1p(counts)] @ fit.common_input_weights[0]
    best = reference.regression(np.c_[np.ones(2999), counts, np.log1p(counts)], spins[1:, 0])[1]
    assert reference.log_likelihood(spins[1:, 0], H) > best - 1


@pytest.mark.filterwarnings("ignore:.*some couplings may be false")  # the mask forbids true ones
def test_files_remember_their_mask_and_covariates(driven, tmp_path):
    stimulus, spins = driven
    options = {"covariates": stimulus, "mask": np.tri(4), "checkpoint": tmp_path / "search.npz"}
    kinetic.infer(spins, **options).save(tmp_path / "fit.npz")
    moved = kinetic.load(tmp_path / "fit.npz").select(step=0, data=spins, covariates=stimulus)
    assert not np.triu(moved.evidence.toarray(), 1).any()
    with pytest.raises(ValueError, match="other options"):
        kinetic.infer(spins, **options | {"mask": np.tri(4).T})
    with pytest.raises(ValueError, match="other data"):
        kinetic.infer(spins, **options | {"covariates": stimulus**3})
