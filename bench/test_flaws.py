"""What each flaw costs, as a multiple of a plain fit of clean data of the same size."""

from functools import partial

import flawed
import pytest

import kinetic


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
@pytest.mark.parametrize("graph", ["directed", "lattice"])
@pytest.mark.parametrize("case", flawed.CASES)
def test_flaw(measure, case, graph):
    J, spins, keywords = flawed.recording(case, graph, seed=300)
    clean = kinetic.simulate(flawed.network(graph, 300, abs(J).max()), len(spins) - 1, seed=300)
    fit = partial(kinetic.infer, threads=1, symmetric=graph == "lattice")
    rivals = [("clean", 1, partial(fit, clean)), ("robust", 1, partial(fit, spins, robust=True))]
    measure(f"{case}, {graph}", "kinetic", partial(fit, spins, **keywords), rivals=rivals, rounds=3)
