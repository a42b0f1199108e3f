"""Infer 100,000 spins, on two threads and through Dask: python bench/large.py."""

import threading
import time

import psutil
from distributed import Client, LocalCluster
from report import DOCS, duration, fill_in

import kinetic

N, STEPS = 100_000, 5000
POLL_SECONDS = 0.5


def resident():
    """Return the memory of this process and its children."""
    own = psutil.Process()
    return sum(process.memory_info().rss for process in [own, *own.children(recursive=True)])


def row(how, J, spins, **options):
    before, seen, done = resident(), [], threading.Event()

    def watch():
        while not done.wait(POLL_SECONDS):
            seen.append(resident())

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    fit = kinetic.infer(spins, time_axis=1, **options)
    seconds = time.perf_counter() - start
    done.set()
    recovered = kinetic.metrics.neighborhood_recovery(J, fit.J)
    return (
        f"| {how} | {duration(seconds)} | {(max(seen) - before) / 1e6:,.0f} MB | {recovered:.4f} |"
    )


if __name__ == "__main__":
    J = kinetic.networks.erdos_renyi(N, symmetric=False, seed=0)
    spins = kinetic.simulate(J, STEPS, seed=0)
    lines = ["| How | Time | Memory beyond the input | P_neigh |", "|---|--:|--:|--:|"]
    lines.append(row("two threads", J, spins, threads=2))
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        lines.append(row("Dask, two worker processes", J, spins, executor=client))
    fill_in(DOCS / "clusters.md", {"cost": "\n".join(lines)})
