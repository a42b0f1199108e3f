"""Run a task on blocks of rows: here, on a `concurrent.futures` executor, or on Dask."""

import concurrent.futures
import secrets
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from kinetic._fit.model import Model
from kinetic._fit.problem import Problem

Task = Callable[[Problem, Model], Any]
Spread = Callable[[Task, list[Model]], Generator[Any, None, None]]  # results as they finish


@contextmanager
def workers(problem: Problem, executor: Any) -> Iterator[Spread]:
    """Yield a function that runs a task on each block."""
    if executor is None:
        yield lambda task, blocks: (task(problem, block) for block in blocks)
        return
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a dask.distributed.Client or a concurrent.futures executor, not "
            f"{executor!r}"
        )
    # Workers usually share their cores, so each takes one thread unless told otherwise.
    shipped = replace(problem, threads=problem.threads or 1)
    if hasattr(executor, "register_plugin"):
        with _dask_workers(shipped, executor) as spread:
            yield spread
    else:
        yield lambda task, blocks: _results(
            [executor.submit(task, shipped, block) for block in blocks],
            concurrent.futures.as_completed,
        )


@contextmanager
def _dask_workers(problem: Problem, client: Any) -> Iterator[Spread]:
    """Send the data as a plugin, which reaches each worker once, even one that joins late.

    Scattered data would be lost with its workers, and Dask's memory manager drops spare copies.
    """
    from distributed import WorkerPlugin, as_completed

    name, carrier = f"kinetic-{secrets.token_hex(8)}", WorkerPlugin()
    carrier.problem = problem
    client.register_plugin(carrier, name=name)
    try:
        yield lambda task, blocks: _results(
            [client.submit(_on_dask_worker, name, task, block, pure=False) for block in blocks],
            as_completed,
        )
    finally:
        client.unregister_worker_plugin(name)


def _on_dask_worker(name: str, task: Task, block: Model) -> Any:
    from distributed import get_worker

    return task(get_worker().plugins[name].problem, block)


def _results(futures: list[Any], as_completed: Callable[..., Any]) -> Generator[Any, None, None]:
    try:
        for future in as_completed(futures):
            yield future.result()
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
