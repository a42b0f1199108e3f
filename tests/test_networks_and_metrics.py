import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import matthews_corrcoef, roc_curve

from kinetic import metrics, networks


@pytest.mark.parametrize("shape", [(5,), (7, 7), (2, 3), (4, 1, 3), (3, 3, 3, 3)])
def test_lattices_are_those_of_networkx(shape):
    grid = nx.grid_graph(shape[::-1], periodic=True)
    expected = nx.to_numpy_array(grid, nodelist=sorted(grid))
    np.fill_diagonal(expected, 0)  # networkx closes a side of 1 with a loop
    assert_array_equal(networks.lattice(shape, couplings="ferro").toarray(), expected)
    directed = networks.lattice(shape, couplings="gaussian", symmetric=False, seed=0).toarray()
    assert_array_equal(directed != 0, expected)
    assert (directed != directed.T).any()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("n", [5, 6])
def test_every_pair_of_a_random_graph_is_equally_likely(n, symmetric):
    graphs = np.array(
        [networks.erdos_renyi(n, 2, symmetric=symmetric, seed=s).toarray() for s in range(400)]
    )
    assert set(graphs.ravel()) == {-1, 0, 1}
    assert_allclose(np.abs(graphs).mean(axis=0), (1 - np.eye(n)) * 2 / (n - 1), atol=0.1)
    assert (graphs == graphs.transpose(0, 2, 1)).all() == symmetric


def test_large_graphs_stay_sparse():
    J = networks.erdos_renyi(200_000, 3, couplings="gaussian", scale=0.1, seed=0)
    assert J.nnz / 200_000 == pytest.approx(3, rel=0.02)
    assert J.data.std() == pytest.approx(0.1, rel=0.02)
    assert metrics.neighborhood_recovery(J, 2 * J) == 1


def test_metrics_on_a_worked_example():
    true = np.array([[0, 3, 0], [3, 0, 4], [0, 4, 0]])
    found = np.array([[9, 3, 0], [3, 0, 3], [0, 3, 0]])
    assert metrics.relative_error(true, found) == pytest.approx(1 / 5)
    assert metrics.neighborhood_recovery(true, found) == pytest.approx(2 / 3)
    assert metrics.confusion(true, found) == (2, 0, 0, 1)
    found[0, 2] = 1
    assert metrics.relative_error(true, found) == pytest.approx(np.sqrt(84 / 50))
    assert metrics.confusion(true, found) == (4, 1, 0, 1)


@pytest.mark.parametrize("zeros", [0.0, 0.5])
def test_roc_and_matthews_match_scikit_learn(zeros):
    rng = np.random.default_rng(0)
    true, apart = (
        networks.erdos_renyi(20, symmetric=False, seed=0).toarray(),
        ~np.eye(20, dtype=bool),
    )
    scores = (rng.integers(1, 6, (20, 20)) + 2 * np.abs(true)) * (rng.random((20, 20)) >= zeros)
    expected = roc_curve(true[apart] != 0, scores[apart], drop_intermediate=False)
    assert_allclose(metrics.roc(true, scores), expected)
    matthews = matthews_corrcoef(true[apart] != 0, scores[apart] > 4)
    assert metrics.confusion(true, scores > 4).matthews == pytest.approx(matthews)


@pytest.mark.parametrize("period", [None, 3, (2, np.inf, 5)])
def test_near_pairs_are_those_of_all_distances(period):
    positions = np.random.default_rng(0).normal(0, 2, (200, 3))
    positions[:2] = -1e-20  # in one place, which wraps onto the very edge of the box
    apart = np.abs(positions[:, None] - positions)
    if period is not None:
        apart = np.minimum(apart % period, period - apart % period)
    near = networks.within(positions, 1.2, period=period)
    assert near.dtype == bool
    assert_array_equal(near.toarray(), np.linalg.norm(apart, axis=2) <= 1.2)


def test_a_radius_of_one_spacing_gives_the_lattice_despite_rounding():
    sites = 0.1 * np.argwhere(np.ones((7, 9)))
    expected = networks.lattice((7, 9), couplings="ferro").toarray() + np.eye(63)
    assert_array_equal(networks.within(sites, 0.1, period=(0.7, 0.9)).toarray(), expected)
    assert_array_equal(networks.within([0, 5, 9], 0).toarray(), np.eye(3))


@pytest.mark.parametrize(
    ("positions", "radius", "period", "message"),
    [
        (np.zeros((2, 2, 2)), 1, None, "a row per spin"),
        ([], 1, None, "a row per spin"),
        ([0, np.nan], 1, None, "positions must be finite"),
        ([0, 1], -1, None, "radius must be"),
        ([0, 1], 1, 0, "period must be"),
        ([0, 1], 1, np.nan, "period must be"),
        ([0, 1], 1, True, "period must be"),
        ([0, 1], 1, (2, 2), "period must be"),
    ],
)
def test_bad_positions_are_refused(positions, radius, period, message):
    with pytest.raises(ValueError, match=message):
        networks.within(positions, radius, period=period)
