"""A β that changes gives the model's law, and the steps of a simulator built with that β."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import kinetic
from kinetic import networks

# These take the different ways through the sampler. None fills its last chunk of spins.
NETWORKS = {
    "lattice": networks.lattice((23, 25), seed=0),
    "graph": 0.3 * networks.erdos_renyi(600, 5, seed=0),
    "gaussian lattice": networks.lattice((23, 25), couplings="gaussian", seed=0),
    "gaussian graph": networks.erdos_renyi(530, 4, couplings="gaussian", seed=0),
    "dense": np.random.default_rng(0).normal(size=(37, 37)) / 6,
}
BETAS = [0, 0.31, 0.7, 0.7, 0, 1e-60, 1.9, 50, 0.31]


def rebuilt_at_each_step(J, betas, **options):
    """Follow the schedule with a new simulator for each step, which has only ever had that β."""
    states = [kinetic.Simulator(J, **options).state]
    for time, beta in enumerate(betas):
        simulator = kinetic.Simulator(J, beta=beta, **options)
        simulator.step(time)
        simulator.state = states[-1]
        simulator.step()
        states.append(simulator.state)
    return np.stack(states, axis=1)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("network", NETWORKS)
def test_each_step_is_that_of_a_simulator_built_with_its_beta(network, driven, isa, monkeypatch):
    J = NETWORKS[network]
    options = {"h": np.linspace(-1, 1, J.shape[0]) if driven else None, "seed": 0, "threads": 1}
    with monkeypatch.context() as patch:
        patch.setenv("KINETIC_ISA", "portable")
        expected = rebuilt_at_each_step(J, BETAS, trials=25, **options)
    for trials in (1, 9, 25):
        spins = kinetic.simulate(J, len(BETAS), beta=BETAS, trials=trials, **options)
        assert_array_equal(spins, expected[:trials])
        simulator = kinetic.Simulator(J, beta=0, trials=trials, **options)
        for time, beta in enumerate(BETAS):
            simulator.set_beta(beta)
            simulator.step()
            assert_array_equal(simulator.state, expected[:trials, time + 1])


@pytest.mark.usefixtures("isa")
@pytest.mark.parametrize("cancelling", [0, 1e3, 1e6])
def test_long_rows_anneal_exactly_even_where_rounding_decides(cancelling):
    J, h = np.random.default_rng(0).normal(0, 0.05, (531, 531)), np.zeros(531)
    J[:, 0], J[:, -1], h[[0, -1]] = cancelling, -cancelling, 1e9  # these two spins stay up
    betas, options = np.linspace(0.3, 1.7, 20), {"h": h, "seed": 0}
    expected = rebuilt_at_each_step(J, betas, **options)
    assert_array_equal(kinetic.simulate(J, len(betas), beta=betas, **options), expected)


@pytest.mark.parametrize("update", [0.4, "sequential"])
def test_other_updates_anneal_too(update):
    J, options = NETWORKS["graph"], {"update": update, "seed": 0}
    spins = kinetic.simulate(J, len(BETAS), beta=BETAS, **options)
    assert_array_equal(spins, rebuilt_at_each_step(J, BETAS, **options))


@pytest.mark.parametrize("network", NETWORKS)
def test_long_stages_and_a_pickle_in_mid_run(network):
    J, stages = NETWORKS[network], [0.4, 0.9, 0.4]
    spins = kinetic.simulate(J, 600, beta=np.repeat(stages, 200), seed=0, threads=1)
    assert_array_equal(spins[:, :201], kinetic.simulate(J, 200, beta=0.4, seed=0, threads=1))
    simulator = kinetic.Simulator(J, beta=3, seed=0, threads=1)
    for beta in stages:
        simulator.beta = beta
        simulator.step(100)
        resumed = pickle.loads(pickle.dumps(simulator))
        for own in (simulator, resumed):
            own.step(100)
            assert own.beta == beta
            assert_array_equal(own.state, spins[:, own.time])


@pytest.mark.parametrize("trials", [1, 4, 20])
@pytest.mark.parametrize("couplings", ["pm1", "gaussian"])
def test_threads_do_not_change_an_annealed_trajectory(couplings, trials):
    n = 150_000 if trials == 1 else 9000  # threads share only a large step
    J, betas = networks.erdos_renyi(n, couplings=couplings, seed=0), np.linspace(0, 2, 16)
    one, *others = (
        kinetic.simulate(J, 16, beta=betas, trials=trials, seed=0, threads=t) for t in (1, 2, 3)
    )
    assert all(np.array_equal(one, other) for other in others)


def test_the_last_state_has_its_exact_distribution():
    J, h = np.array([[0.2, -0.9, 0], [0.5, 0, 0.4], [-0.3, 0.7, -0.1]]), np.array([0.3, -0.2, 0])
    betas, trials = [0.4, 1.5, 0.7, 1.1], 50_000
    states = np.array(list(itertools.product([-1, 1], repeat=3)))
    spins = kinetic.simulate(J, 4, trials=trials, h=h, beta=betas, initial=states[0], seed=0)
    law = np.eye(8)[0]
    for time, beta in enumerate(betas, 1):
        odds = np.exp(beta * (states @ J.T + h) @ states.T)
        law = law @ (odds / odds.sum(axis=1, keepdims=True))
        counts = np.bincount((spins[:, time] > 0) @ [4, 2, 1], minlength=8)
        assert stats.chisquare(counts, trials * law).pvalue > 1e-4


@pytest.mark.parametrize(
    ("beta", "message"),
    [
        ([1, 2], r"shape \(2,\) for 3 steps"),
        ([[1, 2, 3]], "one per step"),
        ([1, -2, 3], "-2 at step 1"),
        ([1, np.nan, 3], "finite"),
        ([1, 1e40, 3], "below 1e30"),
    ],
)
def test_bad_schedules_are_named(beta, message):
    with pytest.raises(ValueError, match=message):
        kinetic.simulate([[1]], 3, beta=beta)


@pytest.mark.parametrize("beta", [-1.0, np.nan, np.inf, 1e40, "hot", [1, 2], None])
def test_a_refused_beta_changes_nothing(beta):
    J = NETWORKS["lattice"]
    simulator = kinetic.Simulator(J, beta=0.5, seed=0)
    with pytest.raises((TypeError, ValueError), match="beta"):
        simulator.set_beta(beta)
    simulator.step(3)
    assert simulator.beta == 0.5
    assert_array_equal(simulator.state, kinetic.simulate(J, 3, beta=0.5, seed=0)[:, -1])


@pytest.mark.parametrize(("name", "remedy"), [("h", "set_fields"), ("J", "set_couplings")])
def test_an_assignment_that_is_ignored_warns(name, remedy):
    with pytest.warns(kinetic.KineticWarning, match=remedy):
        setattr(kinetic.Simulator([[1]]), name, 1)


def test_a_host_can_label_its_simulator():
    simulator = kinetic.Simulator([[1]])
    simulator.label = "replica"
    assert simulator.label == "replica"


def test_a_subclass_keeps_its_own_attributes():
    class Host(kinetic.Simulator):
        def __init__(self, J, beta):
            self.J, self.beta = J, beta
            super().__init__(self.J, beta=self.beta)

        def set_beta(self, beta):
            self.beta = beta

    host = Host([[1]], 2)
    host.set_beta(3)
    assert (host.J, host.beta, copy.copy(host).beta) == ([[1]], 3, 3)
