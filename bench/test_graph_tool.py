"""Beside graph-tool, which reconstructs the same model by minimum description length."""

from functools import partial

import pytest

import kinetic
from kinetic import metrics, networks


def accuracy(J, found):
    exact = metrics.neighborhood_recovery(J, found)
    return f"P_neigh {exact:.3f}, ε {metrics.relative_error(J, found):.4f}"


@pytest.mark.parametrize("until", ["its edges are right", "it settles"])
def test_graph_tool(measure, peer, until):
    J = networks.erdos_renyi(100, symmetric=False, seed=0)
    spins = kinetic.simulate(J, 5000, seed=0)[0]
    plain = partial(kinetic.infer, spins, threads=1)

    def averaged():
        return plain().posterior()

    case = f"directed, N = 100, β = 1; graph-tool runs until {until}"
    rivals = [("kinetic", 1, plain), ("kinetic, and its `posterior()`", 1, averaged)]
    averaged()  # so that no import is timed
    data = {"spins": spins} | ({} if until == "it settles" else {"edges": J.toarray() != 0})
    found = peer(
        "graph_tool", data, {}, partial(measure, case, "graph-tool", rivals=rivals, rounds=1)
    )
    measure.note(accuracy=accuracy(J, found))
    measure.note_rival(0, accuracy=accuracy(J, plain().J))
    posterior = averaged()
    false = metrics.confusion(J, posterior.probability > 0.5).false_positives
    error = metrics.relative_error(J, posterior.mean)
    measure.note_rival(1, accuracy=f"ε {error:.4f}; {false} false edges with a probability over ½")
