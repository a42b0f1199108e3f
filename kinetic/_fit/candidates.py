"""Absent couplings: a shortlist from all of them, and what each would gain."""

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._core.candidates import score, screen
from kinetic._core.tables import Tables
from kinetic._fit.curvature import cavity
from kinetic._fit.model import Model, among
from kinetic._fit.problem import Problem

_SCORE_ALL = 64  # so few inputs are cheaper to score than to screen


def shortlist_rows(problem: Problem, model: Model, tables: Tables, lengths: Ints) -> Ints:
    """Return the sorted keys of at least `lengths` absent couplings per row, if it has so many.

    They are those most aligned with the row's residuals.
    """
    layout = problem.layout
    if layout.n_inputs <= _SCORE_ALL:
        return absent(problem, model.take(lengths > 0))
    lengths = np.minimum((lengths + 7) // 8 * 8, layout.n_inputs)  # eight are scored at once
    allowed_starts = allowed = None
    if problem.mask is not None:
        keys = problem.all_keys(model.rows)
        allowed_starts, allowed = model.starts_in(keys), layout.split(keys)[1]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    best = screen(tables, model.weights, starts, allowed_starts, allowed)
    keys = np.sort(layout.key(np.repeat(model.rows, lengths), best)[best >= 0])
    return keys[problem.allows(keys)]


def shortlist(problem: Problem, model: Model, spare: int = 8) -> Ints:
    """Shortlist, for each row, `spare` more couplings than it has."""
    if problem.layout.n_inputs <= _SCORE_ALL:
        return absent(problem, model)
    return np.concatenate(
        [
            shortlist_rows(problem, part, problem.tables(part, traced=True), part.degrees + spare)
            for part in problem.chunks(model, traced=True)
        ]
    )


def absent(problem: Problem, model: Model) -> Ints:
    keys = problem.all_keys(model.rows)
    return keys[~among(keys, model.keys)]


def row_derivatives(model: Model, tables: Tables, keys: Ints, precision: Floats) -> Floats:
    """Return each row's own slope, curvature and skew in these absent couplings, in key order."""
    return score(
        tables, model.weights, precision, model.starts_in(keys), model.layout.split(keys)[1]
    )


def derivatives(problem: Problem, model: Model, keys: Ints, precision: Floats) -> Floats:
    """Return those of the whole model. The keys hold both halves of each symmetric pair."""
    parts = []
    for part in problem.chunks(model, traced=True):
        span = problem.layout.width * (part.rows[[0, -1]] + [0, 1])
        own, entries = (slice(*np.searchsorted(ordered, span)) for ordered in (keys, model.keys))
        parts.append(
            row_derivatives(part, problem.tables(part, traced=True), keys[own], precision[entries])
        )
    scores = np.concatenate(parts, axis=1)
    if problem.settings.symmetric:
        twin = np.searchsorted(keys, problem.layout.twin(keys))
        scores[2] *= scores[1]
        scores += scores[:, twin] * (twin != np.arange(len(keys)))
        scores[2] /= scores[1]
    return scores


def gains(problem: Problem, model: Model, keys: Ints) -> Floats:
    """Estimate the log-likelihood that each absent coupling would gain on its own."""
    precision = problem.precision(model.keys)
    if problem.settings.symmetric:
        precision, _ = cavity(problem, model, problem.tables(model))
    return gain_from(derivatives(problem, model, keys, precision), problem.settings.ridge)


def gain_from(derivatives: Floats, ridge: float) -> Floats:
    """Extrapolate to the maximum.

    The score test, slope² / (2 curvature), holds the curvature fixed, and overrates one chance
    coincidence of rare events a hundredfold. Here the curvature grows exponentially at the rate
    `skew`, which is exact for Poisson counts.
    """
    slope, curvature, skew = derivatives
    x = np.maximum(skew * slope / (curvature + ridge), -0.999)
    x[np.abs(x) < 1e-4] = 1e-4
    return slope**2 / (curvature + ridge) * ((1 + x) * np.log1p(x) - x) / x**2
