"""Rows that go side by side, against plain regressions. CI runs this under sanitizers."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import xlogy

import kinetic
from kinetic._engine.select import candidates
from kinetic._estimators import _prepare

pytestmark = [pytest.mark.usefixtures("isa"), pytest.mark.filterwarnings("ignore::UserWarning")]

N, TRIALS, STEPS = 21, 40, 301  # one full group of rows, and one with idle lanes
CHECKED = [0, 3, 15, 16, 20]


def rare_events(trials):
    """Each has many weak causes. Spins 3 and 20 are mostly up."""
    rng = np.random.default_rng(0)
    J = rng.choice([0, 0.2, -0.4], (N, N), p=[0.3, 0.4, 0.3])
    spins = kinetic.simulate(J, STEPS - 1, trials=trials, h=J.sum(axis=1) - 1.3, seed=0)
    spins[..., [3, 20]] *= -1
    return spins


@pytest.fixture(scope="module")
def spins():
    return rare_events(TRIALS)


def posed(spins, **options):
    """Return a problem, and a model in which each row has 10 to 17 inputs."""
    problem = _prepare("test", spins, {"time_axis": 1} | options)[0].roughly
    rng = np.random.default_rng(1)
    keys = [problem.space.key(row, rng.permutation(N)[: 10 + row % 8]) for row in range(N)]
    model = problem.independent_start().adding(np.sort(np.concatenate(keys)))
    assert problem.takes_lanes(model)
    return problem, replace(model, weights=model.weights + rng.normal(0, 0.1, len(model.keys)))


def regression_of(spins, model, row):
    """Return a row's regressors, its target and the slice of its entries."""
    before, after = reference.transitions(spins)
    entries = slice(*model.starts[row : row + 2])
    inputs = model.space.split(model.keys[entries])[1][1:]
    return np.column_stack([np.ones(len(before)), before[:, inputs]]), after[:, row], entries


def blocks_of(hessians, model):
    blocks = np.split(hessians, np.cumsum(model.sizes**2)[:-1])
    return [block.reshape(size, size) for block, size in zip(blocks, model.sizes, strict=True)]


def test_a_pass_matches_the_formulas(spins):
    problem, model = posed(spins)
    tables, precision = problem.lanes(model), np.ones(len(model.keys))
    values, gradient, hessians = tables.evaluate(model.weights, hessian=True)
    absent = candidates.absent(problem, model)
    slopes, left, *_ = candidates.row_derivatives(model, tables, absent, precision)
    rows, sources = problem.space.split(absent)
    for row in CHECKED:
        X, y, entries = regression_of(spins, model, row)
        H, Z = X @ model.weights[entries], reference.transitions(spins)[0][:, sources[rows == row]]
        residual, curvature = y - np.tanh(H), np.cosh(H) ** -2
        hessian, mixed = X.T * curvature @ X, X.T * curvature @ Z
        assert_allclose(values[row], reference.log_likelihood(y, H), rtol=1e-5)
        assert_allclose(gradient[entries], X.T @ residual, atol=0.02)
        assert_allclose(blocks_of(hessians, model)[row], hessian, rtol=1e-4)
        assert_allclose(slopes[rows == row], Z.T @ residual, atol=0.02)
        explained = (mixed * np.linalg.solve(hessian + np.eye(len(hessian)), mixed)).sum(axis=0)
        assert_allclose(left[rows == row], curvature.sum() - explained, rtol=1e-3)


def test_offsets_are_maximised_out(spins):
    stimulated = spins.copy()
    stimulated[::2, ::7, :10] = 1
    problem, model = posed(stimulated, fields="time")
    tables = problem.lanes(model)
    values, gradient, hessians = tables.evaluate(model.weights, hessian=True)
    steps = np.tile(np.eye(STEPS - 1), (TRIALS, 1))
    for row in CHECKED:
        X, y, entries = regression_of(stimulated, model, row)
        offsets, precision = tables.offsets[row], problem.design.offsets.precision[row]
        H = X @ model.weights[entries] + steps @ offsets
        residual, curvature = y - np.tanh(H), np.cosh(H) ** -2
        firmness, mixed = curvature @ steps + precision, X.T * curvature @ steps
        assert_allclose((residual @ steps - precision * offsets) / firmness, 0, atol=1e-3)
        penalised = reference.log_likelihood(y, H) - precision * offsets @ offsets / 2
        assert_allclose(values[row], penalised, rtol=1e-5)
        assert_allclose(gradient[entries], X.T @ residual, atol=0.02)
        hessian = X.T * curvature @ X - mixed / firmness @ mixed.T
        assert_allclose(blocks_of(hessians, model)[row], hessian, rtol=1e-3, atol=0.02)
    by_tables = problem.with_rough_steps.tables(model).debiasing_slope(model.weights)
    assert_allclose(tables.debiasing_slope(model.weights), by_tables, rtol=0.01, atol=0.02)


def test_optima_worths_and_nested_models_match_plain_refits(spins):
    problem, model = posed(spins)
    tables, flat = problem.lanes(model), np.zeros(len(model.keys))
    weights, values, _ = tables.maximize(model.weights, flat, 1e-3, 100)
    worths = tables.prune(weights, flat, 0.0, -np.inf, np.inf)[2]
    places = np.arange(len(flat)) - model.starts[:-1].repeat(model.sizes)
    lifetimes = 1 + (places < 8) + (places < 3).astype(np.int64)
    nested = tables.fit_nested(weights, flat, lifetimes, 3, 1e-3, 100)
    for row in CHECKED:
        X, y, entries = regression_of(spins, model, row)
        best, value, _ = reference.regression(X, y)
        assert reference.log_likelihood(y, X @ weights[entries]) > value - 0.01
        assert_allclose(values[row], value, atol=0.01)
        without = [reference.regression(np.delete(X, k, 1), y)[1] for k in range(1, len(best))]
        assert_allclose(worths[entries][1:], value - np.array(without), rtol=0.01, atol=0.01)
        fewer = [reference.regression(X[:, :size], y)[1] for size in (len(best), 8, 3)]
        assert_allclose(nested[row], fewer, atol=0.01)


def test_a_long_climb_renews_its_hessian_and_reaches_the_optimum(spins):
    problem, model = posed(spins)
    far = model.weights + np.random.default_rng(2).normal(0, 1, len(model.keys))
    values = problem.lanes(model).maximize(far, np.zeros(len(far)), 1e-3, 100)[1]
    best = [reference.regression(*regression_of(spins, model, row)[:2])[1] for row in range(N)]
    assert_allclose(values, best, atol=0.02)


def test_pruning_keeps_only_inputs_that_pay_and_drops_none_that_would(spins):
    problem, model = posed(spins)
    tables, flat, price = problem.lanes(model), np.zeros(len(model.keys)), 6.0
    weights = tables.maximize(model.weights, flat, 0.5, 100)[0]
    is_kept = tables.prune(weights, flat, 0.0, price, price)[2] >= price
    assert 0.2 < is_kept.mean() < 0.8
    for row in CHECKED:
        X, y, entries = regression_of(spins, model, row)
        kept = is_kept[entries]
        value = reference.regression(X[:, kept], y)[1]
        for k in range(1, len(kept)):
            other = reference.regression(X[:, kept ^ (np.arange(len(kept)) == k)], y)[1]
            assert value - other > 0.9 * price if kept[k] else other - value < 1.1 * price


def test_no_row_depends_on_its_neighbours_or_on_the_threads(spins):
    problem, model = posed(spins)
    odd = model.take(model.rows % 2 == 1)
    found = [
        replace(problem, threads=threads)
        .lanes(rows)
        .maximize(rows.weights, problem.precision(rows.keys), 1e-2, 100)[0]
        for rows, threads in [(model, 2), (odd, 1)]
    ]
    assert_array_equal(found[0][(model.rows % 2 == 1).repeat(model.sizes)], found[1])


def test_a_fit_and_its_path_are_those_of_plain_regressions():
    spins = rare_events(4 * TRIALS)
    fit = kinetic.infer(spins, time_axis=1)
    assert fit._fitted.problem.roughly.solves_in_lanes(fit._fitted.model)
    model, errors = fit._fitted.model, fit.stderr.toarray()
    precision = fit._fitted.problem.precision(model.keys)
    for row in CHECKED:
        X, y, entries = regression_of(spins, model, row)
        best, _, hessian = reference.regression(X, y, precision[entries])
        assert_allclose(model.weights[entries], best, atol=1e-6)
        expected = np.sqrt(np.linalg.inv(hessian).diagonal()[1:])
        assert_allclose(errors[row][errors[row] > 0], expected, rtol=1e-3)
    ups = (reference.transitions(spins)[1] > 0).mean(axis=0)
    independent = fit.n_transitions * (xlogy(ups, ups) + xlogy(1 - ups, 1 - ups)).sum()
    assert fit.path.log_likelihood[-1] == pytest.approx(independent, abs=0.1)
    assert (np.diff(fit.path.log_likelihood) <= 0.01).all()
