"""Decelle and Zhang's decimation: fit, cut the least important couplings, and fit again."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from kinetic._checks import Floats
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.schedule import finer_sizes
from kinetic._engine.solve.solve import refit, sharing
from kinetic._progress import Advance


def magnitude(problem: Problem, model: Model) -> Floats:
    return np.abs(model.weights)


def second_order(problem: Problem, model: Model) -> Floats:
    """Deci-O2: the log-likelihood that removing each coupling costs, to second order."""
    return model.weights**2 / (2 * sharing(problem).variances(problem, model, exact=True))


ORDERS = {"magnitude": magnitude, "second-order": second_order}


def decimation(
    problem: Problem,
    full: Model,
    sizes: list[int],
    order: str,
    solver: str,
    refine: bool,
    advance: Advance,
) -> Iterator[Model]:
    """Yield the fitted models from `full` down to no couplings, at `sizes` or, refined, more."""

    def cut(model: Model, size: int) -> Model:
        entries = np.flatnonzero(model.space.counts_once(model.keys))
        importance = ORDERS[order](problem, model)[entries]
        weakest = model.keys[entries[np.argsort(-importance, kind="stable")[size:]]]
        smaller = model.keeping(~among(model.keys, model.space.with_twins(weakest)))
        smaller = refit(problem, smaller, smaller.sizes < model.sizes, solver)
        advance(1)
        return smaller

    if refine:
        yield from _refined(full, sizes, cut, problem.penalty)
        return
    yield (model := full)
    for size in sizes[1:]:
        yield (model := cut(model, size))


def _refined(
    full: Model, sizes: list[int], cut: Callable[[Model, int], Model], penalty: float
) -> list[Model]:
    """Decimate, going back to make smaller cuts until both rules peak among single ones.

    The sizes fall geometrically, so all the models together are a few times the full one.
    """
    models = {sizes[0]: full}
    while True:
        changed = False
        for above, size in pairwise(sizes):
            if changed or size not in models:
                old, models[size] = models.get(size), cut(models[above], size)
                # Once the finer path meets the old one, the rest of that still holds.
                changed = old is None or not np.array_equal(old.keys, models[size].keys)
        k, L = np.array(sizes), np.array([models[size].log_likelihood for size in sizes])
        # Each rule puts a price on a coupling. The lower one peaks earlier and goes first, since
        # going back there redoes what follows.
        low, high = sorted([penalty, (L[0] - L[-1]) / max(k[0], 1)])
        added = finer_sizes(k, L, low) or finer_sizes(k, L, high)
        if not added:
            return [models[size] for size in sizes]
        sizes = sorted({*sizes, *added}, reverse=True)
