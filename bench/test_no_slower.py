"""Work whose times the performance page has from other files, in alternation with the release."""

import flawed
import numpy as np
import pytest
from test_spikes import case, flat  # noqa: F401

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore")


def test_spikes(race, case):  # noqa: F811
    name, recordings = case
    race(name, "release_spikes", flat(recordings[0][0]), {})


@pytest.mark.parametrize("graph", ["directed", "lattice"])
@pytest.mark.parametrize("flaw", flawed.CASES)
def test_flaw(race, flaw, graph):
    _, spins, keywords = flawed.recording(flaw, graph, seed=300)
    options = keywords | {"symmetric": graph == "lattice"}
    race(f"{flaw}, {graph}", "release_infer", {"spins": spins}, options, two_threads=False)


@pytest.mark.parametrize("solver", ["newton", "lbfgs"])
@pytest.mark.parametrize("kind", ["directed", "symmetric"])
def test_decimate(race, kind, solver):
    symmetric = kind == "symmetric"
    J = kinetic.networks.erdos_renyi(49, symmetric=symmetric, seed=0)
    data = {"spins": kinetic.simulate(J, 500, trials=10, seed=0)}
    options = {"method": "decimate", "symmetric": symmetric, "solver": solver}
    race(f"`decimate`, N = 49, {kind}, {solver}", "release_infer", data, options, two_threads=False)


def test_likelihood(race):
    n = 1024
    J = np.random.default_rng(0).normal(0, n**-0.5, (n, n))
    data = {"spins": kinetic.simulate(J, 5000, seed=0), "J": J}
    ours, theirs = race(
        f"dense value_and_grad, N = {n}", "release_likelihood", data, {}, two_threads=False
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-8)
