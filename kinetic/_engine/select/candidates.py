"""Absent couplings: a shortlist from all of them, what each would gain, and which to try."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.bit_tables import BitTables
from kinetic._engine.model.keys import among, rank_in_row
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select import tuning
from kinetic._engine.solve.solve import sharing

# Bounds on x in `gain_from`: at -1 the count of an event would fall to zero, and below this
# power of the rounding error the formula cancels.
_LEAST_X, _TINY_POWER = -0.999, 1 / 4
_VAST = 1e30  # stands for the infinite worth of a field


def shortlist_rows(
    problem: Problem,
    model: Model,
    tables: BitTables,
    lengths: Ints,
    glance: bool = False,
    tally_all: int = tuning.TALLY_ALL,
) -> Ints:
    """Return the sorted keys of at least `lengths` absent couplings per row, if it has so many.

    They are those most aligned with the row's residuals; in a `glance`, over a part of the data.
    With at most `tally_all` inputs, or a narrow mask, all are listed.
    """
    space = problem.space
    if _lists_all(problem, tally_all):
        return absent(problem, model.take(lengths > 0))
    lengths = np.minimum(lengths + -lengths % tuning.OCTET, space.n_inputs)
    allowed_starts = allowed = None
    if problem.mask is not None:
        keys = absent(problem, model.take(lengths > 0))
        allowed_starts, allowed = model.starts_in(keys), space.split(keys)[1]
        lengths = np.minimum(lengths, np.diff(allowed_starts))
    starts = np.concatenate([[0], np.cumsum(lengths)])
    bits, every = problem.design.glance if glance else (problem.design.inputs, 1)
    best = tables.screen(model.weights, starts, allowed_starts, allowed, bits, every)
    keys = np.sort(space.key(np.repeat(model.rows, lengths), best)[best >= 0])
    return keys[problem.allows(keys)]


def _lists_all(problem: Problem, tally_all: int = tuning.TALLY_ALL) -> bool:
    return problem.census.inputs <= tally_all or problem.census.most_inputs <= tuning.NARROW_MASK


def pays_to_glance(problem: Problem) -> bool:
    is_long = problem.design.transitions >= tuning.GLANCE_TRANSITIONS
    return is_long and problem.census.inputs >= tuning.GLANCE_INPUTS and not _lists_all(problem)


def shortlist(problem: Problem, model: Model, spare: int | None = None) -> Ints:
    """Shortlist each row's usual number of couplings, or `spare` more than it has."""
    if _lists_all(problem):
        return absent(problem, model)
    problem, lists = problem.roughly, []
    in_lanes = spare is not None and problem.takes_lanes(model, spare)
    for batch in problem.groups(model) if in_lanes else problem.batches(model, traced=True):
        usual = np.maximum(list_lengths(problem, batch), tuning.LONG_LIST)
        lengths = usual if spare is None else batch.degrees + spare
        tables = problem.lanes(batch) if in_lanes else problem.tables(batch, traced=True)
        lists.append(shortlist_rows(problem, batch, tables, lengths))
    return np.concatenate(lists)


def list_lengths(problem: Problem, model: Model, growth: Ints | int = 0) -> Ints:
    """Return how many candidates each row lists, after it has gained `growth` couplings."""
    lengths = np.where(model.degrees < tuning.WIDE_ROW, tuning.SHORT_LIST, tuning.LONG_LIST)
    lengths += tuning.LISTED_PER_GROWTH * np.maximum(growth - tuning.ADMITTED, 0)
    if problem.design.contexts.numbers is not None:
        return np.maximum(lengths, tuning.CONTEXT_LIST)
    return lengths


def absent(problem: Problem, model: Model) -> Ints:
    keys = problem.all_keys(model.rows)
    return keys[~among(keys, model.keys)]


def row_derivatives(model: Model, tables: BitTables, keys: Ints, precision: Floats) -> Floats:
    """Return each row's own `kt_derivatives` in these absent couplings, in key order."""
    return tables.tally(model.weights, precision, model.starts_in(keys), model.space.split(keys)[1])


def derivatives(problem: Problem, model: Model, keys: Ints, precision: Floats) -> Floats:
    """Return those of the whole model. The keys hold both halves of each symmetric pair."""
    parts, listed = [np.empty((4, 0))], np.diff(model.starts_in(keys)) > 0
    model, precision = model.take(listed), precision[listed.repeat(model.sizes)]
    for batch in problem.batches(model, traced=True) if len(keys) else []:
        span = problem.space.width * (batch.rows[[0, -1]] + [0, 1])
        own, entries = (slice(*np.searchsorted(ordered, span)) for ordered in (keys, model.keys))
        tables = problem.tables(batch, traced=True)
        parts.append(row_derivatives(batch, tables, keys[own], precision[entries]))
    return sharing(problem).pooled(problem, keys, np.concatenate(parts, axis=1))


def gains(problem: Problem, model: Model, keys: Ints) -> Floats:
    """Estimate the log-likelihood that each absent coupling would gain on its own."""
    precision = sharing(problem).outside_precision(problem, model)
    return gain_from(derivatives(problem, model, keys, precision), problem.settings.ridge)


def gain_from(derivatives: Iterable[NDArray[Any]], ridge: float) -> NDArray[Any]:
    """Extrapolate to the maximum.

    The score test, slope² / (2 curvature), holds the curvature fixed, and overrates one chance
    coincidence of rare events a hundredfold. Here the curvature grows exponentially at the rate
    `skew`, which is exact for Poisson counts.
    """
    slope, curvature, skew, *_ = derivatives
    x = np.maximum(skew * slope / (curvature + ridge), _LEAST_X)
    tiny = np.finfo(x.dtype).eps ** _TINY_POWER
    x[np.abs(x) < tiny] = tiny
    growth = 1 + x
    x = growth - 1  # as rounded, so that the fast logarithm is as exact as log1p
    return slope**2 / (curvature + ridge) * (growth * np.log(growth) - x) / x**2


class Rated(NamedTuple):
    """Absent couplings, with what each would gain, and the least at which it is worth a try."""

    keys: Ints
    gain: Floats
    least: Floats


def rated(problem: Problem, model: Model, worths: Floats, keys: Ints, slopes: Floats) -> Rated:
    """Allow for what each candidate could take over from the weakest coupling that is there.

    With a correlation r between them, it can replace that only if it gains (1 - r) / (1 + r) of its
    worth. `worths` are those of the model's entries, and `slopes` the candidates' derivatives.
    """
    by_row = np.minimum.reduceat(np.append(worths, np.inf), model.starts[:-1])
    ends = (model.places_of(problem.space.row(own)) for own in problem.space.halves(keys))
    weakest = np.min([by_row[end] for end in ends], axis=0)
    *_, overlap = slopes
    r = np.minimum(tuning.OVERLAP_MARGIN * overlap, 1)
    needed = np.minimum(np.minimum(weakest, _VAST) * (1 - r) / (1 + r), problem.penalty)
    least = np.maximum(tuning.LIKELY_SHARE * needed, tuning.LONG_SHOT_SHARE * problem.penalty)
    return Rated(keys, gain_from(slopes, problem.settings.ridge), least)


def admitted(
    problem: Problem, model: Model, candidates: Rated, long_shots: int, growth: int | Ints = 1
) -> Ints:
    """Choose the candidates to try: each row's likely ones, or else a few long shots."""
    hopeful = candidates.gain > candidates.least
    keys, gain = candidates.keys[hopeful], candidates.gain[hopeful]
    rows = problem.space.row(keys)
    most = np.maximum(tuning.ADMITTED, growth * model.degrees)[model.places_of(rows)]
    room = np.where(gain > tuning.LIKELY_SHARE * problem.penalty, most, long_shots)
    ranks = rank_in_row(rows, gain) - room
    chosen = ranks < 0
    if problem.space.is_joint:  # or a hub, which many rows would choose, outgrows them all
        chosen &= ranks[np.searchsorted(keys, problem.space.twin(keys))] < most
    return keys[chosen]
