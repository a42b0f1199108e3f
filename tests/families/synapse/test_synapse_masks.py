"""The synapse model under a sparse mask, which counts pairs one by one."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from spike_trains import connect, fitted, renewal

import kinetic
from kinetic._families.synapse import problem as spike_problem
from kinetic._families.synapse import shortlist

N = 48


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(0)
    trains = renewal(rng, [8] * N, 150, dead=0.002)
    for source, target in [(0, 1), (2, 1), (10, 12), (5, 30)]:  # the last is too far
        connect(rng, trains, source, target, 0.003, 0.15)
    mask = kinetic.networks.within(np.arange(N), 2).toarray()
    mask[40] = False
    return trains, mask, kinetic.infer_spikes(trains, mask=mask)


def test_a_pair_is_counted_as_by_all_differences(case):
    problem = spike_problem.SpikeProblem(fitted(case[2])[1], None, None)
    trains, lags = problem.events.trains, problem.lags
    pairs = np.array([N, N + 2, 7 * N + 3])
    for pair, counts in zip(pairs, shortlist.correlograms_of(problem, pairs), strict=True):
        places = np.subtract.outer(trains[pair // N], trains[pair % N]).ravel() - lags.first
        cells = lags.cell_of[places[(places >= 0) & (places < len(lags.cell_of))]]
        assert_array_equal(counts, np.bincount(cells, minlength=len(counts)))


def test_counting_only_the_allowed_pairs_changes_nothing(case, monkeypatch):
    trains, mask, fit = case
    assert sorted(zip(*fit.J.nonzero(), strict=True)) == [(1, 0), (1, 2), (12, 10)]
    with monkeypatch.context() as patch:
        patch.delattr(shortlist, "correlate")
        reference.assert_same_fit(kinetic.infer_spikes(trains, mask=mask), fit)
    monkeypatch.setattr(spike_problem, "_COST_ALONE", np.inf)
    from_all = kinetic.infer_spikes(trains, mask=mask)
    reference.assert_same_fit(from_all, fit, 1e-6)
    assert_allclose(from_all.evidence.toarray(), fit.evidence.toarray(), atol=1e-3)


def test_an_empty_mask_leaves_no_synapse(case):
    assert kinetic.infer_spikes(case[0][:5], mask=sparse.csr_array((5, 5))).n_couplings == 0
