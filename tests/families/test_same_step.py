"""Couplings within a step, and snapshots, against plain formulas and known networks."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kinetic
from kinetic import metrics, networks

pytestmark = pytest.mark.filterwarnings("error")


@cache
def system(n, steps=4000, seed=0):
    J = networks.erdos_renyi(n, 2, symmetric=False, scale=0.4, seed=seed)
    K = networks.erdos_renyi(n, 2, scale=0.4, seed=seed + 1)
    return J, K, kinetic.simulate(J, steps, K=K, h=np.full(n, 0.1), seed=seed)[0]


def fields_under(fit, spins):
    return fit.h + spins[:-1] @ fit.J.T + spins[1:] @ fit.K


def as_one_regression(spins):
    """Return the regressors of (transitions, rows): the pairs of K, then J, then the fields."""
    before, after, n = spins[:-1], spins[1:], spins.shape[1]
    pairs = np.transpose(np.triu_indices(n, 1))
    X = np.zeros((*after.shape, len(pairs) + n * n + n))
    for column, (i, j) in enumerate(pairs):
        X[:, i, column], X[:, j, column] = after[:, j], after[:, i]
    for i in range(n):
        X[:, i, len(pairs) + n * i + np.arange(n)], X[:, i, i - n] = before, 1
    return X, after, tuple(pairs.T)


@pytest.mark.parametrize("solver", ["lbfgs", "newton"])
def test_fit_ml_has_the_optimum_and_the_sandwich_errors_of_the_pseudo_likelihood(solver):
    spins = system(5)[2]
    X, y, pairs = as_one_regression(spins)
    w, value, hessian = reference.regression(X.reshape(y.size, -1), y.ravel())
    fit = kinetic.fit_ml(spins, same_step=True, solver=solver)
    assert_allclose(np.r_[fit.K.toarray()[pairs], fit.J.toarray().ravel(), fit.h], w, atol=1e-5)
    assert fit.log_likelihood == pytest.approx(value)

    slopes = np.einsum("ti,tip->tp", y - np.tanh(X @ w), X) @ np.linalg.inv(hessian)
    errors, edges = np.sqrt((slopes**2).sum(axis=0)), fit.edges(same_step=True)
    edges = np.sort(edges, order=["source", "target"])
    assert_allclose(edges["stderr"], errors[: len(edges)], rtol=0.06)
    assert_allclose(fit.stderr.toarray().ravel(), errors[len(edges) : -5], rtol=0.06)


def test_each_estimator_finds_both_networks(estimator):
    J, K, spins = system(12)
    fit = estimator(spins, same_step=True)
    assert (fit.K != fit.K.T).nnz == 0
    assert not fit.K.diagonal().any()
    for true, found in ((J, fit.J), (K, fit.K)):
        assert abs(true - found).max() < 0.1
        assert found.nnz == true.nnz or len(fit.path) == 1
    assert fit.n_couplings == fit.J.nnz + fit.K.nnz // 2
    assert fit.ebic == pytest.approx(fit.path.ebic[fit.step])


def test_l1_charges_a_pair_once_for_each_of_its_rows():
    spins, lam = system(5)[2], 150
    fit = kinetic.fit_l1(spins, same_step=True, lam=lam, refit=False)
    slopes = (spins[1:] - np.tanh(fields_under(fit, spins))).T @ spins[1:]
    slopes, K = (slopes + slopes.T) / 2 * (1 - np.eye(5)), fit.K.toarray()
    assert K.any()
    assert_allclose(slopes[K != 0], lam * np.sign(K[K != 0]), rtol=1e-4)
    assert (np.abs(slopes[K == 0]) <= lam).all()


def test_where_there_are_no_pairs_their_evidence_is_that_of_chance():
    spins = reference.random_spins(0, 2000, 24)
    evidence = kinetic.fit_ml(spins, same_step=True).edges(same_step=True)["evidence"]
    assert 0.8 < 2 * evidence.mean() < 1.2  # a χ² with one degree of freedom
    J = networks.erdos_renyi(100, 3, symmetric=False, scale=0.4, seed=0)
    fit = kinetic.infer(kinetic.simulate(J, 3000, seed=0), same_step=True)
    assert fit.K.nnz == len(fit.posterior().edges(same_step=True)) == 0
    assert fit.check().ok


def test_the_posterior_of_weak_pairs_is_as_wide_as_their_errors():
    K = networks.erdos_renyi(80, 4, scale=0.08, seed=0)
    posterior = kinetic.infer_equilibrium(kinetic.simulate(0 * K, 1500, K=K, seed=0)).posterior()
    edges = posterior.edges(fdr=0.1, same_step=True)
    is_true = K.toarray()[edges["source"], edges["target"]] != 0
    assert is_true.sum() > 0.4 * K.nnz / 2
    assert is_true.mean() > 0.84
    assert posterior.mean.nnz == len(posterior.edges()) == 0
    assert metrics.relative_error(K, posterior.K) < 0.7


def test_a_mask_must_allow_both_directions_wherever_the_rows_are_fitted(tmp_path):
    J, K = (networks.lattice((20, 20), scale=0.25, seed=seed) for seed in (0, 1))
    spins = kinetic.simulate(J, 2000, K=K, seed=0)
    mask = networks.within(np.argwhere(np.ones((20, 20))), 1.5, period=20).tolil()
    mask[0, 1] = 0
    options = {"same_step": True, "mask": mask}
    fit = kinetic.infer(spins, **options)
    assert fit.K[0, 1] == fit.J[0, 1] == 0 != fit.J[1, 0]
    assert metrics.neighborhood_recovery(K, fit.K) > 0.97
    with ThreadPoolExecutor(2) as pool:
        others = [kinetic.infer(spins, executor=pool, **options)]
    others += [kinetic.infer(spins, checkpoint=tmp_path / "saved", **options) for _ in range(2)]
    for other in others:
        reference.assert_same_fit(fit, other, 1e-6)
        assert abs(fit.K - other.K).max() < 1e-6
    with pytest.raises(ValueError, match="other data and options"):
        kinetic.infer(spins, checkpoint=tmp_path / "saved", mask=mask)


def test_a_prediction_is_conditional_on_the_other_spins_of_the_step():
    spins = system(12)[2]
    fit = kinetic.infer(spins, same_step=True)
    assert_allclose(2 * fit.predict(spins) - 1, np.tanh(fields_under(fit, spins)), atol=1e-12)
    assert "pseudo-likelihood" in repr(fit)
    assert "does not compare" in fit.summary()


def test_among_missing_entries_no_spin_helps_to_predict_itself():
    K = 0.3 * (1 - np.eye(4))
    samples = kinetic.simulate(0 * K, 3000, K=K, seed=0)[0].astype(float)
    fit = kinetic.infer_equilibrium(samples)
    up, down = (fit.predict([[own, np.nan, np.nan, 1]] * 5, missing="infer") for own in (1, -1))
    assert_allclose(up[:, 0], down[:, 0], atol=1e-9)
    assert (up[:, 1] > down[:, 1] + 0.1).all()
    assert up[0, 0] > (1 + np.tanh(0.3)) / 2  # the fourth spin also acts through the missing ones


def test_files_and_graphs_hold_both_kinds_of_edge(tmp_path):
    J, K, spins = system(12)
    fit = kinetic.infer(spins, same_step=True)
    kinds = [is_pair for *_, is_pair in fit.to_networkx().edges(data="same_step")]
    assert (kinds.count(False), kinds.count(True)) == (J.nnz, K.nnz // 2)
    fit.save_edges(tmp_path / "edges.csv")
    heading, *lines = (tmp_path / "edges.csv").read_text().splitlines()
    assert heading.endswith("same_step")
    assert sum(line.endswith("True") for line in lines) == K.nnz // 2
    assert len(fit.J_by_window) == len(fit.windows) == 1


@pytest.mark.parametrize("missing", ["error", "skip", "infer"])
def test_snapshots_give_their_network_in_any_order(missing, tmp_path):
    K, rng = networks.lattice((4, 4), scale=0.3, seed=0), np.random.default_rng(0)
    samples = kinetic.simulate(0 * K, 3000, K=K, h=np.full(16, 0.2), seed=0)[0, 1:].astype(float)
    if missing != "error":
        samples[::2, 3] = np.nan
    if missing == "skip":
        with pytest.warns(kinetic.KineticWarning, match="skipped 1,500 samples"):
            fit = kinetic.infer_equilibrium(samples, missing=missing)
        samples = samples[1::2]
    else:
        fit = kinetic.infer_equilibrium(samples, missing=missing)
    assert (fit.n_transitions, fit.J.nnz, fit.windows) == (len(samples), 0, ())
    assert metrics.neighborhood_recovery(K, fit.K) == 1
    assert_allclose(fit.h, 0.2, atol=0.12)
    assert fit.predict(samples).shape == samples.shape
    assert fit.check().ok
    if missing != "infer":
        shuffled = kinetic.infer_equilibrium(np.array_split(rng.permutation(samples), 7))
        assert abs(fit.K - shuffled.K).max() < 1e-6
        assert_allclose(2 * fit.predict(samples) - 1, np.tanh(fit.h + samples @ fit.K))
    fit.save(tmp_path / "fit.npz")
    loaded = kinetic.load(tmp_path / "fit.npz")
    assert_array_equal(loaded.edges(same_step=True), fit.edges(same_step=True))
    again = kinetic.infer_equilibrium(loaded.simulate(3000, seed=0))
    assert abs(fit.K - again.K).max() < 0.1


def test_a_covariate_acts_on_its_own_sample():
    rng = np.random.default_rng(0)
    age = rng.normal(size=(4000, 1))
    samples = rng.uniform(-1, 1, (4000, 5)) < np.tanh(0.8 * age)
    assert kinetic.infer_equilibrium(samples).K.nnz == 20
    fit = kinetic.infer_equilibrium(samples, covariates=age)
    assert fit.K.nnz == 0
    assert_allclose(fit.covariate_weights, 0.8, atol=0.08)


def test_correlated_samples_get_a_warning_until_they_are_thinned():
    K = networks.lattice((4, 4), scale=0.3, seed=0)
    chain = kinetic.simulate(K, 20_000, update="sequential", seed=0)[0]
    with pytest.warns(kinetic.KineticWarning, match="neighbouring samples are correlated"):
        assert not kinetic.infer_equilibrium(chain).check().ok
    assert kinetic.infer_equilibrium(chain[::10]).check().ok


def test_the_check_of_snapshots_sees_spins_that_act_in_threes():
    states = 2 * (np.arange(8)[:, None] >> np.arange(3) & 1) - 1
    weights = np.exp(0.15 * states.sum(axis=1) ** 2 + 0.3 * states.prod(axis=1))
    samples = np.random.default_rng(0).choice(states, 3000, p=weights / weights.sum())
    assert "in threes" in repr(kinetic.infer_equilibrium(samples).check())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": [(1, 2)]}, "no order in time"),
        ({"fields": "time"}, "no order in time"),
        ({"mask": sparse.eye(5, k=1)}, "must be symmetric"),
    ],
)
def test_snapshots_refuse_what_does_not_apply(options, message):
    with pytest.raises(ValueError, match=message):
        kinetic.infer_equilibrium(system(5)[2], **options)


def test_too_few_data_and_rival_explanations_are_refused(estimator):
    spins = system(5)[2]
    with pytest.raises(ValueError, match="at least 4 samples or transitions"):
        estimator(spins[:4], same_step=True, time_axis=0)
    with pytest.raises(ValueError, match="at least 4 samples or transitions"):
        kinetic.infer_equilibrium(spins[:1], time_axis=0)
    with pytest.raises(ValueError, match="same_step does not work with common_input"):
        estimator(spins, same_step=True, common_input=2)
    with pytest.raises(ValueError, match="same_step does not work with drive"):
        kinetic.infer(spins, same_step=True, drive=1)
