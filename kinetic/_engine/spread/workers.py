"""Run a task on batches of rows: here, on a `concurrent.futures` executor, or on Dask."""

import concurrent.futures
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from kinetic._core.team import stop_on

Task = Callable[[Any, Any], Any]  # takes the problem and a batch
Spread = Callable[[Task, list[Any]], Generator[Any, None, None]]  # results as they finish


@contextmanager
def workers(problem: Any, executor: Any) -> Iterator[Spread]:
    """Yield a function that runs a task on each batch."""
    if executor is None:
        yield lambda task, batches: (task(problem, batch) for batch in batches)
        return
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a dask.distributed.Client or a concurrent.futures executor, not "
            f"{executor!r}"
        )
    if hasattr(executor, "register_plugin"):
        with _dask_workers(problem, executor) as spread:
            yield spread
    else:
        yield lambda task, batches: _results(
            [executor.submit(task, problem, batch) for batch in batches],
            concurrent.futures.as_completed,
        )


@contextmanager
def own_threads(problem: Any, threads: int) -> Iterator[Spread]:
    """Give each thread whole batches, so that one's Python runs beside the others' kernels."""
    stop = threading.Event()
    with (
        concurrent.futures.ThreadPoolExecutor(threads, "kinetic", stop_on, (stop,)) as pool,
        workers(replace(problem, threads=1), pool) as apart,
        workers(problem, None) as together,
    ):
        try:
            yield lambda task, batches: (together if len(batches) < threads else apart)(
                task, batches
            )
        finally:
            stop.set()


@contextmanager
def _dask_workers(problem: Any, client: Any) -> Iterator[Spread]:
    from distributed import as_completed

    from kinetic._engine.spread.dask import run_task, sent

    with sent(problem, client) as name:
        yield lambda task, batches: _results(
            [client.submit(run_task, name, task, batch, pure=False) for batch in batches],
            as_completed,
        )


def _results(futures: list[Any], as_completed: Callable[..., Any]) -> Generator[Any, None, None]:
    try:
        for future in as_completed(futures):
            yield future.result()
    finally:
        for future in futures:
            if not future.done():
                future.cancel()
