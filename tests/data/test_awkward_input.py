"""Each kind of awkward input, through every estimator."""

import inspect

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kinetic
from kinetic import KineticWarning


@pytest.fixture
def S(small):
    return small[1].reshape(-1, 8).copy()


def test_every_form_of_the_data_gives_the_same_fit(S, estimator, tmp_path):
    np.save(tmp_path / "spins.npy", S)
    up, original = S > 0, S.copy()
    forms = [
        *(up, up.astype(np.uint8), up.astype(np.float16), S.astype(">f8"), S.astype(">i2")),
        *(S.tolist(), [S], S[None], np.ma.masked_array(S), pd.DataFrame(up)),
        *(sparse.csc_array(up), sparse.coo_matrix(S), np.load(tmp_path / "spins.npy", "r")),
        *(np.asfortranarray(S), np.repeat(S, 2, axis=1)[:, ::2], S[::-1].copy()[::-1]),
    ]
    fit = estimator(S)
    for form in forms if estimator is kinetic.infer else forms[::5]:
        reference.assert_same_fit(estimator(form), fit)
    for form in (S.T, S.T[None], [S.T], sparse.csr_array(up.T)):
        reference.assert_same_fit(estimator(form, time_axis=-1), fit)
    assert_array_equal(S, original)


@pytest.mark.parametrize("value", [0, 2, 0.5, 257, np.inf, np.nan, np.ma.masked])
def test_a_bad_value_is_named_with_its_place(S, estimator, value):
    data = np.ma.masked_array(S, dtype=type(value) if isinstance(value, int) else float)
    data[77, 3] = value
    name = "missing" if value is np.ma.masked or np.isnan(value) else str(value)
    with pytest.raises(ValueError, match=f"{name}.* step 77, spin 3"):
        estimator(data)


def test_a_bad_value_is_found_in_a_late_block_of_a_late_trial():
    data = np.zeros((3, 100_000, 9), np.int16)
    data[2, 99_999, 8] = -1
    with pytest.raises(ValueError, match="-1 at trial 2, step 99999, spin 8"):
        kinetic.Likelihood(data)


def test_skipping_missing_values_joins_nothing(S, estimator):
    data = pd.DataFrame(S, columns=list("abcdefgh")).astype("Int8")
    data.iloc[[0, 500, 501], 2] = pd.NA
    with pytest.warns(KineticWarning, match="skipped 4 transitions"):
        fit = estimator(data, missing="skip")
    reference.assert_same_fit(fit, estimator([S[1:500], S[502:]]))
    assert (fit.skipped, fit.names) == (4, tuple("abcdefgh"))


def test_time_on_the_wrong_axis(estimator):
    with pytest.raises(ValueError, match="time_axis"):
        estimator(np.ones((5, 200_000), np.int8))
    with pytest.warns(KineticWarning) as caught:  # so few steps earn other warnings too
        estimator(reference.random_spins(0, 20, 21))
    assert "time_axis" in str(caught[0].message)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.filterwarnings("ignore:the data do not follow")  # the network is directed
def test_constant_and_nearly_constant_spins(S, estimator, symmetric):
    S[:, 2], S[:, 5] = 1, -1
    S[100, 5] = 1
    with (
        pytest.warns(KineticWarning, match="once.*: 5"),
        pytest.warns(KineticWarning, match="constant.*: 2"),
    ):
        fit = estimator(S, symmetric=symmetric)
    J = fit.J.toarray()
    assert not np.r_[J[[2, 5]].ravel(), J[:, [2, 5]].ravel()].any()
    assert 3 < fit.h[2] < 10
    assert np.tanh(fit.h[5]) == pytest.approx(S[1:, 5].mean())
    assert np.isfinite(
        np.r_[J.ravel(), fit.stderr.data, fit.evidence.data, fit.log_likelihood]
    ).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("ridge", [0, 0.25])
@pytest.mark.filterwarnings("ignore:the data do not follow")  # twins move together
def test_twin_spins(S, estimator, sign, ridge):
    data = np.c_[S, sign * S[:, 1]]
    with pytest.warns(KineticWarning, match="identical or opposite.*1 and 8"):
        fits = [estimator(data, ridge=ridge, threads=threads) for threads in (1, 2)]
    reference.assert_same_fit(*fits)
    assert np.abs(fits[0].J.data).max() < 1
    assert fits[0].converged


def test_a_copied_spin_is_found_and_flagged(estimator):
    spins = reference.random_spins(0, 1000, 4)
    spins[1:, 1] = spins[:-1, 0]
    with pytest.warns(KineticWarning, match="separated.*: 1;"):
        fit = estimator(spins)
    assert fit.edges()[0][["source", "target", "separated"]].tolist() == (0, 1, True)
    assert 2 < fit.J[1, 0] < 10
    assert_array_equal(fit.separated, [False, True, False, False])


def test_ragged_trials_in_any_order(small, estimator):
    trials = np.split(small[1][0, :75], [1, 3, 10])
    fit = estimator(trials)
    assert fit.n_transitions == kinetic.Likelihood(trials).n_transitions == 71
    reference.assert_same_fit(estimator(trials[::-1]), fit, 1e-6)
    assert fit.log_likelihood == pytest.approx(
        reference.value_and_grad(trials, fit.J.toarray(), fit.h)[0]
    )


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
@pytest.mark.parametrize("options", [{}, {"symmetric": True}, reference.PAPER])
@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_data(estimator, n, options, tmp_path):
    for steps in (0, 1):
        with pytest.raises(ValueError, match="no transitions"):
            estimator(np.ones((steps, n)), **options)
    for steps in (2, 3, 40):
        spins = reference.random_spins(steps, steps, n)
        estimator(spins, **options).save(tmp_path / "fit.npz")
        fit = kinetic.load(tmp_path / "fit.npz")
        value = reference.value_and_grad([spins], fit.J.toarray(), fit.h)[0]
        assert fit.log_likelihood == pytest.approx(value)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.filterwarnings("ignore:the data do not follow")  # the network is directed
def test_permuting_flipping_and_rescaling(S, estimator, symmetric):
    order, signs = np.random.default_rng(0).permutation(8), np.r_[-1, np.ones(7)]
    fit = estimator(S, symmetric=symmetric)
    other = estimator((S * signs)[:, order], symmetric=symmetric, beta=4)
    expected = (fit.J.toarray() * np.outer(signs, signs))[np.ix_(order, order)]
    assert_allclose(4 * other.J.toarray(), expected, atol=1e-5)
    assert_allclose(4 * other.h, (fit.h * signs)[order], atol=1e-5)


@pytest.mark.parametrize("method", [kinetic.decimate, kinetic.fit_ml, kinetic.fit_l1])
def test_a_dense_method_refuses_what_cannot_fit(method):
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB.*infer"):
        method(reference.random_spins(0, 64, 100_000), time_axis=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"symetric": True}, "did you mean 'symmetric'"),
        ({"beta": 0}, "beta"),
        ({"ridge": -1}, "ridge"),
        ({"fields": "yes"}, "fields"),
        ({"windows": [(0, 2)]}, "windows"),
        ({"windows": (1, 2)}, "windows"),
        ({"mask": np.ones((3, 3))}, r"mask must have shape \(8, 8\)"),
        ({"mask": np.tri(8), "symmetric": True}, "must be symmetric"),
        ({"covariates": np.ones(7)}, "covariates of shape"),
        ({"time_axis": 2}, "time_axis"),
    ],
)
def test_bad_options_are_named(S, estimator, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator(S, **options)


def test_the_shared_options_show_in_help():
    assert inspect.signature(kinetic.infer).parameters["ridge"].default == 0.25
    assert inspect.signature(kinetic.fit_ml).parameters["ridge"].default == 0
    assert "self_couplings : bool" in kinetic.decimate.__doc__
