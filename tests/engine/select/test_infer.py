import tracemalloc

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from reference import PAPER
from scipy import sparse

import kinetic
from kinetic import metrics, networks
from kinetic._engine.select import pair_search, tuning
from kinetic._engine.solve import symmetric as symmetric_solver


@pytest.mark.parametrize(
    ("n", "steps", "beta", "least"),
    [(1000, 5000, 0.3, 0.99), (1000, 5000, 1, 0.99), (2000, 1000, 0.7, 0.97)],
)
def test_large_directed_networks(n, steps, beta, least):
    J = networks.erdos_renyi(n, symmetric=False, seed=1)
    fit = kinetic.infer(kinetic.simulate(J, steps, beta=beta, seed=1), beta=beta, time_axis=1)
    assert metrics.neighborhood_recovery(J, fit.J) >= least
    assert metrics.relative_error(J, fit.J) < 0.15


def test_a_large_symmetric_network_without_dense_arrays():
    J = networks.lattice((50, 60), seed=0)
    spins = kinetic.simulate(J, 100, trials=30, beta=0.7, seed=0)
    tracemalloc.start()
    fit = kinetic.infer(spins, symmetric=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert metrics.neighborhood_recovery(J, fit.J) >= 0.99
    assert peak < 2 * 3000**2


def test_independent_spins_get_almost_no_couplings():
    assert kinetic.infer(reference.random_spins(0, 5001, 1000)).n_couplings <= 10


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_hub_with_a_hundred_inputs(symmetric):
    J = np.zeros((300, 300))
    J[0, 1:101] = np.random.default_rng(0).choice([-0.15, 0.15], 100)
    J += J.T * symmetric
    fit = kinetic.infer(kinetic.simulate(J, 10_000, seed=0), symmetric=symmetric)
    assert_array_equal(fit.J.toarray()[0] != 0, J[0] != 0)


def test_spins_that_are_rarely_active():
    J = abs(networks.erdos_renyi(100, 2, symmetric=False, scale=0.6, seed=0))
    spins = kinetic.simulate(J, 200_000, h=J.sum(axis=1) - 2.4, initial=-np.ones(100), seed=0)
    assert (spins > 0).mean() < 0.015
    fit = kinetic.infer(spins)
    assert metrics.neighborhood_recovery(J, fit.J) >= 0.97


@pytest.mark.parametrize(("couplings", "beta"), [("ferro", 0.61), ("ferro", 1), ("gaussian", 1)])
def test_the_search_reaches_the_ebic_of_full_decimation(couplings, beta):
    J = networks.lattice((6, 6), couplings=couplings, seed=0)
    spins = kinetic.simulate(J, 500, trials=10, beta=beta, seed=0)
    full = kinetic.decimate(spins, stop="ebic", solver="newton", symmetric=True, **PAPER)
    assert kinetic.infer(spins, symmetric=True, **PAPER).ebic > full.ebic - 1


@pytest.mark.filterwarnings("ignore:these spins are separated")
@pytest.mark.parametrize("seed", range(6))
def test_the_search_escapes_the_stand_ins_of_a_frozen_lattice(seed):
    J = networks.lattice((7, 7), seed=seed)
    spins = kinetic.simulate(J, 500, trials=10, beta=2, seed=seed)
    truth = kinetic.fit_ml(spins, support=J, ridge=0.25, solver="newton")
    assert kinetic.infer(spins).ebic > truth.ebic - 1


@pytest.mark.filterwarnings("ignore:the data do not follow")  # the mask forbids true couplings
@pytest.mark.parametrize("symmetric", [False, True])
def test_threads_change_nothing_and_masks_are_obeyed(symmetric):
    J = networks.erdos_renyi(150, symmetric=symmetric, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 3000, seed=0)
    fits = [kinetic.infer(spins, symmetric=symmetric, threads=t) for t in (1, 3)]
    reference.assert_same_fit(*fits)
    mask = np.add.outer(np.arange(150), np.arange(150)) % 3 > 0
    masked = kinetic.infer(spins, symmetric=symmetric, mask=sparse.coo_array(mask))
    assert not masked.J.toarray()[~mask].any()
    assert not masked.evidence.toarray()[~mask].any()
    assert masked.J.toarray()[mask & (J.toarray() != 0)].all()


def test_evidence_is_the_likelihood_ratio_of_a_refit(small):
    before, after = reference.transitions(small[1])
    fit = kinetic.infer(small[1], ridge=0)

    def value(i, kept):
        return reference.regression(np.c_[np.ones(1200), before[:, kept]], after[:, i])[1]

    kept, expected = fit.J.toarray() != 0, np.zeros((8, 8))
    for i, j in np.ndindex(8, 8):
        expected[i, j] = abs(value(i, kept[i]) - value(i, kept[i] ^ (np.arange(8) == j)))
    assert_allclose(fit.evidence.toarray()[kept], expected[kept], rtol=1e-4)
    assert_allclose(fit.evidence.toarray()[~kept], expected[~kept], rtol=0.02, atol=1e-3)


def test_symmetric_evidence_and_large_model_errors_are_close_to_exact(monkeypatch):
    spins = kinetic.simulate(networks.lattice((4, 4), seed=0), 300, trials=10, beta=0.6, seed=0)
    fit = kinetic.infer(spins, symmetric=True)
    for i, j in fit.edges()[["source", "target"]][::8]:
        support = fit.J.toarray()
        support[i, j] = support[j, i] = 0
        without = kinetic.fit_ml(spins, support=support, symmetric=True, ridge=0.25)
        assert fit.evidence[i, j] == pytest.approx(
            fit.log_likelihood - without.log_likelihood, rel=0.03
        )
    exact = fit.stderr.data
    monkeypatch.setattr(symmetric_solver, "_MOST_DENSE", 0)
    assert_allclose(kinetic.infer(spins, symmetric=True).stderr.data, exact, rtol=0.03)


@pytest.mark.parametrize("symmetric", [False, True])
def test_95_percent_intervals_cover_95_percent(symmetric):
    J = networks.erdos_renyi(600, couplings="gaussian", scale=0.4, symmetric=symmetric, seed=0)
    fit = kinetic.infer(kinetic.simulate(J, 5000, beta=1.3, seed=0), beta=1.3, symmetric=symmetric)
    clear = (np.abs(J.toarray()) > 0.15) & (fit.J.toarray() != 0)
    covered = np.abs((fit.J - J).toarray()[clear]) < 1.96 * fit.stderr.toarray()[clear]
    assert covered.mean() == pytest.approx(0.95, abs=0.025)


def test_the_path_of_infer_runs_through_the_fit(small):
    fit = kinetic.infer(small[1])
    assert fit.step == fit.path.best("ebic")
    assert (np.diff(fit.path.n_couplings) < 0).all()
    assert fit.path.n_couplings[-1] == 0
    larger = fit.select(step=fit.step - 1)
    assert larger.n_couplings == fit.n_couplings + 1
    assert larger.log_likelihood == pytest.approx(fit.path.log_likelihood[fit.step - 1])


@pytest.mark.slow
def test_more_than_two_to_the_31_entries():
    J = networks.erdos_renyi(2200, symmetric=False, scale=0.3, seed=0)
    spins = kinetic.simulate(J, 10**6, seed=0)
    assert spins.size > 2**31
    fit = kinetic.infer(spins)
    assert metrics.neighborhood_recovery(J, fit.J) >= 0.99
    assert metrics.relative_error(J, fit.J) < 0.01


@pytest.mark.filterwarnings("ignore:the data do not follow")
@pytest.mark.parametrize("symmetric", [False, True])
def test_couplings_that_a_glance_cannot_see_are_found(symmetric):
    J = kinetic.networks.erdos_renyi(600, 2, symmetric=symmetric, scale=0.5, seed=0)
    idle = np.random.default_rng(0).choice([-1, 1], (80, 9, 600))  # 8 of every 64 transitions
    pairs = zip(idle, kinetic.simulate(J, 56, trials=80, seed=0), strict=True)
    fit = kinetic.infer([trial for pair in pairs for trial in pair], symmetric=symmetric)
    assert kinetic.metrics.confusion(J, fit.J).false_negatives == 0


@pytest.mark.parametrize("shared", ["symmetric", "same_step"])
def test_refitting_near_a_change_finds_what_refitting_all_does(shared, monkeypatch):
    J = kinetic.networks.erdos_renyi(600, couplings="gaussian", seed=0)
    spins = kinetic.simulate(J, 1500, beta=0.7, seed=0)
    sizes, fit_rows = [], pair_search._fit_rows

    def watched(problem, model, *rest):
        fitted = fit_rows(problem, model, *rest)
        sizes.append(len(model.rows))
        assert_allclose(fitted.model.weights[model.rim], model.weights[model.rim], atol=1e-20)
        return fitted

    monkeypatch.setattr(pair_search, "_fit_rows", watched)
    local = kinetic.infer(spins, **{shared: True})
    assert min(sizes) < 300
    monkeypatch.setattr(tuning, "LOCAL_SHARE", 0)
    whole = kinetic.infer(spins, **{shared: True})
    assert ((local.J != 0) != (whole.J != 0)).nnz <= 0.005 * whole.J.nnz
