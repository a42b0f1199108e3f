"""Executors, Dask and checkpoints, with real worker processes on loopback."""

import multiprocessing
import os
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import reference
from distributed import Client, LocalCluster, WorkerPlugin

import kinetic
from kinetic._engine.spread import dask, parcels, run
from kinetic._engine.spread.workers import own_threads, workers
from kinetic._estimators import _prepare


@pytest.fixture(scope="module", params=[False, True], ids=["directed", "symmetric"])
def case(request):
    J = kinetic.networks.erdos_renyi(130, symmetric=request.param, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 2000, seed=0)

    def infer(data=spins, **options):
        return kinetic.infer(data, symmetric=request.param, **options)

    return infer, infer(), spins


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_a_process_pool_gives_the_local_result(case):
    infer, local, _ = case
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        reference.assert_same_fit(infer(executor=pool), local)


def test_threads_with_batches_of_their_own_give_the_result_of_one(case, monkeypatch):
    infer, local, _ = case
    teams = []
    monkeypatch.setattr(run, "_batch_size", lambda _: 8)
    monkeypatch.setattr(run, "_WORTH_A_THREAD", 8)
    monkeypatch.setattr(run, "thread_count", lambda _: 2)
    monkeypatch.setattr(
        run, "own_threads", lambda *given: teams.append(given) or own_threads(*given)
    )
    reference.assert_same_fit(infer(), local)
    assert len(teams) == 1


def test_dask_gives_the_local_result_though_a_worker_dies(case, client, tmp_path):
    class DieOnce(WorkerPlugin):
        finished = 0

        def transition(self, key, start, finish, **_):
            self.finished += finish == "memory"
            if self.finished == 3 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)

    infer, local, _ = case
    client.register_plugin(DieOnce(), name="die")
    fit = infer(executor=client)
    client.unregister_worker_plugin("die")
    assert (tmp_path / "died").exists()
    reference.assert_same_fit(fit, local)
    client.wait_for_workers(2)
    held = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in held.values() for name in names if name.startswith("kinetic")]


def test_the_synapse_model_runs_on_dask_and_on_processes(client):
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 100, 1000) for _ in range(12)]
    trains[3] = np.r_[trains[3], trains[0][::5] + 0.004]
    local = kinetic.infer_spikes(trains)
    assert local.n_couplings == 1
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for executor in (client, pool):
            reference.assert_same_fit(kinetic.infer_spikes(trains, executor=executor), local, 1e-6)


def test_dask_gets_the_data_in_pieces(case, client, monkeypatch):
    sizes, register = [], client.register_plugin

    def spy(plugin, name):
        sizes.append(len(pickle.dumps(plugin)))
        register(plugin, name=name)

    monkeypatch.setattr(dask, "_PIECE_BYTES", 9999)
    monkeypatch.setattr(client, "register_plugin", spy)
    reference.assert_same_fit(case[0](executor=client), case[1])
    assert max(sizes) < 11_000 < 130 * 2000 / 4 < sum(sizes)


@pytest.mark.parametrize("max_iter", [1, 2, 3, 4])
def test_a_checkpoint_redoes_what_max_iter_cut_short(case, max_iter, tmp_path):
    infer, local, _ = case
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        first = infer(max_iter=max_iter, checkpoint=tmp_path / "checkpoint.npz")
    assert max_iter > 1 or not first.converged
    resumed = infer(checkpoint=tmp_path / "checkpoint.npz")
    assert resumed.converged
    reference.assert_same_fit(resumed, local)


def test_dask_tasks_carry_no_data(case, client, monkeypatch):
    submitted, submit = [], client.submit

    def spy(*arguments, **options):
        submitted.extend(arguments)
        return submit(*arguments, **options)

    monkeypatch.setattr(client, "submit", spy)
    reference.assert_same_fit(case[0](executor=client), case[1])
    assert {type(item).__name__ for item in submitted} == {"function", "str", "Model"}


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.filterwarnings("ignore:the data do not follow")  # the mask forbids true couplings
def test_under_a_sparse_mask_dask_gets_only_the_spins_that_rows_need(
    symmetric, client, monkeypatch, tmp_path
):
    J = kinetic.networks.lattice(256, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 4000, seed=0)
    options = {"mask": kinetic.networks.within(np.arange(256), 3), "symmetric": symmetric}
    sizes, sent, submit, register = [], [], client.submit, client.register_plugin

    def spy_on_plugins(plugin, name):
        sizes.append(len(pickle.dumps(plugin)))
        register(plugin, name=name)

    def spy_on_tasks(*arguments, **keywords):
        sizes.append(len(pickle.dumps(arguments)))
        sent.append(arguments[-1])
        return submit(*arguments, **keywords)

    monkeypatch.setattr(client, "register_plugin", spy_on_plugins)
    monkeypatch.setattr(client, "submit", spy_on_tasks)
    local, path = kinetic.infer(spins, **options), tmp_path / "checkpoint.npz"
    remote = kinetic.infer(spins, executor=client, checkpoint=path, **options)
    reference.assert_same_fit(remote, local)
    for parcel in sent:
        needed = options["mask"].toarray()[parcel.batch.rows].any(axis=0)
        np.testing.assert_array_equal(parcel.spins, np.flatnonzero(needed))
    assert max(sizes) < 256 * 4000 / 4 / 8  # an eighth of the packed data
    reference.assert_same_fit(kinetic.infer(spins, checkpoint=path, **options), local, 1e-8)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("radius", "options"),
    [
        (3, {"fields": "time", "self_couplings": False}),
        (3, {"common_input": 2, "fields": False}),
        (3, {"covariates": np.linspace(-1, 1, 101)[:, None], "symmetric": True}),
        (12, {"windows": [(1, 1), (2, 3), (4, 4)]}),
    ],
)
def test_parcels_carry_every_kind_of_regressor(radius, options, monkeypatch):
    J = kinetic.networks.lattice(128, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 100, trials=8, seed=0)
    options = options | {"mask": kinetic.networks.within(np.arange(128), radius, period=128)}
    used = []
    monkeypatch.setattr(
        run, "in_parcels", lambda *given: used.append(1) or parcels.in_parcels(*given)
    )
    with ThreadPoolExecutor(1) as pool:
        remote = kinetic.infer(spins, executor=pool, **options)
    assert used
    reference.assert_same_fit(remote, kinetic.infer(spins, **options))


def test_a_wide_mask_leaves_the_data_whole():
    problem, _ = _prepare(
        "test", reference.random_spins(0, 200, 128), {"mask": np.ones((128, 128))}
    )
    assert not parcels.pays_to_parcel(problem, 4)


def test_an_interrupted_run_resumes_where_it_stopped(case, tmp_path, monkeypatch):
    infer, local, spins = case
    task = "sketch_rows" if local.symmetric else "search_rows"
    original, calls, limit = getattr(run, task), [], None

    def counted(problem, block):
        if len(calls) == limit:
            raise KeyboardInterrupt
        calls.append(block)
        return original(problem, block)

    monkeypatch.setattr(run, task, counted)
    monkeypatch.setattr(run, "_batch_size", lambda *_, **__: 32)
    infer()
    whole, path = len(calls), tmp_path / "checkpoint.npz"
    calls, limit = [], whole - 1
    with pytest.raises(KeyboardInterrupt):
        infer(checkpoint=path)
    calls, limit = [], None
    with ThreadPoolExecutor(2) as pool:
        reference.assert_same_fit(infer(checkpoint=path, executor=pool), local)
    assert 0 < len(calls) <= whole / 2
    assert abs(infer(checkpoint=path).J - local.J).max() < 1e-8

    content = path.read_bytes()
    with pytest.raises(ValueError, match="other data"):
        infer(spins[:, 1:], checkpoint=path)
    with pytest.raises(ValueError, match="other options"):
        infer(ridge=1, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.slow
def test_more_than_4_gib_reach_a_worker_that_joins_late():
    problem, _ = _prepare("test", reference.random_spins(0, 100, 2), {})
    inputs = np.zeros((4200, 1 << 20), np.uint8)
    inputs[-1, -1] = 7
    problem = replace(problem, design=replace(problem.design, inputs=inputs))
    with (
        LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, memory_limit=0
        ) as cluster,
        Client(cluster) as client,
        workers(problem, client) as spread,
    ):
        cluster.scale(1)
        assert list(spread(lambda sent, _: int(sent.design.inputs.sum()), [None])) == [7]
