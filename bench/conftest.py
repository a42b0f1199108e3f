import contextlib
import io
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import peers
import pytest
from threadpoolctl import ThreadpoolController

import kinetic

# The variable that names a peer's Python, by the first word of its function in peers.py.
PYTHONS = {"release": "KINETIC_RELEASE", "graph": "KINETIC_GRAPH_TOOL"}
ISOLATED = os.environ | {"PYTHONPATH": ""}  # or the release could import the checkout
RACE_SECONDS, LEAST_ROUNDS, MOST_ROUNDS = 10, 3, 41
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def pytest_report_header():
    with contextlib.redirect_stdout(io.StringIO()) as build:
        kinetic.show_config()
    return build.getvalue().splitlines()


def pytest_benchmark_update_machine_info(machine_info):
    """Save the build with each run, so that a comparison with another build warns."""
    machine_info["kinetic"] = pytest_report_header()


@pytest.fixture(scope="session")
def shared_data():
    if "KINETIC_DATA" not in os.environ:
        pytest.skip("set KINETIC_DATA to the folder of public data sets")
    return Path(os.environ["KINETIC_DATA"])


@contextlib.contextmanager
def on_cores(count, process=0):
    """Keep to the first few cores. Those of a shared machine can differ in speed for minutes."""
    if not CORES:
        yield
        return
    before = os.sched_getaffinity(process)
    os.sched_setaffinity(process, CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(process, before)


def keep_busy(seconds):
    """Wait without sleeping, after which the next piece of work would start slowly."""
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        pass


@pytest.fixture
def measure(benchmark):
    """Time `work` as one row of a table in the report; `note` adds to that row.

    Each of `rivals`, as (who, threads, work), is timed before every round, so that a busy machine
    slows all alike. They get rows of their own in the report.
    """

    def run(case, who, work, *, rivals=(), rounds=5, share=1.0):
        times = [[] for _ in rivals]

        def run_rivals():
            for seconds, (_, threads, rival) in zip(times, rivals, strict=True):
                with blas.limit(limits=threads), on_cores(threads):
                    start = time.perf_counter()
                    rival()
                    seconds.append(time.perf_counter() - start)
                if threads > 1:
                    keep_busy(0.2)  # until its idle threads stop spinning

        blas = ThreadpoolController().select(user_api="blas")
        with blas.limit(limits=1), on_cores(1):
            result = benchmark.pedantic(work, setup=run_rivals, rounds=rounds)
        rows = [
            {"who": name, "threads": threads, "seconds": float(np.median(seconds))}
            for seconds, (name, threads, _) in zip(times, rivals, strict=True)
        ]
        benchmark.extra_info.update(case=case, who=who, threads=1, share=share, rivals=rows)
        return result

    run.note = benchmark.extra_info.update
    run.note_rival = lambda index=0, **notes: benchmark.extra_info["rivals"][index].update(notes)
    return run


@pytest.fixture
def peer(tmp_path):
    """Run a function of peers.py on one thread; `timer` gets the call that does the work."""

    def run(name, data, settings, timer=lambda work: work()):
        python = PYTHONS.get(name.partition("_")[0], "KINETIC_PEERS")
        if python not in os.environ:
            pytest.skip(f"set {python} to the Python of an environment, as report.py describes")
        files = tmp_path / "data.npz", tmp_path / "result.npy"
        np.savez(files[0], **data)
        script = Path(__file__).with_name("peers.py")
        with subprocess.Popen(
            [os.environ[python], script, name, *files, json.dumps(settings)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=ISOLATED | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        ) as process:

            def work():
                print("go", file=process.stdin, flush=True)
                assert process.stdout.readline() == "done\n"

            assert process.stdout.readline() == "ready\n"
            with on_cores(1, process.pid):
                timer(work)
        return np.load(files[1])

    return run


@pytest.fixture
def race(measure, peer):
    """Time a function of peers.py here and in the release. Return both results, ours first.

    Without `rounds`, both are warmed up, and then take turns for about `RACE_SECONDS`.
    """

    def run(case, name, data, options, rounds=None, two_threads=True):
        ours, found = partial(getattr(peers, name), **data, **options), []

        def fitting_rounds(release):
            seconds = timeit(ours(), number=1) + timeit(release, number=1)
            return int(np.clip(RACE_SECONDS / seconds, LEAST_ROUNDS, MOST_ROUNDS))

        def timer(release):
            count = rounds or fitting_rounds(release)
            rivals = [("the release", 1, release)]
            rivals += [("kinetic", 2, ours(threads=2))] if two_threads else []
            found.append(measure(case, "kinetic", ours(), rivals=rivals, rounds=count))

        theirs = peer(name, data, options, timer)
        return found[0], theirs

    return run


@pytest.fixture
def peak_memory(tmp_path):
    """Return the bytes by which `work` raises the peak of a fresh process above `setup`."""
    if sys.platform != "linux":
        pytest.skip("memory is read from /proc")

    def run(setup, work, python=sys.executable):
        program = f"""
import re, numpy as np, kinetic
def resident(kind):
    return 1024 * int(re.search(kind + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{setup}
open("/proc/self/clear_refs", "w").write("5")
before = resident("VmRSS")
{work}
print(resident("VmHWM") - before)
"""
        return int(subprocess.check_output([python, "-c", program], cwd=tmp_path, env=ISOLATED))

    return run
