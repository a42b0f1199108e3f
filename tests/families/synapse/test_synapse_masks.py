"""The synapse model under a sparse mask, which counts pairs one by one."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from spike_trains import connect, fitted, renewal

import kinetic
from kinetic._families.synapse import parcels, run, shortlist
from kinetic._families.synapse import problem as spike_problem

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


def test_dask_gets_only_the_trains_that_rows_need(case, monkeypatch):
    trains, mask = list(case[0]), case[1]
    trains[21] = np.sort(np.r_[trains[21], trains[20][::2]])
    monkeypatch.setattr(run, "_BATCH_PAIRS", 32)
    with pytest.warns(UserWarning, match="share many spikes.*20 and 21"):
        local = kinetic.infer_spikes(trains, mask=mask, threads=1)
    sent, held = [], []
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        submit, register = client.submit, client.register_plugin

        def spy_on_tasks(*arguments, **keywords):
            sent.append(arguments[-1])
            return submit(*arguments, **keywords)

        def spy_on_plugins(plugin, name):
            held.append(len(pickle.dumps(plugin)))
            register(plugin, name=name)

        monkeypatch.setattr(client, "submit", spy_on_tasks)
        monkeypatch.setattr(client, "register_plugin", spy_on_plugins)
        with pytest.warns(UserWarning, match="share many spikes.*20 and 21"):
            remote = kinetic.infer_spikes(trains, mask=mask, executor=client)
    assert_array_equal(remote.edges(), local.edges())
    assert_array_equal(remote.evidence.toarray(), local.evidence.toarray())
    assert_array_equal(remote.h, local.h)

    whole = fitted(local)[1].trains
    assert max(held) < whole[0].nbytes

    def assert_holds_only(parcel, units):
        assert len(units) < N / 3
        for train, unit in zip(parcel.events.trains, sorted(units), strict=True):
            assert_array_equal(train, whole[unit])

    screened = [batch for batch in sent if isinstance(batch[0], shortlist.Counter)]
    assert_array_equal(np.concatenate([targets for _, targets in screened]), np.arange(N))
    for counter, targets in screened:
        assert_holds_only(counter.problem, {*targets, *mask[targets].nonzero()[1]})
    refitted = [batch for batch in sent if isinstance(batch[0], parcels.TrainParcel)]
    assert {row.target for _, rows in refitted for row in rows} == set(range(N))
    for parcel, rows in refitted:
        needed = [[row.target, *row.pulses.sources, *row.asked] for row in rows]
        assert_holds_only(parcel, set().union(*needed))


def test_trains_travel_whole_where_parcels_would_hold_too_many_copies(case, monkeypatch):
    trains, mask, fit = case
    monkeypatch.setattr(parcels, "MOST_COPIES", 0)
    monkeypatch.delattr(parcels, "TrainParcel")
    with ThreadPoolExecutor(1) as pool:
        assert_array_equal(
            kinetic.infer_spikes(trains, mask=mask, executor=pool).edges(), fit.edges()
        )


def test_parcels_may_hold_no_pair(case):
    with ThreadPoolExecutor(1) as pool:
        fit = kinetic.infer_spikes(case[0][:5], mask=sparse.csr_array((5, 5)), executor=pool)
    assert fit.n_couplings == 0
