"""The work that users wait for, in alternation with the release, and on two threads."""

import os
import sys
from functools import partial

import flawed
import numpy as np
import peers
import pytest
from scipy import sparse

import kinetic
from kinetic import metrics, networks

SYMMETRIC = {"symmetric": True}
PAPER = SYMMETRIC | {"fields": False, "self_couplings": False}


def directed(n):
    return networks.erdos_renyi(n, symmetric=False, seed=0)


# name: (the network, β, trials, options, rounds)
NETWORKS = {
    "cold 7 × 7 lattice, symmetric": (
        partial(networks.lattice, (7, 7), seed=0), 1.5, 10, PAPER, 31,
    ),
    "N = 1000, directed, with `edges()`": (partial(directed, 1000), 1, 1, {"then": "edges"}, 11),
    "N = 10,000, directed": (partial(directed, 10_000), 1, 1, {}, 5),
    "N = 10,000, symmetric": (partial(networks.erdos_renyi, 10_000, seed=0), 1, 1, SYMMETRIC, 5),
    "N = 500, degree 30, symmetric, β = 0.2": (
        partial(networks.erdos_renyi, 500, 30, seed=0), 0.2, 1, SYMMETRIC, 7,
    ),
}  # fmt: skip


@pytest.fixture
def couplings(race):
    """Race a fit, and return the couplings that we find and those that the release does."""

    def run(case, spins, options, rounds, name="release_infer"):
        found, shape = race(case, name, {"spins": spins}, options, rounds), (spins.shape[-1],) * 2
        return [sparse.csr_array((own[2], own[:2].astype(int)), shape) for own in found]

    return run


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("case", NETWORKS)
def test_infer(measure, couplings, case):
    network, beta, trials, options, rounds = NETWORKS[case]
    spins = kinetic.simulate(J := network(), 5000 // trials, trials=trials, beta=beta, seed=0)
    found = couplings(case, spins, options | {"time_axis": 1}, rounds)
    for note, own in zip((measure.note, measure.note_rival), found, strict=True):
        note(accuracy=f"P_neigh {metrics.neighborhood_recovery(J, own):.3f}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("then", ["save", "posterior"])
def test_retina(measure, couplings, shared_data, tmp_path, then):
    spins = kinetic.read(shared_data / "retina.mat", time_axis=2).to_array()[::2].copy()
    options = {"then": str(tmp_path / "fit.npz")}
    if then == "posterior":
        options = {"then": then, "fields": "time"}
    found = couplings(f"retina, half the repeats, with `{then}`", spins, options, 3)
    for note, own in zip((measure.note, measure.note_rival), found, strict=True):
        note(accuracy=f"{own.nnz:,} couplings")


@pytest.mark.filterwarnings("ignore")
def test_dense_posterior(measure, couplings):
    n = 512
    J = np.random.default_rng(0).normal(0, n**-0.5, (n, n))
    case = "`posterior` alone, dense, N = 512, M = 10,000"
    found = couplings(case, kinetic.simulate(J, 10_000, seed=0), {}, 2, "release_posterior")
    for note, own in zip((measure.note, measure.note_rival), found, strict=True):
        note(accuracy=f"ε {metrics.relative_error(J, own):.3f}")


@pytest.mark.filterwarnings("ignore")
def test_noise(measure, couplings, peak_memory, tmp_path):
    J = directed(100)
    spins = flawed.flipped(
        np.random.default_rng(0), kinetic.simulate(J, 100_000, seed=0), 0.05, 0.05
    )
    found = couplings("5 % noise, N = 100, M = 100,000", spins, {"noise": True}, 3)
    np.save(tmp_path / "spins.npy", spins)
    program = "spins = np.load('spins.npy')", "kinetic.infer(spins, noise=True, threads=1)"
    notes, pythons = (
        (measure.note, measure.note_rival),
        (sys.executable, os.environ["KINETIC_RELEASE"]),
    )
    for note, own, python in zip(notes, found, pythons, strict=True):
        accuracy = f"P_neigh {metrics.neighborhood_recovery(J, own):.3f}"
        note(accuracy=accuracy, memory=peak_memory(*program, python))


def test_decimate(measure, couplings):
    spins = kinetic.simulate(directed(500), 5000, seed=0)
    ours, theirs = couplings("`decimate`, N = 500", spins, {"method": "decimate"}, 2)
    differing = (ours.astype(bool) != theirs.astype(bool)).nnz
    measure.note(accuracy=f"{ours.nnz:,} couplings, of which {differing} differ")


@pytest.mark.parametrize(
    ("graph", "couplings", "trials", "field"),
    [
        ("lattice", "pm1", 1, 0),
        ("random", "pm1", 1, 0),
        ("random", "pm1", 64, 0.2),
        ("random", "gaussian", 1, 0),
        ("random", "gaussian", 64, 0),
    ],
)
def test_simulator(measure, peer, graph, couplings, trials, field):
    J = networks.lattice((100, 100), couplings=couplings, seed=0)
    if graph == "random":
        J = networks.erdos_renyi(10_000, 4, couplings=couplings, seed=0)
    data = dict(zip(("rows", "columns", "weights"), sparse.find(J), strict=True))
    settings = {"n": 10_000, "trials": trials, "steps": 3200 // trials, "field": field}
    case = f"`Simulator`, 32 million updates, {graph}, {couplings}"
    case += ", fields" if field else ""
    case += f", {trials} trials" if trials > 1 else ""
    ours, states = peers.release_steps(**data, **settings), []

    def timer(release):
        states.append(
            measure(case, "kinetic", ours, rivals=[("the release", 1, release)], rounds=21)
        )

    assert np.array_equal(peer("release_steps", data, settings, timer), states[0])
