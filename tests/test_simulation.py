import copy
import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kinetic
from kinetic import networks

J = networks.erdos_renyi(20, couplings="gaussian", symmetric=False, seed=0)


def test_shape_type_and_initial_state():
    spins = kinetic.simulate(J, 5, trials=3, initial=np.arange(20) % 2, seed=0)
    assert (spins.shape, spins.dtype, set(spins.ravel())) == ((3, 6, 20), np.int8, {-1, 1})
    assert_array_equal(spins[:, 0], [[-1, 1] * 10] * 3)
    for steps in (0, 1, 2):
        assert_array_equal(
            kinetic.simulate(J, steps, seed=1), kinetic.simulate(J, 9, seed=1)[:, : steps + 1]
        )


@pytest.mark.parametrize("form", ["coo", "csc", "lil", "dok", "dia", "bsr", "dense"])
def test_the_form_of_J_does_not_matter(form):
    other = J.toarray().tolist() if form == "dense" else sparse.csr_matrix(J).asformat(form)
    assert_array_equal(kinetic.simulate(other, 50, seed=0), kinetic.simulate(J, 50, seed=0))


@pytest.mark.parametrize("trials", [1, 4])
def test_threads_do_not_change_the_trajectory(trials):
    large = networks.lattice((401, 399), seed=0)  # large enough for threads to share a step
    runs = [kinetic.simulate(large, 30, trials=trials, seed=3, threads=t) for t in (1, 2, 3)]
    assert_array_equal(runs[0], runs[1])
    assert_array_equal(runs[0], runs[2])


def test_seeds_and_trials_give_different_streams():
    seeds = [0, 1, 2**70, np.random.default_rng(5), np.random.SeedSequence(6), None]
    runs = np.concatenate([kinetic.simulate(J, 20, trials=2, seed=seed) for seed in seeds])
    assert len(np.unique(runs.reshape(12, -1), axis=0)) == 12


def test_time_dependent_fields_set_the_mean_of_the_next_step():
    h = np.linspace(-2, 2, 12).reshape(6, 2)
    spins = kinetic.simulate(np.zeros((2, 2)), 6, trials=20_000, h=h, beta=0.7, seed=0)
    assert_allclose(spins[:, 1:].mean(axis=0), np.tanh(0.7 * h), atol=0.03)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_any_split_of_the_steps_and_any_copy_follow_simulate(clone):
    h = np.random.default_rng(0).normal(size=(30, 20))
    spins = kinetic.simulate(J, 30, trials=2, h=h, beta=0.5, seed=4)
    simulator = kinetic.Simulator(J, trials=2, h=h, beta=0.5, seed=4)
    for steps in (0, 1, 4, 7, 1, 17):
        original, simulator = simulator, clone(simulator)
        simulator.step(steps)
        assert_array_equal(simulator.state, spins[:, simulator.time])
        assert_array_equal(original.state, spins[:, original.time])
    with pytest.raises(ValueError, match="cover only 0 more"):
        simulator.step()


def test_the_host_can_change_fields_couplings_and_state():
    simulator = kinetic.Simulator(np.zeros((2, 2)), beta=50, seed=0)
    h = np.array([1.0, -1.0])
    simulator.set_fields(h)
    h *= -1  # the simulator holds a copy
    simulator.step()
    assert_array_equal(simulator.state, [[1, -1]])
    simulator.set_fields(None)
    simulator.set_couplings([[0, 1], [1, 0]])
    simulator.step()
    assert_array_equal(simulator.state, [[-1, 1]])
    simulator.state = [1, 1]
    simulator = pickle.loads(pickle.dumps(simulator))
    simulator.step()
    assert_array_equal(simulator.state, [[1, 1]])


def malformed():
    matrix = sparse.csr_array(np.eye(3))
    matrix.indices[1] = 99
    return matrix


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"J": np.ones((2, 3))}, "square"),
        ({"J": [[0, np.nan], [0, 0]]}, r"finite.*\(0, 1\)"),
        ({"J": sparse.csr_array([[0, 0], [np.inf, 0]])}, r"finite.*\(1, 0\)"),
        ({"J": [[1j]]}, "real"),
        ({"J": [[1e200]]}, "below 1e30"),
        ({"J": malformed()}, "malformed"),
        ({"steps": -1}, "at least 0"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 10**15}, "GB"),
        ({"trials": 0}, "at least 1"),
        ({"h": np.zeros(3)}, "shape"),
        ({"h": np.zeros((4, 20))}, "4 rows for 5 steps"),
        ({"beta": np.nan}, "finite"),
        ({"initial": [2] * 20}, "holds 2"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        kinetic.simulate(**{"J": J, "steps": 5} | arguments)


def test_the_gradient_matches_finite_differences(small):
    rng = np.random.default_rng(0)
    likelihood = pickle.loads(pickle.dumps(kinetic.Likelihood(small[1])))
    (A, dA), (h, dh) = rng.normal(size=(2, 8, 8)), rng.normal(size=(2, 8))
    value, dJ, slope = likelihood.value_and_grad(A, h, 0.7)
    up, down = (likelihood.value_and_grad(A + e * dA, h + e * dh, 0.7)[0] for e in (1e-6, -1e-6))
    assert (up - down) / 2e-6 == pytest.approx(np.vdot(dJ, dA) + slope @ dh, rel=1e-6)
    assert value == pytest.approx(reference.value_and_grad(small[1], A, h, 0.7)[0], rel=1e-12)
    with pytest.raises(ValueError, match=r"shape \(8, 8\)"):
        likelihood.value_and_grad(np.eye(7))


@pytest.mark.slow
def test_a_million_sparse_spins():
    large = networks.erdos_renyi(10**6, 3, couplings="gaussian", symmetric=False, seed=0)
    spins = kinetic.simulate(large, 10, seed=0)[0]
    mean = np.tanh(large @ spins[:-1].T)
    assert (spins[1:].T * mean).mean() == pytest.approx((mean**2).mean(), abs=1e-3)
