"""What each flaw costs, as a multiple of the release's fit of clean data of the same size."""

import warnings
from functools import partial

import flawed
import pytest

import kinetic


@pytest.mark.parametrize("graph", ["directed", "lattice"])
@pytest.mark.parametrize("case", flawed.CASES)
def test_flaw(measure, peer, case, graph):
    J, spins, keywords = flawed.recording(case, graph, seed=300)
    options = {"symmetric": graph == "lattice"}
    fit = partial(kinetic.infer, spins, threads=1, **options)

    def timer(release):
        rivals = [("the release", 1, release), ("robust", 1, partial(fit, robust=True))]
        measure(f"{case}, {graph}", "kinetic", partial(fit, **keywords), rivals=rivals, rounds=3)

    clean = kinetic.simulate(flawed.network(graph, 300, abs(J).max()), len(spins) - 1, seed=300)
    with warnings.catch_warnings(action="ignore"):
        peer("release_infer", {"spins": clean}, options, timer)
