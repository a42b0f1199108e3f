"""Rows on the dense kernel, against plain regressions and against the same rows on tables."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic
from kinetic._engine.select.path import supports_of
from kinetic._engine.solve import separation, wide

N = 37
J = kinetic.networks.erdos_renyi(N, 3, scale=0.4, seed=0)
SPINS = kinetic.simulate(J, 700, trials=3, h=np.linspace(-0.6, 0.6, N), seed=0)


@pytest.fixture
def without_tables(monkeypatch):
    monkeypatch.setattr(wide, "solve", None)


def on_tables(monkeypatch, estimator, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(wide, "_LEAST_INPUTS", np.inf)
        return estimator(*arguments, **options)


@pytest.mark.usefixtures("isa", "without_tables")
def test_a_dense_fit_is_a_regression_for_each_row(monkeypatch):
    monkeypatch.setattr(separation, "solve", None)  # nor may the test of separation refit
    fit, (before, after) = kinetic.fit_ml(SPINS), reference.transitions(SPINS)
    rows = [reference.regression(np.c_[np.ones(len(before)), before], y) for y in after.T]
    assert_allclose(np.c_[fit.h, fit.J.toarray()], [row[0] for row in rows], atol=1e-4)
    assert fit.log_likelihood == pytest.approx(sum(row[1] for row in rows), abs=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"symmetric": True},
        {"symmetric": True, **reference.PAPER},
        {"fields": False, "ridge": 5},
        {"windows": [(1, 1), (2, 3)], "ridge": 0.25},
        {"mask": np.tri(N)},
    ],
)
def test_options_give_the_optimum_of_the_tables_on_any_threads(options, monkeypatch):
    monkeypatch.setattr(wide, "_BLOCK_WEIGHTS", 1)
    monkeypatch.setattr(wide, "_LEAST_ROWS", 8)
    fit, other = (kinetic.fit_ml(SPINS, threads=threads, **options) for threads in (1, 2))
    reference.assert_same_fit(fit, other)
    exact = on_tables(monkeypatch, kinetic.fit_ml, SPINS, solver="newton", **options)
    for found, expected in zip(fit.J_by_window, exact.J_by_window, strict=True):
        assert_allclose(found.toarray(), expected.toarray(), atol=1e-4)
    assert fit.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.01)


@pytest.mark.parametrize("symmetric", [False, True])
def test_decimation_finds_the_network_of_the_tables(symmetric, monkeypatch):
    options = {"stop": "ebic", "symmetric": symmetric}
    exact = on_tables(monkeypatch, kinetic.decimate, SPINS, **options)
    reference.assert_same_fit(kinetic.decimate(SPINS, **options), exact, 1e-5)


def test_every_cut_of_wide_rows_is_that_of_the_tables(monkeypatch):
    spins = kinetic.simulate(
        kinetic.networks.erdos_renyi(150, symmetric=False, seed=0), 1500, seed=0
    )
    exact = on_tables(monkeypatch, kinetic.decimate, spins, schedule=0.25, solver="newton").path
    path = kinetic.decimate(spins, schedule=0.25).path
    assert_array_equal(supports_of(path).changes, supports_of(exact).changes)


def test_a_vast_model_is_cut_roughly_and_ends_on_the_same_network(monkeypatch):
    fine = kinetic.decimate(SPINS, stop="ebic")
    monkeypatch.setattr("kinetic._engine.select.decimation.VAST", 500)
    rough = kinetic.decimate(SPINS, stop="ebic")
    reference.assert_same_fit(rough, fine, 1e-5)
    assert 0 < fine.path.log_likelihood[0] - rough.path.log_likelihood[0] < 0.2 * N


def test_a_broad_peak_is_found_with_fewer_models(monkeypatch):
    spins = SPINS[:, :60]
    thorough = kinetic.decimate(spins, solver="newton").path
    for module in ("schedule", "decimation"):
        monkeypatch.setattr(f"kinetic._engine.select.{module}.BROAD", 60)
    path = kinetic.decimate(spins, solver="newton").path
    assert len(path) < len(thorough)
    assert path.tilted.max() > 0.99 * thorough.tilted.max()
    assert (np.diff(path.log_likelihood) < 0.5).all()
    assert_array_equal(np.diff(path.n_couplings[path.best("tilted") - 1 :][:3]), -1)


def test_separated_rows_among_wide_ones_are_named():
    spins = reference.random_spins(0, 2000, N)
    spins[1:, 2] = np.where(spins[:-1, 0] > 0, 1, spins[1:, 2])  # certain half of the time
    spins[:, 5] = np.where(np.arange(2000) % 400 == 7, 1, -1)  # rare, so it separates others
    spins[1:, 9] = np.where(spins[:-1, 5] > 0, -1, spins[1:, 9])
    with pytest.warns(kinetic.KineticWarning, match="diverge: .*2, .*9"):
        fit = kinetic.fit_ml(spins)
    assert fit.separated[[2, 9]].all()
    assert fit.separated.sum() < N // 3


def test_rare_events_and_copies_reach_the_optimum_too(monkeypatch):
    spins = kinetic.simulate(abs(J), 6000, h=abs(J).sum(axis=1) - 2, initial=-np.ones(N), seed=0)[0]
    spins[:, 1] = spins[:, 0]
    with pytest.warns(kinetic.KineticWarning, match="identical"):
        fit = kinetic.fit_ml(spins, ridge=0.25)
    with pytest.warns(kinetic.KineticWarning, match="identical"):
        exact = on_tables(monkeypatch, kinetic.fit_ml, spins, ridge=0.25, solver="newton")
    assert fit.converged
    reference.assert_same_fit(fit, exact, 0.01)


def test_running_out_of_iterations_is_reported():
    with pytest.warns(kinetic.KineticWarning, match="max_iter"):
        assert not kinetic.fit_ml(SPINS, max_iter=2, ridge=0.25).converged
