"""Hessians from the inputs' shared moments, against the plain sum."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose

import kinetic
from kinetic._engine.posterior.diffuse import diffuse_rows, shared_moments

pytestmark = pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")

N = 110
WEAK = np.random.default_rng(0).normal(0, 0.8 / np.sqrt(N), (N, N))


def prepared(J, h=0.0, **options):
    spins = kinetic.simulate(J, 3000, h=np.full(N, h), seed=0)
    fit = kinetic.fit_ml(spins, ridge=1, **options)
    shared = shared_moments(fit._fitted.problem)
    return spins, fit, shared and diffuse_rows(shared, fit._fitted.model)


def assert_near_exact(spins, fit, diffuse):
    """Compare the rows for which the approximation is taken to hold."""
    model, J = fit._fitted.model, fit.J.toarray()
    before = reference.transitions(spins)[0]
    ends = np.cumsum(model.sizes**2)
    blocks = np.split(diffuse.hessians(model, np.empty(ends[-1])), ends[:-1])
    for row in np.flatnonzero(diffuse.holds):
        X = np.c_[np.ones((len(before), model.space.n_reals)), before[:, J[row] != 0]]
        exact = X.T * np.cosh(before @ J[row] + fit.h[row]) ** -2 @ X
        found, weights = blocks[row].reshape(exact.shape), model.take(model.rows == row).weights
        assert_allclose(found @ weights, exact @ weights, atol=0.05)
        assert_allclose(np.linalg.inv(found).diagonal(), np.linalg.inv(exact).diagonal(), rtol=0.05)


@pytest.mark.parametrize("options", [{}, {"fields": False}, {"self_couplings": False}])
def test_the_variances_are_those_of_the_exact_hessian(options):
    spins, fit, diffuse = prepared(WEAK, 0.15 * options.get("fields", True), **options)
    assert diffuse.holds.all()
    assert_near_exact(spins, fit, diffuse)


def test_a_strong_input_keeps_the_exact_hessian():
    J = WEAK.copy()
    J[3, 5] = 1
    assert np.flatnonzero(~prepared(J)[2].holds).tolist() == [3]


def test_rare_events_keep_the_exact_hessian():
    assert prepared(WEAK / 4, h=-1.2)[2] is None


def test_a_collective_mode_keeps_the_exact_hessian():
    assert prepared(WEAK / 2 + 1.15 / N)[2] is None
