"""Simulations with same-step couplings, against enumeration and against each other."""

import copy
import itertools
import pickle
import signal
import sys

import numpy as np
import pytest
from scipy import sparse, special, stats

import kinetic
from kinetic import KineticWarning, Simulator, simulate

N = 4
STATES = np.array(list(itertools.product([-1, 1], repeat=N)))
RNG = np.random.default_rng(0)
SMALL_J, SMALL_H = RNG.normal(0, 0.25, (N, N)), RNG.normal(0, 0.3, N)


def paired(*values):
    K = np.zeros((N, N))
    K[np.triu_indices(N, 1)] = values
    return K + K.T


SMALL_K = {
    "weak": paired(0.3, -0.4, 0, 0.5, 0.2, -0.3),
    "aligned": paired(*[0.7] * 6),
    "opposed": paired(*[-1.3] * 6),
    "frustrated": paired(1.5, -1.2, 0, 1.1, -0.9, 1.4),
    "bound pairs": paired(2.2, 0, 0.2, 0, 0, -2.2),
}
J = kinetic.networks.erdos_renyi(36, 3, symmetric=False, scale=0.3, seed=0)
K = 0.5 * kinetic.networks.lattice((6, 6), seed=0).sign()  # some steps are proved, and some not
H = RNG.normal(0, 0.3, (30, 36))
MODEL = {"K": K, "h": H, "beta": 0.8, "trials": 3, "seed": 1}


def p_value(K, beta=0.8, **options):
    """Test the transitions of a simulation against the enumerated kernel."""
    spins = simulate(SMALL_J, 30_000, K=K, h=SMALL_H, beta=beta, seed=0, **options)[0]
    codes = (spins > 0) @ 2 ** np.arange(N)[::-1]
    counts = np.zeros((2**N, 2**N))
    np.add.at(counts, (codes[:-1], codes[1:]), 1)
    exponents = (SMALL_H + STATES @ SMALL_J.T) @ STATES.T + ((STATES @ K) * STATES).sum(1) / 2
    expected = counts.sum(1, keepdims=True) * special.softmax(beta * exponents, axis=1)
    common = expected >= 5  # the rest are pooled
    excess = counts - expected
    statistic = (excess[common] ** 2 / expected[common]).sum()
    statistic += excess[~common].sum() ** 2 / max(expected[~common].sum(), 1)
    return stats.chi2.sf(statistic, common.sum() + 1 - common.any(1).sum())


@pytest.mark.parametrize("name", SMALL_K)
def test_transitions_follow_the_enumerated_kernel(name):
    assert p_value(SMALL_K[name]) > 1e-3
    assert p_value(SMALL_K[name], sweeps=1) < 1e-6


def test_enough_fixed_sweeps_follow_it_too():
    assert p_value(SMALL_K["weak"], beta=1.3, sweeps=20) > 1e-3


def test_too_few_sweeps_fake_no_memory():
    options = {"K": 4 * K, "sweeps": 1, "seed": 0}
    up, down = (simulate(0 * J, 20, initial=[s] * 36, **options) for s in (1, -1))
    assert (up[:, 1:] == down[:, 1:]).all()


@pytest.mark.parametrize("beta", [0.3, 0.8])
def test_default_draws_are_those_of_far_more_sweeps(beta):
    model = MODEL | {"beta": beta}
    assert (simulate(J, 30, **model) == simulate(J, 30, sweeps=2000, **model)).all()


def test_frustrated_lattice_settles_without_a_warning():
    lattice = 0.4 * kinetic.networks.lattice((10, 10), seed=0).sign()
    simulator = Simulator(0 * lattice, K=lattice, seed=0)
    simulator.step(100)
    assert simulator.sweeps_used < 1024


def test_sweeps_follow_beta_and_the_fields():
    def used(**options):
        simulator = Simulator(J, seed=0, **{"K": abs(K)} | options)
        assert simulator.sweeps_used == 0
        simulator.step(20)
        return simulator.sweeps_used

    assert 1 == used(beta=0) < used(beta=0.2) < used(beta=0.6)
    assert used(beta=2, h=[-4] * 36) <= 4
    assert (used(sweeps=7), used(K=None, sweeps=7)) == (7, 0)


def test_order_warns_once_unless_the_sweeps_are_fixed():
    ordered = {"K": 4 * abs(K), "seed": 0}
    simulator = Simulator(0 * J, **ordered)
    for call in (simulator.step, lambda: simulate(0 * J, 1, **ordered)):
        with pytest.warns(KineticWarning, match="100% of the steps, 1,024 sweeps were too few"):
            call()
    with pytest.warns(KineticWarning, match="too few"):
        Simulator(0 * J, **ordered).record(1)
    simulator.step()
    simulate(0 * J, 1, sweeps=10, **ordered)


@pytest.mark.parametrize("empty", [np.zeros((36, 36)), sparse.csr_array((36, 36)), 0 * K])
@pytest.mark.parametrize("update", [1, 0.5])
def test_empty_couplings_give_the_plain_trajectory(empty, update):
    options = {"update": update, "seed": 0}
    assert (simulate(J, 20, K=empty, **options) == simulate(J, 20, **options)).all()


def test_instruction_sets_agree(isa, monkeypatch):
    spins = simulate(J, 30, **MODEL)
    monkeypatch.setenv("KINETIC_ISA", "portable")
    assert (spins == simulate(J, 30, **MODEL)).all()


def test_threads_storage_and_length_change_nothing():
    spins = simulate(J, 30, threads=1, **MODEL)
    assert (spins == simulate(J, 30, threads=2, **MODEL)).all()
    assert (spins == simulate(J, 30, **MODEL | {"K": K.toarray()})).all()
    assert (spins[:2, :11] == simulate(J, 10, **MODEL | {"trials": 2, "h": H[:10]})).all()


@pytest.mark.parametrize("sweeps", [None, 2])
@pytest.mark.parametrize("clone", [copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
def test_splits_copies_and_recordings_equal_one_run(clone, sweeps):
    spins = simulate(J, 30, sweeps=sweeps, **MODEL)
    first = Simulator(J, sweeps=sweeps, **MODEL)
    first.step(7)
    second = clone(first)
    assert second.sweeps_used == first.sweeps_used
    second.step()
    recording = second.record(22)
    assert (second.state == spins[:, -1]).all()
    assert (kinetic.moments(recording).D == kinetic.moments(spins[:, 8:]).D).all()


def test_schedules_equal_changes_between_steps():
    betas = np.linspace(0, 0.9, 30)
    spins = simulate(J, 30, **MODEL | {"beta": betas})
    simulator = Simulator(J, **MODEL | {"h": None})
    for beta, h, expected in zip(betas, H, spins.swapaxes(0, 1)[1:], strict=True):
        simulator.set_beta(beta)
        simulator.set_fields(h)
        simulator.step()
        assert (simulator.state == expected).all()


@pytest.mark.parametrize("change", [{}, {"K": -K}, {"K": None}])
def test_set_couplings_keeps_replaces_or_removes_them(change):
    simulator = Simulator(0 * J, **MODEL)
    with pytest.raises(ValueError, match="diagonal"):
        simulator.set_couplings(2 * J, K=np.eye(36))
    simulator.set_couplings(J, **change)
    for one in (copy.copy(simulator), simulator):
        one.step(30)
        assert (one.state == simulate(J, 30, **MODEL | change)[:, -1]).all()


def test_assigning_them_warns():
    with pytest.warns(KineticWarning, match=r"set_couplings\(J, K=K\)"):
        Simulator(J).K = K


@pytest.mark.skipif(sys.platform == "win32", reason="needs a timer signal")
def test_ctrl_c_stops_after_a_whole_step():
    simulator = Simulator(J, K=K, sweeps=3, seed=0)
    handler = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            simulator.step(10**12)
    finally:
        signal.signal(signal.SIGVTALRM, handler)
    fresh = Simulator(J, K=K, sweeps=3, seed=0)
    fresh.step(simulator.time)
    assert (fresh.state == simulator.state).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"K": np.zeros((3, 3))}, r"K must have shape \(2, 2\)"),
        ({"K": [0, 1]}, "K must be a square matrix"),
        ({"K": [[0, 1], [0, 0]]}, r"symmetric, but K\[0, 1\] is 1.0 and K\[1, 0\] is 0.0; pass"),
        ({"K": [[0, 0], [0, 2]]}, r"zero diagonal, but K\[1, 1\] is 2"),
        ({"K": [[0, np.nan], [np.nan, 0]]}, "K must be finite"),
        ({"K": [[0, 1e31], [1e31, 0]]}, "K must stay below"),
        ({"update": 0.5}, "K does not work with update=0.5"),
        ({"update": "sequential"}, "K does not work with update='sequential'"),
        ({"sweeps": 0}, "sweeps must be at least 1"),
        ({"sweeps": 10**30}, "sweeps must be at most"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(np.zeros((2, 2)), 1, **{"K": [[0, 1], [1, 0]]} | options)
