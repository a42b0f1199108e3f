"""Run the search over batches of rows, wherever the workers are."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kinetic._archive import FilePath
from kinetic._checks import Ints
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.candidates import shortlist
from kinetic._engine.select.pair_search import search_pairs
from kinetic._engine.select.row_search import search_rows, sketch_rows
from kinetic._engine.solve.solve import solve
from kinetic._engine.spread.checkpoint import Checkpoint
from kinetic._engine.spread.parcels import in_parcels, pays_to_parcel
from kinetic._engine.spread.workers import Spread, Task, own_threads, workers
from kinetic._machine import thread_count
from kinetic._progress import progress_bar

_BATCH_WORK = 4e10  # transitions × inputs × rows in a batch: a fraction of a second
_ROW_WORK = 2000  # the fitting of a row, in inputs screened
_MOST_INPUTS = 16_000  # past these a batch stays as large, since its rows share each load of them
_MASKED_ROWS = 1024  # before any growth; no screen of all inputs asks for more
_ROWS_PER_THREAD = 16  # at least, so that few threads idle at the end of a batch
_SHARED_BATCHES = 32  # at least, so that an executor's workers finish together
_TURNS_PER_THREAD, _WORTH_A_THREAD = 4, 128  # from so many batches and rows, threads take their own
_MOST_GROWTH = 4  # of a batch, while those turns remain, so that its last rounds have more rows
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
    size, team = _batches_and_workers(problem, executor)
    search = _search_symmetric if problem.space.is_joint else _search_directed
    try:
        with team as spread:
            return search(problem, earlier, _Work(spread, size, saved, progress))
    finally:
        saved.write()


class _Work(NamedTuple):
    spread: Spread
    size: int  # of a batch
    saved: Checkpoint
    progress: bool | None

    def remaining(self, task: Task, start: Model) -> Iterator[Any]:
        """Run a task on the rows that are not saved; the caller saves each result."""
        for finished in self.saved.models:
            start = start.take(~among(start.rows, finished.rows))
        bar = progress_bar(self.progress, "infer", start.space.n_spins, "spins")
        with bar as advance, closing(self.spread(task, start.batches(self.size))) as results:
            advance(start.space.n_spins - len(start.rows))
            for result in results:
                yield result
                advance(len(self.saved.models[-1].rows))


def _search_directed(problem: Problem, earlier: Model | None, work: _Work) -> Model:
    start = problem.independent_start() if earlier is None else problem.start_from(earlier)
    for finished in work.remaining(search_rows, start):
        work.saved.add(finished)
    return join(work.saved.models)


def _search_symmetric(problem: Problem, earlier: Model | None, work: _Work) -> Model:
    def screen(model: Model) -> Ints:
        return np.concatenate(list(work.spread(shortlist, model.batches(work.size))))

    saved = work.saved
    if earlier is not None and len(earlier.couplings) and not saved.models:
        saved.update(problem.start_from(earlier))
    elif not saved.models or saved.runners_up is not None:
        for sketch in work.remaining(sketch_rows, problem.independent_start()):
            saved.add(*sketch)
    with progress_bar(work.progress, "infer", None, "rounds") as advance:
        for model in search_pairs(problem, join(saved.models), saved.runners_up, screen):
            saved.update(model)
            advance(1)
    return solve(problem, saved.models[0]).after(saved.models[0].endings)


def _batches_and_workers(
    problem: Problem, executor: Any
) -> tuple[int, AbstractContextManager[Spread]]:
    """Return how many rows a batch has, and who works on them."""
    n, size = problem.space.n_spins, _batch_size(problem)
    if executor is not None:
        size = min(size, -(-n // _SHARED_BATCHES))
        size += -size % _SCREEN_ROWS
        return size, _remote_workers(problem, executor, size)
    threads = thread_count(problem.threads)
    size = int(np.clip(n // (_TURNS_PER_THREAD * threads), size, _MOST_GROWTH * size))
    if threads > 1 and size >= _WORTH_A_THREAD and n >= _TURNS_PER_THREAD * threads * size:
        return size, own_threads(problem, threads)
    if problem.roughly.suits_lanes(np.full(1, problem.space.n_inputs)).any():
        size = n  # so that the rows that are left still fill the lanes
    return max(size, _ROWS_PER_THREAD * threads), workers(problem, None)


@contextmanager
def _remote_workers(problem: Problem, executor: Any, size: int) -> Iterator[Spread]:
    # Workers usually share their cores, so each takes one thread unless told otherwise.
    problem = replace(problem, threads=problem.threads or 1, observed=None)
    is_parcelled = pays_to_parcel(problem, size)
    with workers(None if is_parcelled else problem, executor) as spread:
        yield in_parcels(problem, spread) if is_parcelled else spread


def _batch_size(problem: Problem) -> int:
    """Return the rows that take a fraction of a second, before any workers are considered."""
    screened = min(problem.census.most_inputs, _MOST_INPUTS)
    size = max(int(_BATCH_WORK / (problem.design.transitions * (screened + _ROW_WORK))), 1)
    return size if problem.mask is None else min(size, _MASKED_ROWS)
