"""The likelihood on a support, against the plain formula and finite differences."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference import random_spins, value_and_grad
from scipy import sparse

import kinetic

N, BETA = 40, 0.7


@pytest.fixture(scope="module")
def model():
    """Return a J with rows of every degree from 0 up, and fields."""
    rng = np.random.default_rng(0)
    J = rng.permuted(np.tril(rng.normal(0, 0.4, (N, N)), -1), axis=1)
    return sparse.csr_array(J), rng.normal(size=N)


def assert_plain(likelihood, trials, support, J, h):
    value, dJ, dh = likelihood.value_and_grad(J, h, BETA)
    expected = value_and_grad(trials, sparse.csr_array(J).toarray(), h, BETA)
    assert value == pytest.approx(expected[0], rel=1e-12)
    assert_array_equal(dJ.indptr, support.indptr)
    assert_array_equal(dJ.indices, support.indices)
    assert_allclose(dJ.data, expected[1][support.nonzero()], rtol=0, atol=1e-9)
    assert_allclose(dh, expected[2], rtol=0, atol=1e-9)


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("lengths", [[2], [64], [256], [257], [513], [1300], [70, 1, 2, 600]])
@pytest.mark.parametrize("scale", [1, 1000])
def test_value_and_gradient_match_the_plain_formula(model, lengths, scale):
    (J, h), trials = model, [random_spins(length, length, N) for length in lengths]
    assert_plain(kinetic.Likelihood(trials, support=J, time_axis=-2), trials, J, scale * J, h)


@pytest.mark.usefixtures("isa")
def test_the_gradient_matches_finite_differences(model):
    (J, h), rng, step = model, np.random.default_rng(1), 1e-6
    evaluate = kinetic.Likelihood(random_spins(0, 600, N), support=J).value_and_grad
    _, dJ, dh = evaluate(J, h, BETA)
    for _ in range(5):
        along_J, along_h = J.copy(), rng.normal(size=N)
        along_J.data = rng.normal(size=J.nnz)
        ahead, behind = (evaluate(J + t * along_J, h + t * along_h, BETA)[0] for t in (step, -step))
        slope = dJ.data @ along_J.data + dh @ along_h
        assert (ahead - behind) / (2 * step) == pytest.approx(slope, abs=1e-3)


def test_gaps_are_skipped(model):
    (J, h), spins = model, random_spins(0, 300, N).astype(float)
    spins[128, 5] = np.nan
    with pytest.warns(kinetic.KineticWarning, match="skipped 2"):
        likelihood = kinetic.Likelihood(spins, support=J, missing="skip")
    assert_plain(likelihood, [spins[:128], spins[129:]], J, J, h)


def test_any_form_of_couplings_may_fill_any_part_of_the_support(model):
    (J, h), spins = model, random_spins(0, 100, N)
    likelihood, empty = kinetic.Likelihood(spins, support=J.toarray()), sparse.csr_array((N, N))
    likelihood.value_and_grad(J)[1].indices[:] = 0  # the caller owns what it gets
    for given in (J.tocsc(), sparse.coo_matrix(J), J.toarray(), sparse.triu(J), empty):
        assert_plain(likelihood, [spins], J, given, h)
    assert_plain(kinetic.Likelihood(spins, support=empty), [spins], empty, empty, h)


def test_wrong_arguments_are_explained_and_change_nothing(model):
    (J, h), spins = model, random_spins(0, 100, N)
    likelihood = kinetic.Likelihood(spins, support=J)
    outside = sparse.csr_array(([1.0], ([0], [3])), (N, N))
    for arguments, message in [
        ((J + outside,), r"1 coupling off the support, the first at \(0, 3\).*support="),
        ((J[:5, :5],), r"J must have shape \(40, 40\)"),
        ((J * np.nan,), r"J must be finite, but holds nan at index \(1, "),
        ((J * 1j,), "J must be real"),
        ((J, h[1:]), r"h must have shape \(40,\)"),
        ((J * 1e300, h, 1e300), "exceed the range of float64"),
    ]:
        with pytest.raises(ValueError, match=message):
            likelihood.value_and_grad(*arguments)
    with pytest.raises(ValueError, match=r"support must have shape \(40, 40\)"):
        kinetic.Likelihood(spins, support=np.eye(3))
    assert_plain(likelihood, [spins], J, J, h)


def test_a_pickle_keeps_the_support(model):
    (J, h), spins = model, random_spins(0, 100, N)
    assert_plain(pickle.loads(pickle.dumps(kinetic.Likelihood(spins, support=J))), [spins], J, J, h)


def test_a_large_model_takes_little_memory_on_any_threads(monkeypatch):
    J = kinetic.networks.lattice((100, 100), seed=0)
    spins = kinetic.simulate(J, 100, seed=0)
    tracemalloc.start()
    likelihood = kinetic.Likelihood(spins, support=J, time_axis=1)
    results = [likelihood.value_and_grad(J, threads=count) for count in (1, 2)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    assert_equal(*((value, dJ.data, dh) for value, dJ, dh in results))

    dense = kinetic.Likelihood(spins, time_axis=1)
    monkeypatch.setattr("kinetic._machine.memory_limit", lambda: 1e8)
    with pytest.raises(MemoryError, match="support="):
        dense.value_and_grad(J)
