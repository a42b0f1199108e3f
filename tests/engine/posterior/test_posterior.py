"""Probabilities against enumeration and against the truth, and means against single fits."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import logsumexp

import kinetic
from kinetic import metrics, networks
from kinetic._engine.posterior import prior, sampling


def enumerated(spins, symmetric, share, width):
    """Weigh every support by Laplace's method, on the plain likelihood with free fields."""
    before, after, n = spins[:-1].astype(float), spins[1:].astype(float), spins.shape[1]
    pairs = [(i, j) for i in range(n) for j in range(n) if (i < j if symmetric else i != j)]
    columns = np.zeros((n + len(pairs), *after.shape))
    for i in range(n):
        columns[i, :, i] = 1
    for column, (i, j) in zip(columns[n:], pairs, strict=True):
        column[:, i], column[:, j] = before[:, j], before[:, i] * symmetric
    columns, outcomes = columns.reshape(len(columns), -1), after.ravel()
    supports = np.array(list(itertools.product([False, True], repeat=len(pairs))))
    weights, means, squares = [], np.zeros(supports.shape), np.zeros(supports.shape)
    for k, support in enumerate(supports):
        X = columns[np.r_[[True] * n, support]]
        precision = np.r_[np.zeros(n), np.full(support.sum(), width**-2)]

        def loss(w, X=X, precision=precision):
            value = np.logaddexp(0, -2 * outcomes * (w @ X)).sum() + precision @ w**2 / 2
            return value, precision * w - X @ (outcomes - np.tanh(w @ X))

        best = optimize.minimize(loss, np.zeros(len(X)), jac=True)
        hessian = (X / np.cosh(best.x @ X) ** 2) @ X.T + np.diag(precision)
        odds = support.sum() * np.log(share / (1 - share) / width)
        weights.append(odds - best.fun - np.linalg.slogdet(hessian)[1] / 2)
        means[k, support] = best.x[n:]
        squares[k, support] = (best.x**2 + np.linalg.inv(hessian).diagonal())[n:]
    weights = np.exp(weights - logsumexp(weights))
    mean = weights @ means
    return (
        tuple(np.transpose(pairs)),
        weights @ supports,
        mean,
        (weights @ squares - mean**2) ** 0.5,
    )


@pytest.mark.parametrize(("n", "symmetric"), [(3, False), (4, True)])
@pytest.mark.parametrize("seed", range(3))
def test_a_few_spins_agree_with_enumeration(n, symmetric, seed, monkeypatch):
    share, width = 0.4, 0.3
    fixed = np.array([[1 - share, 0, 0], [share, 0, width**2]])
    monkeypatch.setattr(sampling, "learn_prior", lambda seen: fixed)
    J = networks.erdos_renyi(
        n, n - 1, couplings="gaussian", symmetric=symmetric, scale=0.2, seed=seed
    )
    spins = kinetic.simulate(J, 400, h=np.linspace(-0.4, 0.4, n), seed=seed)[0]
    found = kinetic.infer(spins, symmetric=symmetric, self_couplings=False).posterior()
    pairs, probability, mean, std = enumerated(spins, symmetric, share, width)
    assert ((probability > 0.1) & (probability < 0.9)).any()
    assert_allclose(found.probability.toarray()[pairs], probability, atol=0.03)
    assert_allclose(found.mean.toarray()[pairs], mean, atol=0.01)
    assert_allclose(found.std.toarray()[pairs], std, atol=0.01)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("couplings", "scale"), [("pm1", 0.1), ("gaussian", 0.1)])
def test_probabilities_are_calibrated_and_the_mean_beats_the_fit(couplings, scale, symmetric):
    said, true, false, errors = [], [], [], []
    for seed in range(8):
        J = networks.erdos_renyi(
            100, 5, couplings=couplings, symmetric=symmetric, scale=scale, seed=seed
        )
        spins = kinetic.simulate(J, 750 if symmetric else 1500, seed=seed)
        fit, J = kinetic.infer(spins, symmetric=symmetric), J.toarray()
        posterior = fit.posterior()
        said.append(posterior.probability.toarray())
        true.append(J != 0)
        edges = posterior.edges(fdr=0.05)
        false += list(J[edges["target"], edges["source"]] == 0)
        errors.append([metrics.relative_error(J, own) for own in (posterior.mean, fit)])
    said, true = np.ravel(said), np.ravel(true)
    for band in range(4):
        inside = np.digitize(said, [0.1, 0.5, 0.9]) == band
        assert true[inside].mean() == pytest.approx(said[inside].mean(), abs=0.1)
    assert 0.02 < np.mean(false) < 0.08
    assert np.divide(*np.mean(errors, axis=0)) < 0.85


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_lists_widen_for_a_dense_network(symmetric):
    J = networks.erdos_renyi(80, 79, couplings="gaussian", symmetric=symmetric, scale=0.07, seed=0)
    spins = kinetic.simulate(J, 2500, seed=0)
    mean = kinetic.infer(spins, symmetric=symmetric).posterior().mean
    full = kinetic.fit_ml(spins, symmetric=symmetric, solver="newton")
    assert metrics.relative_error(J, mean) < metrics.relative_error(J, full)


def test_the_prior_finds_a_gap_around_zero():
    rng = np.random.default_rng(0)
    peaks = rng.choice([0, -0.5, 0.5], 5000, p=[0.9, 0.02, 0.08]) + rng.normal(0, 0.05, 5000)
    shares, means, variances = prior.learn_prior(prior.Sightings(peaks, np.full(5000, 0.05))).T
    below = shares[1:] @ stats.norm.cdf([[-0.25], [0.25], [9]], means[1:], variances[1:] ** 0.5).T
    assert_allclose([shares[0], *below], [0.9, 0.02, 0.02, 0.1], atol=0.01)


def test_a_large_network_needs_no_dense_array():
    J = networks.erdos_renyi(3000, symmetric=False, scale=0.6, seed=0)
    fit = kinetic.infer(kinetic.simulate(J, 1000, seed=0), time_axis=1)
    tracemalloc.start()
    posterior = fit.posterior()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 2
    assert metrics.confusion(J, posterior.probability > 0.5).matthews > 0.99


@pytest.mark.parametrize("options", [{}, {"fields": False}, {"fields": "time"}, {"beta": 2.0}])
def test_every_estimator_gives_about_the_same_posterior(small, estimator, options):
    J = small[0]
    spins = kinetic.simulate(J, 400, trials=3, seed=0)  # without fields, which suits every model
    fit = estimator(spins, **options)
    posterior = fit.posterior()
    assert (posterior.probability.toarray()[J.nonzero()] > 0.99).all()
    assert metrics.relative_error(J / fit.beta, posterior.mean) < 0.25
    plain = kinetic.infer(spins, **options)
    assert posterior.score(spins) == pytest.approx(plain.score(spins), abs=0.01)
    assert np.abs(posterior.predict(spins) - plain.predict(spins)).mean() < 0.02


def test_covariates_and_masks_are_kept_to(small):
    J, stimulus = small[0], np.sin(np.arange(2000) / 5)
    spins = kinetic.simulate(J, 2000, h=np.outer(stimulus, np.ones(8)), seed=0)
    mask = (J.toarray() != 0) | (np.arange(8) < 3)
    fit = kinetic.infer(spins, covariates=stimulus, mask=mask)
    posterior = fit.posterior()
    assert not posterior.probability.toarray()[~mask].any()
    assert_array_equal(posterior.probability.toarray() > 0.9, J.toarray() != 0)
    scores = [own.score(spins, covariates=stimulus, by="spin") for own in (posterior, fit)]
    assert_allclose(*scores, atol=0.003)


def test_one_seed_gives_one_posterior_on_any_threads(small):
    one, two = (kinetic.infer(small[1], threads=k).posterior(seed=3) for k in (1, 2))
    assert_array_equal(one.mean.toarray(), pickle.loads(pickle.dumps(two)).mean.toarray())
    assert (one.mean != kinetic.infer(small[1]).posterior(seed=4).mean).nnz


def test_edges_stop_where_the_expected_false_share_is_reached():
    J = networks.erdos_renyi(60, 5, scale=0.1, seed=0)
    posterior = kinetic.infer(kinetic.simulate(J, 700, seed=0), symmetric=True).posterior()
    every, chosen = posterior.edges(fdr=1), posterior.edges(fdr=0.05)
    assert (every["source"] <= every["target"]).all()
    assert_array_equal(every[: len(chosen)], chosen)
    doubts = 1 - every["probability"]
    assert doubts[: len(chosen)].mean() <= 0.05 < doubts[: len(chosen) + 1].mean()
    with pytest.raises(ValueError, match="fdr must be a share"):
        posterior.edges(fdr=5)


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
@pytest.mark.parametrize("options", [{}, {"self_couplings": False, "fields": False}])
@pytest.mark.parametrize("kind", ["one spin", "constant", "copies", "short"])
def test_degenerate_data_give_finite_answers(kind, options):
    noise = np.random.default_rng(0).choice([-1, 1], (300, 4))
    spins = {
        "one spin": noise[:, :1],
        "constant": np.ones_like(noise),
        "copies": np.column_stack([noise, noise, np.roll(noise, 1, axis=0)]),
        "short": noise[:5],
    }[kind]
    posterior = kinetic.infer(spins, **options).posterior()
    assert ((posterior.probability.data >= 0) & (posterior.probability.data <= 1)).all()
    assert np.isfinite([*posterior.mean.data, *posterior.std.data, posterior.score(spins)]).all()
    assert posterior.edges().dtype.names[-1] == "probability"


def test_synapses_have_probabilities_also_when_loaded(tmp_path):
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 300, 1500) for _ in range(4)]
    trains[2] = np.r_[trains[2], trains[1][::5] + 0.004]
    kinetic.infer_spikes(trains).save(tmp_path / "fit.npz")
    fit = kinetic.load(tmp_path / "fit.npz")
    posterior = fit.posterior()
    assert posterior.edges()[["source", "target"]].tolist() == [(1, 2)]
    assert posterior.mean[2, 1] == pytest.approx(fit.J[2, 1])
    assert posterior.std[2, 1] == pytest.approx(fit.stderr[2, 1])
    assert posterior.score(trains) == pytest.approx(fit.score(trains), rel=1e-3)


def test_time_fields_leave_little_of_a_strong_stimulus_in_the_posterior():
    is_true, count = [], 0
    for seed in range(8):
        J = networks.erdos_renyi(30, 2, symmetric=False, scale=0.4, seed=seed).toarray()
        sizes = np.random.default_rng(seed).normal(0, 0.9, 30)
        h = np.outer(np.sin(np.arange(300) / 5), sizes)
        fit = kinetic.infer(kinetic.simulate(J, 300, trials=40, h=h, seed=seed), fields="time")
        edges = fit.posterior().edges(fdr=0.05)
        is_true += list(J[edges["target"], edges["source"]] != 0)
        count += np.count_nonzero(J)
    assert sum(is_true) == count
    assert np.mean(is_true) > 0.9


def test_a_pair_with_windows_is_listed_once_with_its_delay():
    rng = np.random.default_rng(0)
    spins = np.where(rng.random((4000, 5)) < 0.3, 1, -1)
    spins[3:, 1] = np.where(rng.random(3997) < 0.3, spins[:-3, 0], spins[3:, 1])
    posterior = kinetic.infer(spins, windows=[(1, 1), (2, 2), (3, 3)]).posterior()
    assert posterior.edges()[["source", "target", "delay"]].tolist() == [(0, 1, 3)]
    assert posterior.mean[1, 0] == pytest.approx(0.33, abs=0.05)


def test_a_loaded_fit_asks_for_its_data(small, tmp_path):
    kinetic.infer(small[1]).save(tmp_path / "fit.npz")
    with pytest.raises(ValueError, match="loaded fit"):
        kinetic.load(tmp_path / "fit.npz").posterior()


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_frozen_system_does_not_lead_the_mean_astray(symmetric):
    for seed in range(8):
        J = networks.erdos_renyi(50, 4, symmetric=symmetric, scale=2, seed=seed)
        spins = kinetic.simulate(J, 1000, seed=seed)
        fit = kinetic.infer(spins, symmetric=symmetric)
        posterior = fit.posterior()
        assert metrics.relative_error(J, posterior.mean) < 1.3 * metrics.relative_error(J, fit)
        assert posterior.score(spins) > fit.score(spins) - 0.01
