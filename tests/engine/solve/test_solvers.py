"""Maximum likelihood and ℓ1, against other implementations and the optimality conditions."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from reference import PAPER
from sklearn.linear_model import LogisticRegression

import kinetic
from kinetic._engine.model.model import Ending
from kinetic._engine.solve.solve import solve
from kinetic._estimators import _prepare
from kinetic._families.ising.fitted import conclude

solvers = pytest.mark.parametrize("solver", ["lbfgs", "newton"])
PAIRS = list(zip(*np.triu_indices(8, 1), strict=True))


@solvers
@pytest.mark.parametrize("ridge", [0.0, 30.0])
def test_fit_ml_is_logistic_regression(small, solver, ridge):
    before, after = reference.transitions(small[1])
    fit = kinetic.fit_ml(small[1], solver=solver, ridge=ridge, beta=2)
    for i in range(8):
        other = LogisticRegression(C=4 / ridge if ridge else 1e12, solver="newton-cg", tol=1e-12)
        other.fit(before, after[:, i])
        assert_allclose(4 * fit.J.toarray()[i], other.coef_[0], atol=1e-5)
        assert_allclose(4 * fit.h[i], other.intercept_[0], atol=1e-5)
    value = reference.value_and_grad(small[1], fit.J.toarray(), fit.h, 2)[0]
    assert fit.log_likelihood == pytest.approx(value, rel=1e-12)
    assert fit.score(small[1]) == pytest.approx(value / after.size, rel=1e-12)


@solvers
def test_a_symmetric_fit_is_one_joint_regression(small, solver):
    w, value, hessian = reference.regression(*reference.pair_regression(small[1], PAIRS), 5.0)
    fit = kinetic.fit_ml(small[1], symmetric=True, solver=solver, ridge=5, **PAPER)
    upper = np.triu_indices(8, 1)
    assert (fit.J != fit.J.T).nnz == 0
    assert_allclose(fit.J.toarray()[upper], w, atol=1e-6)
    assert_allclose(
        fit.stderr.toarray()[upper], np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-5
    )
    assert fit.log_likelihood == pytest.approx(value)


@solvers
def test_a_symmetric_fit_with_fields_and_self_couplings_is_stationary(small, solver):
    fit = kinetic.fit_ml(small[1], symmetric=True, solver=solver)
    _, dJ, dh = reference.value_and_grad(small[1], fit.J.toarray(), fit.h)
    assert_allclose(np.r_[(dJ + dJ.T).ravel(), dh], 0, atol=1e-3)


@pytest.mark.parametrize("field", [-40, 40])
def test_newton_finds_a_field_from_afar(field):
    """A path through rare events leaves such fields when it cuts many couplings at once."""
    spins = reference.random_spins(0, 5000, 4, up=0.02)
    problem, _ = _prepare("test", spins, {})
    start = problem.independent_start()
    start.weights[:] = field
    assert_allclose(solve(problem, start).weights, np.arctanh(spins[1:].mean(axis=0)), atol=1e-3)


def test_support_mask_and_self_couplings_all_restrict(small):
    support, mask = np.tril(np.ones((8, 8))), np.arange(64).reshape(8, 8) % 3 > 0
    fit = kinetic.fit_ml(small[1], support=support, mask=mask, self_couplings=False)
    assert_array_equal(fit.J.toarray() != 0, np.tril(mask, -1))


@solvers
@pytest.mark.parametrize("symmetric", [False, True])
def test_running_out_of_iterations_is_reported(small, solver, symmetric):
    with pytest.warns(kinetic.KineticWarning, match="did not converge.*max_iter"):
        fit = kinetic.fit_ml(small[1], solver=solver, symmetric=symmetric, max_iter=1)
    assert not fit.converged
    assert "NOT converged" in repr(fit)


@solvers
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_failed_line_search_is_not_blamed_on_max_iter(small, solver, symmetric):
    """From a weight that is not a number, no step can be seen to help."""
    problem, origin = _prepare("test", small[1], {"symmetric": symmetric})
    start = problem.independent_start()
    start = start.adding(problem.all_keys(start.rows))
    start.weights[1] = np.nan
    with np.errstate(invalid="ignore"):
        model = solve(problem, start, solver)
    assert model.ending == Ending.STALLED
    with pytest.warns(kinetic.KineticWarning, match="line search") as caught:
        assert not conclude(problem, origin, model).converged
    assert "max_iter" not in str(caught[0].message)


@solvers
@pytest.mark.parametrize("kind", ["one-hot", "sum", "copy"])
def test_a_symmetric_fit_converges_with_collinear_covariates(small, solver, kind):
    rng = np.random.default_rng(0)
    x = np.eye(4)[rng.integers(4, size=401), :3] if kind == "one-hot" else rng.normal(size=(401, 3))
    spare = {"one-hot": 1 - x.sum(axis=1), "sum": x.sum(axis=1), "copy": x[:, 0]}[kind]
    fits = [
        kinetic.fit_ml(small[1], covariates=values, symmetric=True, solver=solver, max_iter=100)
        for values in (np.c_[x, spare], x)
    ]
    assert fits[0].converged
    assert_allclose(fits[0].J.toarray(), fits[1].J.toarray(), atol=1e-6)
    assert fits[0].log_likelihood == pytest.approx(fits[1].log_likelihood, abs=1e-6)


@solvers
def test_fit_ml_names_the_spins_that_diverge(solver):
    spins = reference.random_spins(0, 500, 4)
    spins[1:, 2] = np.where(spins[:-1, 0] > 0, 1, spins[1:, 2])  # certain only half of the time
    with pytest.warns(kinetic.KineticWarning, match="diverge: 2;"):
        fit = kinetic.fit_ml(spins, solver=solver)
    assert np.isfinite(fit.J.data).all()
    assert_array_equal(fit.separated, [False, False, True, False])


def test_l1_matches_scikit_learn(small):
    before, after = reference.transitions(small[1])
    fit = kinetic.fit_l1(small[1], lam=40, refit=False, fields=False)
    before_1_8 = getattr(LogisticRegression(), "penalty", None) == "l2"
    l1 = {"penalty": "l1"} if before_1_8 else {"l1_ratio": 1}
    for i in range(8):
        other = LogisticRegression(
            **l1, C=2 / 40, solver="liblinear", fit_intercept=False, tol=1e-10
        ).fit(before, after[:, i])
        assert_allclose(2 * fit.J.toarray()[i], other.coef_[0], atol=1e-5)
        assert_array_equal(fit.J.toarray()[i] != 0, other.coef_[0] != 0)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("lam", [10, 60])
def test_l1_meets_its_optimality_conditions(small, symmetric, lam):
    fit = kinetic.fit_l1(small[1], lam=lam, refit=False, symmetric=symmetric)
    J = fit.J.toarray()
    _, dJ, dh = reference.value_and_grad(small[1], J, fit.h)
    if symmetric:
        dJ += dJ.T - np.diag(dJ.diagonal())
    assert 0 < fit.J.nnz < 64
    assert_allclose(dJ[J != 0], lam * np.sign(J[J != 0]), atol=1e-3)
    assert np.abs(dJ[J == 0]).max() <= lam + 1e-3
    assert_allclose(dh, 0, atol=1e-3)


def test_the_l1_path_starts_at_lam_max_and_is_read_by_ebic(small):
    before, after = reference.transitions(small[1])
    top = np.abs((after - after.mean(axis=0)).T @ before).max()
    fit = kinetic.fit_l1(small[1])
    assert fit.path.lam[0] == pytest.approx(top)
    assert fit.path.n_couplings[0] == 0
    assert kinetic.fit_l1(small[1], lam=0.999 * top).n_couplings == 1
    assert fit.step == fit.path.best("ebic")
    assert fit.lam == fit.path.lam[fit.step]
    assert kinetic.metrics.neighborhood_recovery(small[0], fit.J) == 1


def test_l1_cuts_off_and_then_refits(small):
    shrunk = kinetic.fit_l1(small[1], lam=10, refit=False, beta=2).J.toarray()
    fit = kinetic.fit_l1(small[1], lam=10, cutoff=0.05, ridge=0, beta=2)
    assert 0 < fit.J.nnz < np.count_nonzero(shrunk)
    reference.assert_same_fit(
        fit, kinetic.fit_ml(small[1], support=abs(shrunk) > 0.05, beta=2), 1e-6
    )
