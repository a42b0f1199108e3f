"""Decelle and Zhang's decimation: fit, cut the least important couplings, and fit again."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.path import PathLog
from kinetic._engine.select.schedule import BROAD, VAST, finer_sizes
from kinetic._engine.solve.solve import PATH_TOLERANCE, TOLERANCE, refit, sharing
from kinetic._engine.solve.wide import AnyWidth
from kinetic._progress import Advance

_SHARPENING = (PATH_TOLERANCE, 1e-9, 1e-11, 1e-13)  # tolerances of rows that are near a cut
_DOUBT = 10  # times the root of a tolerance: several times the relative error of a wide row
# The wide rows of a vast path are fitted only to a few hundredths of their standard errors, until
# it is no longer broad.
_VAST_TOLERANCE = 1e-4
_MILESTONE = 0.8  # of the size of the last one, so that all together are a few times the first


def tolerance_for(size: int) -> float:
    """Return how finely a model of so many couplings is fitted."""
    return _VAST_TOLERANCE if size > VAST else TOLERANCE


def magnitude(problem: Problem, model: Model) -> Floats:
    return np.abs(model.weights)


def second_order(problem: Problem, model: Model) -> Floats:
    """Deci-O2: the log-likelihood that removing each coupling costs, to second order."""
    variances = sharing(problem).variances(problem, model, exact=True)
    return model.weights**2 / (2 * variances * model.space.multiplicity(model.keys))


ORDERS = {"magnitude": magnitude, "second-order": second_order}


def decimation(
    solver: AnyWidth,
    start: Model,
    sizes: list[int],
    order: str,
    refine: bool,
    advance: Advance,
) -> Iterator[Model]:
    """Yield the fitted models from all of `start` down to none, at `sizes` or, refined, more."""
    problem, rank = solver.problem, partial(ORDERS[order], solver.problem)
    is_vast = sizes[0] > VAST
    full = solver.solve(start, tolerance_for(sizes[0]))

    def cut(model: Model, size: int) -> Model:
        model, importance = (model, rank(model)) if is_vast else _ranked(solver, model, size, rank)
        entries = np.flatnonzero(model.space.counts_once(model.keys))
        kept = np.ones(len(model.keys), bool)
        kept[entries] = _largest(importance[entries], size)
        smaller = model.keeping(kept & kept[model.twins] if model.space.is_joint else kept)
        tolerance = _VAST_TOLERANCE if is_vast and size > BROAD else PATH_TOLERANCE
        fit = partial(solver.solve, tolerance=tolerance)
        smaller = refit(problem, smaller, smaller.sizes < model.sizes, fit)
        advance(1)
        return smaller

    if refine:
        yield from _refined(full, sizes, cut, problem.penalty)
        return
    yield (model := full)
    for size in sizes[1:]:
        yield (model := cut(model, size))


def logged(models: Iterator[Model]) -> tuple[PathLog, list[Model]]:
    """Record a path, and keep enough of its models for a refit to start near any step."""
    log, milestones = PathLog([full := next(models)]), [full]
    for model in models:
        log.add(model)
        if len(model.keys) <= _MILESTONE * len(milestones[-1].keys):
            milestones.append(model)
    return log, milestones


def _ranked(
    solver: AnyWidth, model: Model, size: int, rank: Callable[[Model], Floats]
) -> tuple[Model, Floats]:
    """Rank the entries, refitting wide rows until it is plain on which side of the cut each lies.

    Those rows are fitted less finely than others, and one wrong cut changes all that follow it.
    """
    importance, counts = rank(model), model.space.counts_once(model.keys)
    is_wide, count = solver.climbs(model), len(model.couplings)
    # What a small cut spares by mistake goes in the next.
    if not is_wide.any() or not 0 < size < count - len(model.rows):
        return model, importance
    for tolerance, finer in pairwise(_SHARPENING):
        least = np.partition(importance[counts], count - size)[count - size]
        sizes = model.row_sums(counts.astype(float))
        typical = model.row_sums(np.where(counts, importance, 0.0)) / np.maximum(sizes, 1)
        margins = _DOUBT * np.sqrt(tolerance) * typical.repeat(model.sizes)
        is_close = counts & (np.abs(importance - least) < margins)
        rows = sharing(solver.problem).affected(
            is_wide & (model.row_sums(is_close.astype(float)) > 0)
        )
        if not rows.any():
            break
        part = solver.solve(model.take(rows), finer)
        model, importance[rows.repeat(model.sizes)] = model.updating(rows, part), rank(part)
    return model, importance


def _largest(values: Floats, count: int) -> Bools:
    """Mark so many values, the earlier ones among equals, without sorting them."""
    least = np.partition(np.append(values, np.inf), len(values) - count)[len(values) - count]
    is_above, is_tied = values > least, values == least
    return is_above | (is_tied & (is_tied.cumsum() <= count - is_above.sum()))


def _refined(
    full: Model, sizes: list[int], cut: Callable[[Model, int], Model], penalty: float
) -> list[Model]:
    """Decimate, going back to make smaller cuts until both rules peak among single ones.

    The sizes fall geometrically, so all the models together are a few times the full one.
    """
    models, outdated, floor = {sizes[0]: full}, set(sizes[1:]), 0
    while True:
        for above, size in pairwise(sizes):
            if size in outdated and size >= floor:
                old, models[size] = models.get(size), cut(models[above], size)
                outdated.remove(size)
                # Once the finer path meets the old one, the rest of that still holds.
                if size and (old is None or not np.array_equal(old.keys, models[size].keys)):
                    outdated.add(sizes[sizes.index(size) + 1])
        k, L = np.array(sizes), np.array([models[size].log_likelihood for size in sizes])
        charges = np.array([models[size].charges for size in sizes])
        # Each rule puts a price on a coupling. The lower one peaks earlier and goes first, since
        # going back there redoes what follows.
        low, high = sorted([penalty, (L[0] - L[-1]) / max(charges[0], 1)])
        added = finer_sizes(k, charges, L, low) or finer_sizes(k, charges, L, high)
        if not added and not outdated:
            return [models[size] for size in sizes]
        sizes, outdated = sorted({*sizes, *added}, reverse=True), outdated | added
        # Until a broad peak is found, the costly steps that follow it can wait.
        least = min(added, default=0)
        floor = sizes[sizes.index(least) + 1] if least > BROAD else 0
