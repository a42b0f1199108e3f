"""Under a sparse mask, a batch of rows travels with only the spins that it needs.

Those are numbered afresh but keep their order, so every sum and every tie is as in the whole.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from kinetic._checks import Ints
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem, pairs_into, reversed_pairs
from kinetic._engine.select.row_search import Sketch
from kinetic._engine.spread.workers import Spread, Task

# Of the data, in all parcels together. Beyond this, one whole copy for each worker is cheaper.
MOST_COPIES = 16


@dataclass(frozen=True)
class Parcel:
    """A batch, and a problem of its own spins alone."""

    problem: Problem
    batch: Model  # as the whole numbers it, like the results
    spins: Ints

    @classmethod
    def of(cls, whole: Problem, batch: Model) -> Self:
        n, spins = whole.space.n_spins, _spins_for(whole, batch.rows)
        pairs = pairs_into(batch.rows, n, whole.mask)
        if whole.space.same_step:  # which needs both directions
            pairs = np.union1d(pairs, reversed_pairs(pairs[whole.is_mutual(pairs)], n))
        targets, sources = spins.searchsorted(np.divmod(pairs, n))
        design, mask = whole.design.of_spins(spins), targets * len(spins) + sources
        return cls(replace(whole, design=design, mask=mask, whole=whole.census), batch, spins)

    def run(self, task: Task) -> Any:
        space = self.problem.space
        keys = self.batch.space.renumbered(self.batch.keys, self.spins.searchsorted, space)
        rows = self.spins.searchsorted(self.batch.rows)
        result = task(self.problem, replace(self.batch, space=space, rows=rows, keys=keys))
        if isinstance(result, Sketch):
            return Sketch(self._whole_model(result.model), self._whole_keys(result.runners_up))
        return self._whole_model(result) if isinstance(result, Model) else self._whole_keys(result)

    def _whole_keys(self, keys: Ints) -> Ints:
        return self.problem.space.renumbered(keys, self.spins.take, self.batch.space)

    def _whole_model(self, model: Model) -> Model:
        space = replace(model.space, n_spins=self.batch.space.n_spins)
        rows, keys = self.spins[model.rows], self._whole_keys(model.keys)
        return replace(model, space=space, rows=rows, keys=keys)


def pays_to_parcel(problem: Problem, size: int) -> bool:
    """Tell whether batches of so many rows need few enough spins to take them along."""
    if problem.mask is None:
        return False
    n, needed = problem.space.n_spins, 0
    for first in range(0, n, size):
        needed += len(_spins_for(problem, np.arange(first, min(first + size, n))))
        if needed > MOST_COPIES * n:
            return False
    return True


def in_parcels(problem: Problem, spread: Spread) -> Spread:
    """Send each batch as a `Parcel`, through workers that hold nothing themselves."""
    return lambda task, batches: spread(
        partial(_run, task), [Parcel.of(problem, batch) for batch in batches]
    )


def _run(task: Task, _: None, parcel: Parcel) -> Any:
    return parcel.run(task)


def _spins_for(problem: Problem, rows: Ints) -> Ints:
    n = problem.space.n_spins
    return np.union1d(rows, pairs_into(rows, n, problem.mask) % n)
