"""Run the search over blocks of rows, wherever the workers are, with checkpoints and progress."""

from contextlib import closing
from typing import Any

import numpy as np

from kinetic._archive import FilePath
from kinetic._checks import Ints
from kinetic._fit.candidates import shortlist
from kinetic._fit.checkpoint import Checkpoint
from kinetic._fit.cluster import Spread, workers
from kinetic._fit.model import Model, among, join
from kinetic._fit.problem import Problem
from kinetic._fit.search import search_pairs, search_rows
from kinetic._fit.solve import fit_empty, solve
from kinetic._machine import thread_count
from kinetic._progress import progress_bar

_BLOCK_WORK = 2e10  # transitions × inputs × rows in a block: about a second
_ROW_WORK = 2000  # the fitting of a row, in inputs screened
_SHARED_BLOCKS = 32  # at least, so that an executor's workers finish together


def run_search(
    problem: Problem, executor: Any, checkpoint: FilePath | None, progress: bool | None
) -> Model:
    saved = Checkpoint(problem, checkpoint)
    size = _block_size(problem, shared=executor is not None)
    search = _search_symmetric if problem.settings.symmetric else _search_directed
    try:
        with workers(problem, executor) as spread:
            return search(problem, spread, size, saved, progress)
    finally:
        saved.write()


def _search_directed(
    problem: Problem, spread: Spread, size: int, saved: Checkpoint, progress: bool | None
) -> Model:
    start = problem.independent_start()
    with progress_bar(progress, "infer", len(start.rows), "spins") as advance:
        for finished in saved.models:
            start = start.take(~among(start.rows, finished.rows))
            advance(len(finished.rows))
        with closing(spread(search_rows, start.blocks(size))) as results:
            for finished in results:
                saved.update([*saved.models, finished])
                advance(len(finished.rows))
    return join(saved.models)


def _search_symmetric(
    problem: Problem, spread: Spread, size: int, saved: Checkpoint, progress: bool | None
) -> Model:
    def screen(model: Model) -> Ints:
        return np.concatenate(list(spread(shortlist, model.blocks(size))))

    if not saved.models:
        saved.update([fit_empty(problem)])
    with progress_bar(progress, "infer", None, "rounds") as advance:
        for model in search_pairs(problem, saved.models[0], screen):
            saved.update([model])
            advance(1)
    return solve(problem, saved.models[0])


def _block_size(problem: Problem, shared: bool) -> int:
    work = problem.design.transitions * (problem.layout.n_inputs + _ROW_WORK)
    size = max(int(_BLOCK_WORK / work), 1)
    if not shared:
        return max(size, 16 * thread_count(problem.threads))
    rows = min(size, -(-problem.layout.n_spins // _SHARED_BLOCKS))
    return -(-rows // 4) * 4  # the screen takes four rows at a time
