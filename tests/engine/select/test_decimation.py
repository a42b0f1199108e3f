import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from reference import PAPER
from scipy.io import loadmat

import kinetic
from kinetic import metrics, networks

SETUPS = {
    "2D": lambda seed: networks.lattice((7, 7), seed=seed),
    "3D": lambda seed: networks.lattice((4, 4, 4), seed=seed),
    "random": lambda seed: networks.erdos_renyi(50, seed=seed),
    "directed": lambda seed: networks.erdos_renyi(50, symmetric=False, seed=seed),
}


def test_decimation_and_infer_recover_the_papers_networks():
    recovered = []
    for name, network in SETUPS.items():
        for seed, beta in enumerate([0.5, 1.0, 1.5]):
            J, symmetric = network(seed), name != "directed"
            spins = kinetic.simulate(J, 500, trials=10, beta=beta, seed=seed)
            model = PAPER | {"symmetric": symmetric, "beta": beta}
            full = kinetic.decimate(spins, stop="ebic", solver="newton", **model)
            fast = kinetic.infer(spins, **model)
            assert fast.ebic > full.ebic - 1
            recovered.append([metrics.neighborhood_recovery(J, fit.J) for fit in (full, fast)])
    assert np.mean(recovered, axis=0).min() >= 0.98


@pytest.mark.parametrize("order", ["magnitude", "second-order"])
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_path_is_that_of_a_plain_decimation(order, symmetric):
    true = networks.erdos_renyi(5, 2, couplings="gaussian", seed=1)
    spins = kinetic.simulate(true, 300, seed=0)
    before, after = reference.transitions(spins)
    if symmetric:
        X, y = reference.pair_regression(spins, list(zip(*np.triu_indices(5, 1), strict=True)))
    else:
        X, y = np.kron(np.eye(5), before)[:, ~np.eye(5, dtype=bool).ravel()], after.T.ravel()
    values, K = [], X.shape[1]
    for _ in range(K + 1):
        w, value, hessian = reference.regression(X, y, 0.25)
        values.append(value)
        importance = w**2 / (np.diag(np.linalg.inv(hessian)) if order == "second-order" else 1)
        X = X[:, np.sort(np.argsort(importance)[1:])]

    path = kinetic.decimate(spins, order=order, schedule=1, symmetric=symmetric, **PAPER).path
    k, L = np.arange(K, -1, -1), np.array(values)
    assert_array_equal(path.n_couplings, k)
    assert_allclose(path.log_likelihood, L, atol=1e-3)
    assert_allclose(path.tilted, L - k / K * L[0] + (1 - k / K) * 1500 * np.log(2), atol=1e-3)
    assert_allclose(path.ebic, L - k * (np.log(300) + np.log(K)) / 2, atol=1e-3)


@pytest.mark.parametrize("degree", [0.5, 4, 14])
def test_the_default_schedule_finds_both_peaks_wherever_they_lie(degree):
    J = networks.erdos_renyi(16, degree, symmetric=False, scale=0.3, seed=0)
    spins = kinetic.simulate(J, 2000, seed=0)
    fit, single = (kinetic.decimate(spins, schedule=s, solver="newton") for s in (None, 1))
    sizes = fit.path.n_couplings
    assert len(sizes) < 0.6 * len(single.path)
    for stop in ("tilted", "ebic"):
        step = fit.path.best(stop)
        assert_array_equal(np.diff(sizes[step - 2 : step + 3]), -1)
        reference.assert_same_fit(fit.select(stop), single.select(stop), 1e-5)


@pytest.mark.parametrize("symmetric", [False, True])
def test_both_solvers_agree_and_select_needs_no_second_run(small, symmetric):
    tilted = kinetic.decimate(small[1], symmetric=symmetric)
    ebic = kinetic.decimate(small[1], symmetric=symmetric, stop="ebic", solver="newton")
    reference.assert_same_fit(tilted.select("ebic"), ebic, 1e-5)
    assert_allclose(tilted.path.log_likelihood, ebic.path.log_likelihood, atol=1e-2)
    full = kinetic.fit_ml(small[1], symmetric=symmetric, ridge=0.25)
    reference.assert_same_fit(ebic.select(step=0), full, 1e-5)
    assert ebic.select(step=-1).n_couplings == ebic.select(n_couplings=0).J.nnz == 0


@pytest.mark.parametrize(
    ("schedule", "sizes"),
    [
        (30, [64, 34, 4, 0]),
        (0.75, [64, 16, 4, 1, 0]),
        ([40, 10], [64, 24, 14, 4, 0]),
        (lambda left: max(left - 3, 2), [64, 3, 1, 0]),
    ],
)
def test_a_users_schedule_is_followed(small, schedule, sizes):
    assert_array_equal(kinetic.decimate(small[1], schedule=schedule).path.n_couplings, sizes)


@pytest.mark.parametrize(
    "schedule", [0, -1, 0.0, 2.5, np.nan, [], [5, 0], "fast", lambda left: left // 100]
)
def test_a_schedule_that_cuts_nothing_is_refused(small, schedule):
    with pytest.raises(ValueError, match="schedule"):
        kinetic.decimate(small[1], schedule=schedule)


def test_a_progress_bar_appears_on_request_only(small, estimator, capsys):
    estimator(small[1])
    assert capsys.readouterr().err == ""
    estimator(small[1], progress=True)
    assert "/s" in capsys.readouterr().err


def test_an_independent_simulators_network(shared_data):
    data = loadmat(shared_data / "ising_50.mat")
    assert metrics.relative_error(data["J"] / 2, kinetic.decimate(data["S"], stop="ebic").J) <= 0.16


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
def test_decimation_predicts_held_out_retina_and_runs_on_stocks(shared_data):
    stocks = kinetic.decimate(np.loadtxt(shared_data / "stocks_signs.txt"))
    assert stocks.converged
    cells = kinetic.read(shared_data / "retina.mat", time_axis=2).to_array()[:, :, :40]
    fit = kinetic.decimate(cells[::4], stop="ebic")
    assert fit.converged
    assert fit.score(cells[1::4]) > fit.select(step=-1).score(cells[1::4]) + 0.01
