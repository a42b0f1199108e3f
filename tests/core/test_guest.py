"""Behaviour inside someone else's process: threads, forks, signals and memory."""

import ctypes.util
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import reference
from threadpoolctl import threadpool_info

import kinetic
from kinetic import _machine

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc, fork and POSIX signals")
SETUP = """
import os, numpy as np, kinetic
J = kinetic.networks.erdos_renyi(100, symmetric=False, seed=0)
spins = kinetic.simulate(J, 2000, beta=0.5, seed=0, threads=1)
"""


def python(program, **environment):
    command = [sys.executable, "-c", SETUP + textwrap.dedent(program)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@linux
def test_one_thread_means_no_other_is_started():
    program = """
        count = lambda: len(os.listdir("/proc/self/task"))
        before = count()
        kinetic.infer(spins).evidence
        kinetic.Likelihood(spins).value_and_grad(J)
        print(count() - before)
        kinetic.infer(spins, threads=3)
        print(count() - before if kinetic._core.team.openmp_version() else 2)
    """
    assert python(program, OMP_NUM_THREADS="1") == ["0", "2"]


@linux
@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        (
            "2:cpu,cpuacct:/",
            {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "50000"},
            2,
        ),
        ("0::/", {"cpu.max": "max 100000"}, 6),
    ],
)
def test_the_default_respects_affinity_and_quotas(
    membership, files, threads, tmp_path, monkeypatch
):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6))
    monkeypatch.setattr(_machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(_machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(_machine, "_cpu_quota", _machine._cpu_quota.__wrapped__)
    assert _machine.thread_count(None) == threads


def test_python_threads_agree_and_leave_no_setting_changed(small, estimator):
    alone = estimator(small[1])
    settings = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        for fit in pool.map(estimator, [small[1]] * 6):
            reference.assert_same_fit(fit, alone)
    assert threadpool_info() == settings


@linux
def test_a_forked_pool_works_after_a_threaded_fit():
    program = """
        import multiprocessing
        def fit(_):
            return kinetic.infer(spins, threads=2).log_likelihood
        print(fit(0))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(*pool.map(fit, range(2)))
    """
    first, *others = python(program)
    assert others == [first, first]


@linux
def test_a_child_that_imports_kinetic_survives_its_parents_openmp():
    if not ctypes.util.find_library("gomp"):
        pytest.skip("needs GNU OpenMP")
    program = f"""
import ctypes, os, signal
nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
if os.fork():
    raise SystemExit(os.wait()[1] != 0)
signal.alarm(60)
{SETUP}
print(kinetic.infer(spins, threads=2).converged)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


@linux
def test_ctrl_c_is_heard_while_another_thread_has_the_last_row():
    """Row 0, the calling thread's, stalls at once. Row 1 can never meet its tolerance."""
    program = """
        import signal
        from kinetic._estimators import _prepare
        long = np.random.default_rng(0).integers(0, 2, (20_000, 100), np.int8)
        problem, _ = _prepare("test", long, {"threads": 2})
        model = problem.independent_start().take(np.arange(100) < 2)
        model = model.adding(problem.all_keys(model.rows))
        model.weights[0] = np.nan
        tables = problem.tables(model)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for _ in range(3):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            try:
                tables.maximize(model.weights, problem.precision(model.keys), -1.0, 10**12)
            except KeyboardInterrupt:
                print("stopped")
    """
    assert python(program) == ["stopped"] * 3


@linux
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
@pytest.mark.parametrize("megabytes", [8, 60, 140, 800])
def test_ulimit_gives_a_result_or_a_refusal(limit, megabytes):
    program = f"""
        import psutil, resource
        wide = np.random.default_rng(0).integers(0, 2, (700, 600), np.int8)
        used = getattr(psutil.Process().memory_info(), "vms" if "AS" in "{limit}" else "data")
        resource.setrlimit(resource.{limit}, (used + {megabytes} * 10**6,) * 2)
        for call in [
            lambda: kinetic.infer(spins, threads=4).edges(),
            lambda: kinetic.infer(spins[:, :, :30], symmetric=True).edges(),
            lambda: kinetic.fit_ml(spins[:, :, :10]),
        ]:
            try:
                call()
            except MemoryError:
                assert {megabytes} < 800
        try:
            kinetic.fit_ml(wide, symmetric=True)
        except MemoryError as error:
            print(error)
    """
    assert "the limit here is" in " ".join(python(program, OMP_NUM_THREADS="2"))


def test_the_memory_limit_needs_no_posix(monkeypatch):
    total = psutil.virtual_memory().total
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(_machine, "_CGROUP", Path("nowhere"))
    monkeypatch.setattr(_machine, "_installed_memory", _machine._installed_memory.__wrapped__)
    assert _machine.memory_limit() == total


@linux
def test_a_symmetric_fit_with_covariates_holds_only_the_tables_that_it_can_afford():
    program = """
        import re
        kinetic._machine._installed_memory = lambda: 3e8
        rng = np.random.default_rng(0)
        long, x = rng.integers(0, 2, (60_000, 300), np.int8), rng.normal(size=(60_000, 3))
        def kilobytes(kind):
            return int(re.search(kind + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
        open("/proc/self/clear_refs", "w").write("5")
        before = kilobytes("VmRSS")
        kinetic.infer(long, covariates=x, symmetric=True)
        print(kilobytes("VmHWM") - before)
    """
    assert int(*python(program)) < 200_000


@linux
def test_ctrl_c_stops_the_threads_that_have_batches_of_their_own():
    program = """
        import signal, threading
        from kinetic._estimators import _prepare
        from kinetic._engine.spread.workers import own_threads
        problem, _ = _prepare("test", spins, {"threads": 2})
        def endless(problem, model):
            while True:
                problem.tables(model)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        try:
            with own_threads(problem, 2) as spread:
                list(spread(endless, problem.independent_start().batches(4)))
        except KeyboardInterrupt:
            print(sum(thread.name.startswith("kinetic") for thread in threading.enumerate()))
    """
    assert python(program) == ["0"]


@linux
def test_ctrl_c_stops_calls_that_would_outlast_the_timeout():
    program = """
        import signal
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        wide = np.random.default_rng(0).integers(0, 2, (6000, 1500), np.int8)
        simulator = kinetic.Simulator(J, seed=0)
        for call in [
            lambda: kinetic.Simulator(J).step(10**12),
            lambda: kinetic.fit_ml(wide, solver="newton"),
            lambda: kinetic.decimate(wide[:, :300]),
        ]:
            signal.setitimer(signal.ITIMER_REAL, 0.7)
            try:
                call()
            except KeyboardInterrupt:
                print(kinetic.metrics.neighborhood_recovery(J, kinetic.infer(spins).J) > 0.9)
    """
    assert python(program) == ["True"] * 3


@linux
def test_a_failed_allocation_is_a_memory_error():
    program = """
        import resource
        from kinetic._estimators import _prepare
        problem, _ = _prepare("test", np.tile(spins[0, :, :20], (500, 1)), {"threads": 1})
        model = problem.independent_start()
        size = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (size + 20_000_000, resource.RLIM_INFINITY))
        try:
            problem.tables(model, traced=True)
        except MemoryError as error:
            print(error)
        print(kinetic.infer(spins[:, :, :5], threads=1).converged)
    """
    assert " ".join(python(program)) == "a kernel could not allocate its working memory True"


@linux
def test_a_thousand_fits_leak_nothing():
    program = """
        import gc
        def resident(fits):
            for k in range(fits):
                kinetic.infer(spins[:, :300, :4], symmetric=k % 2, threads=1).evidence
                kinetic.Likelihood(kinetic.simulate(np.eye(9), 500)).value_and_grad(np.eye(9))
            gc.collect()
            return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        print(-resident(400) + resident(1000))
    """
    assert int(*python(program)) < 300_000


def test_the_public_names_are_the_documented_ones():
    loaded = {name for name in vars(kinetic) if not name.startswith("_")}
    assert loaded - {"capi", "plot"} == set(kinetic.__all__) - {"__version__"}
