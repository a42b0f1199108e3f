"""Run the search over batches of rows, wherever the workers are."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from kinetic._archive import FilePath
from kinetic._checks import Ints
from kinetic._machine import thread_count
from kinetic._model.keys import among
from kinetic._model.model import Model, join
from kinetic._model.problem import Problem
from kinetic._progress import progress_bar
from kinetic._select.candidates import shortlist
from kinetic._select.pair_search import search_pairs
from kinetic._select.row_search import search_rows, sketch_rows
from kinetic._solve.solve import solve
from kinetic._spread.checkpoint import Checkpoint
from kinetic._spread.workers import Spread, Task, workers

_BATCH_WORK = 2e10  # transitions × inputs × rows in a batch: about a second
_ROW_WORK = 2000  # the fitting of a row, in inputs screened
_ROWS_PER_THREAD = 16  # at least, so that few threads idle at the end of a batch
_SHARED_BATCHES = 32  # at least, so that an executor's workers finish together
_SCREEN_ROWS = 4  # that the screen takes at a time


def run_search(
    problem: Problem,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = False,
    earlier: Model | None = None,
) -> Model:
    """Find the couplings, starting from none, or from those of an `earlier` model."""
    saved = Checkpoint(problem, checkpoint)
    size = _batch_size(problem, shared=executor is not None)
    search = _search_symmetric if problem.space.symmetric else _search_directed
    # Workers usually share their cores, so each takes one thread unless told otherwise.
    shipped = problem if executor is None else replace(problem, threads=problem.threads or 1)
    try:
        with workers(shipped, executor) as spread:
            return search(problem, earlier, spread, size, saved, progress)
    finally:
        saved.write()


def _search_directed(
    problem: Problem,
    earlier: Model | None,
    spread: Spread,
    size: int,
    saved: Checkpoint,
    progress: bool | None,
) -> Model:
    start = problem.independent_start() if earlier is None else problem.start_from(earlier)
    for finished in _remaining(search_rows, start, spread, size, saved, progress):
        saved.update([*saved.models, finished])
    return join(saved.models)


def _remaining(
    task: Task, start: Model, spread: Spread, size: int, saved: Checkpoint, progress: bool | None
) -> Iterator[Any]:
    """Run a task on the rows that are not saved; the caller saves each result."""
    for finished in saved.models:
        start = start.take(~among(start.rows, finished.rows))
    bar = progress_bar(progress, "infer", start.space.n_spins, "spins")
    with bar as advance, closing(spread(task, start.batches(size))) as results:
        advance(done := start.space.n_spins - len(start.rows))
        for result in results:
            yield result
            before, done = done, sum(len(model.rows) for model in saved.models)
            advance(done - before)


def _search_symmetric(
    problem: Problem,
    earlier: Model | None,
    spread: Spread,
    size: int,
    saved: Checkpoint,
    progress: bool | None,
) -> Model:
    def screen(model: Model) -> Ints:
        return np.concatenate(list(spread(shortlist, model.batches(size))))

    if earlier is not None and len(earlier.couplings):
        saved.update([problem.start_from(earlier)])
    elif not saved.models or saved.runners_up is not None:
        rows = problem.independent_start()
        for model, keys in _remaining(sketch_rows, rows, spread, size, saved, progress):
            known = [] if saved.runners_up is None else [saved.runners_up]
            saved.update([*saved.models, model], np.concatenate([*known, keys]))
    with progress_bar(progress, "infer", None, "rounds") as advance:
        for model in search_pairs(problem, join(saved.models), saved.runners_up, screen):
            saved.update([model])
            advance(1)
    return solve(problem, saved.models[0]).after(saved.models[0].endings)


def _batch_size(problem: Problem, shared: bool) -> int:
    work = problem.design.transitions * (problem.space.n_inputs + _ROW_WORK)
    size = max(int(_BATCH_WORK / work), 1)
    if not shared:
        return max(size, _ROWS_PER_THREAD * thread_count(problem.threads))
    rows = min(size, -(-problem.space.n_spins // _SHARED_BATCHES))
    return rows + -rows % _SCREEN_ROWS
