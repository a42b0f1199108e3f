"""Run the search for synapses on threads or on an executor's workers, with a checkpoint."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from kinetic._archive import FilePath, check_writable, write_archive
from kinetic._checks import Ints
from kinetic._engine.spread.checkpoint import KIND, SYNAPSE_VERSION, identity_of, read_checkpoint
from kinetic._engine.spread.workers import workers
from kinetic._families.synapse.parcels import for_fitting, for_screening, in_parcels, pays_to_parcel
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rows import BATCH_ROWS
from kinetic._families.synapse.search import Outcome, search
from kinetic._families.synapse.shortlist import Counter, ListedPairs, Shortlist, list_rows, narrowed
from kinetic._machine import serial_blas, thread_count
from kinetic._progress import progress_bar

_BATCH_PAIRS = 2048  # whose correlograms are screened together, within the second-level cache
_WORTH_THREADS = 80_000  # spikes; with fewer, threads mostly wait for the GIL


def search_synapses(
    problem: SpikeProblem,
    executor: Any,
    checkpoint: FilePath | None,
    progress: bool | None,
    threads: int | None,
) -> Outcome:
    # Python's own threads will do, since the kernels and NumPy release the GIL.
    count = thread_count(threads) if problem.events.counts.sum() >= _WORTH_THREADS else 1
    chosen = ThreadPoolExecutor(count) if executor is None and count > 1 else nullcontext(executor)
    may_parcel = executor is not None and problem.counted is not None
    with serial_blas(), chosen as pool:
        listed = narrowed(_shortlist(problem, pool, may_parcel, checkpoint, progress), problem.step)
        team = workers(problem, pool)
        if may_parcel and pays_to_parcel(problem.n_units, listed.pairs, BATCH_ROWS):
            team = in_parcels(partial(for_fitting, problem), pool)
        with (
            team as on_rows,
            workers(problem.step, pool) as on_pairs,
            progress_bar(progress, "synapses", None, "rounds") as advance,
        ):
            return search(ListedPairs(problem, listed), on_rows, on_pairs, advance)


def _shortlist(
    problem: SpikeProblem,
    executor: Any,
    may_parcel: bool,
    checkpoint: FilePath | None,
    progress: bool | None,
) -> Shortlist:
    """Screen the allowed pairs, which may be N² of them, unless a checkpoint holds that."""
    if checkpoint is not None:
        check_writable(checkpoint)
        identity = identity_of(problem.events.fingerprint(), problem.settings, problem.mask)
        if os.path.exists(checkpoint):
            return read_checkpoint(checkpoint, identity, partial(_from_arrays, problem))
    n = problem.n_units
    n_pairs = n * n if problem.counted is None else len(problem.counted)
    size = max(_BATCH_PAIRS * n // max(n_pairs, n), 1)
    batches, parts = np.split(np.arange(n), range(size, n, size)), {}
    bar = progress_bar(progress, "correlograms", n, "units")
    team = workers(Counter(problem), executor)
    if may_parcel and problem.mask is not None and pays_to_parcel(n, problem.mask, size):
        team = in_parcels(partial(for_screening, problem), executor)
    with team as spread, bar as advance:
        for first, part in spread(_numbered, batches):
            parts[first] = part
            advance(len(part.telling))
    listed = Shortlist(*map(np.concatenate, zip(*(parts[k] for k in sorted(parts)), strict=True)))
    if checkpoint is not None:
        write_archive(checkpoint, KIND, SYNAPSE_VERSION, identity, listed._asdict())
    return listed


def _numbered(counter: Counter, targets: Ints) -> tuple[int, Shortlist]:
    return int(targets[0]), list_rows(counter, targets)


def _from_arrays(problem: SpikeProblem, arrays: dict[str, Any]) -> Shortlist:
    listed = Shortlist(*(arrays[name] for name in Shortlist._fields))
    if listed.observed.shape != (len(listed.pairs), len(problem.lags.widths)):
        raise ValueError("its arrays do not match each other")
    return listed
