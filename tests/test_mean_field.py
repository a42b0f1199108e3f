"""The three inversions, against their published equations, solved in other ways."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import random_spins, transitions, value_and_grad
from scipy.integrate import quad
from scipy.stats import norm

import kinetic
from kinetic._cli import main
from kinetic._families.ising.inversions import INVERSIONS, exact


def dense_system(n, strength, steps):
    rng = np.random.default_rng(0)
    J, h = rng.normal(0, strength / np.sqrt(n), (n, n)), rng.normal(0, 0.3, n)
    return J, kinetic.simulate(J, steps // 2, trials=2, h=h, seed=0)


def over_normal(function, mean, deviation):
    def weighted(x):
        return function(mean + deviation * x) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)

    return quad(weighted, -12, 12, epsabs=1e-13, limit=200)[0]


def slope_of_tanh(H):
    return 1 - np.tanh(H) ** 2


@pytest.mark.parametrize("method", INVERSIONS)
def test_each_inversion_solves_its_equations(method):
    spins = dense_system(12, 0.3, 4000)[1]
    before, after = transitions(spins)
    fit = kinetic.fit_mean_field(spins, method=method, beta=2)
    J, m, m_next = 2 * fit.J.toarray(), before.mean(axis=0), after.mean(axis=0)
    g, variance = 2 * fit.h + J @ m, J**2 @ (1 - m**2)
    a, mean = 1 - m_next**2, np.tanh(g)
    if method == "tap":
        a, mean = a * (1 - a * variance), np.tanh(g - m_next * variance)
    if method == "exact":
        fields = list(zip(g, np.sqrt(variance), strict=True))
        a, mean = ([over_normal(f, *own) for own in fields] for f in (slope_of_tanh, np.tanh))
    C, D = np.cov(before.T, bias=True), after.T @ (before - m) / len(before)
    assert_allclose(mean, m_next, atol=1e-9)
    assert_allclose(np.diag(a) @ J @ C, D, atol=1e-9)
    assert fit.log_likelihood == pytest.approx(value_and_grad(spins, J, 2 * fit.h)[0], rel=1e-12)
    assert fit.converged
    assert f"fit_mean_field ({method})" in repr(fit)


def test_the_exact_theory_finds_steep_biased_and_still_fields():
    fields = [(0, 0), (2, 0), (0, 0.01), (0.5, 1), (-4, 0.5), (-5, 1.5), (3, 8), (-20, 15)]
    m, a = (np.array([over_normal(f, *own) for own in fields]) for f in (np.tanh, slope_of_tanh))
    g, sigma = np.transpose(fields)
    found = exact(m, (a * sigma) ** 2)
    assert found.is_solved.all()
    assert_allclose(found.susceptibility, a, rtol=1e-7)
    assert_allclose(found.mean_field, g, rtol=1e-7, atol=1e-9)


def test_the_exact_theory_has_a_solution_up_to_the_limit_of_a_deterministic_spin():
    m, share = (axis.ravel() for axis in np.meshgrid(np.tanh(np.arange(-9, 10)), [1e-3, 0.5, 0.9]))
    limit = 2 * norm.pdf(norm.ppf((1 - np.abs(m)) / 2))  # <x sign(g + σ x)>
    assert exact(m, (share * limit) ** 2).is_solved.all()
    assert not exact(m, (limit / share) ** 2).is_solved.any()


@pytest.mark.parametrize(
    ("method", "strength", "steps"), [("tap", 0.3, 200_000), ("exact", 1, 30_000)]
)
def test_a_finer_theory_comes_closer_to_the_true_couplings(method, strength, steps):
    J, spins = dense_system(60, strength, steps)
    naive, finer = (kinetic.fit_mean_field(spins, method=own) for own in ("naive", method))
    assert kinetic.metrics.relative_error(J, finer) < 0.8 * kinetic.metrics.relative_error(J, naive)


def test_without_self_couplings_each_row_is_regressed_on_the_others():
    spins = dense_system(6, 0.3, 2000)[1]
    before, after = transitions(spins)
    fit = kinetic.fit_mean_field(spins, self_couplings=False)
    assert fit.n_couplings == 30
    for i, row in enumerate(fit.J.toarray()):
        others = np.delete(before - before.mean(axis=0), i, axis=1)
        slopes = np.linalg.lstsq(others, after[:, i], rcond=None)[0]
        assert_allclose(row, np.insert(slopes / after[:, i].var(), i, 0), atol=1e-12)


@pytest.mark.parametrize("method", ["tap", "exact"])
def test_a_spin_without_a_solution_keeps_its_naive_row(method):
    spins = kinetic.simulate([[0, 0], [2, 0]], 2000, seed=0)
    with pytest.warns(kinetic.KineticWarning, match="no solution .*: 1; they keep their naive"):
        fit = kinetic.fit_mean_field(spins, method=method)
    naive = kinetic.fit_mean_field(spins)
    assert not fit.converged
    assert_array_equal(fit.J.toarray()[1], naive.J.toarray()[1])
    assert fit.h[1] == naive.h[1]


@pytest.mark.parametrize("method", INVERSIONS)
@pytest.mark.parametrize("self_couplings", [False, True])
def test_constant_spins_get_and_give_no_couplings(method, self_couplings):
    spins, options = random_spins(0, 500, 4), {"method": method, "self_couplings": self_couplings}
    without = kinetic.fit_mean_field(spins, **options)
    with pytest.warns(kinetic.KineticWarning, match="are constant"):
        fit = kinetic.fit_mean_field(np.insert(spins, 0, -1, axis=1), **options)
    assert_allclose(fit.J.toarray(), np.pad(without.J.toarray(), (1, 0)), atol=1e-12)
    assert_allclose(fit.h[1:], without.h, atol=1e-12)
    assert fit.h[0] < -3
    with pytest.warns(kinetic.KineticWarning, match="are constant"):
        assert kinetic.fit_mean_field(np.ones((50, 3)), **options).n_couplings == 0


def test_singular_correlations_are_explained():
    spins = random_spins(0, 300, 40)
    with pytest.raises(ValueError, match="40 spins need more than 39 transitions; record for"):
        kinetic.fit_mean_field(spins[:40])
    one_of_three = np.eye(3, dtype=bool)[np.random.default_rng(0).integers(3, size=300)]
    with pytest.raises(ValueError, match="spin 2 is a copy or a linear combination"):
        kinetic.fit_mean_field(one_of_three)
    spins[:, 7] = -spins[:, 3]
    with (
        pytest.warns(kinetic.KineticWarning, match="3 and 7"),
        pytest.raises(ValueError, match="spin 7 is a copy"),
    ):
        kinetic.fit_mean_field(spins)


@pytest.mark.parametrize(
    "option",
    [
        {"symmetric": True},
        {"mask": np.eye(8)},
        {"fields": False},
        {"fields": "time"},
        {"windows": [(1, 2)]},
        {"covariates": np.arange(401.0)},
        {"common_input": True},
    ],
)
def test_options_beyond_the_moments_are_refused(small, option):
    with pytest.raises(ValueError, match=f"fit_mean_field does not work with {next(iter(option))}"):
        kinetic.fit_mean_field(small[1], **option)


def test_an_unknown_method_is_refused(small):
    with pytest.raises(ValueError, match="'naive', 'tap', 'exact', not 'TAP'"):
        kinetic.fit_mean_field(small[1], method="TAP")


def test_the_command_gives_the_same_fit_on_other_threads(tmp_path):
    spins, data, saved = dense_system(40, 0.3, 2000)[1], tmp_path / "s.npy", tmp_path / "fit.npz"
    np.save(data, spins)
    flags = ["--method", "mean-field", "--inversion", "tap", "--threads", "2", "-o", str(saved)]
    assert main(["infer", str(data), *flags]) == 0
    fit, loaded = kinetic.fit_mean_field(spins, method="tap", threads=1), kinetic.load(saved)
    assert_array_equal(loaded.J.toarray(), fit.J.toarray())
    assert loaded.log_likelihood == fit.log_likelihood
