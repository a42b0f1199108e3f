"""One background and one pulse, fitted exactly to each correlogram.

A correlogram is a small table: a pattern per cell, with the row's own expectation as its offset. So
it is fitted by the same loss and the same Newton loop as any other row.
"""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._core.given_tables import GivenTables
from kinetic._families.synapse.backgrounds import LEVEL_SPREAD, Background
from kinetic._families.synapse.hypotheses import WEIGHT_SPREAD, Correlograms
from kinetic._link import LOG_ODDS_PER_FIELD, chance_up, field_of

_TOLERANCE = 0.05  # log-likelihood; the step that follows leaves far less
_MOST_STEPS = 100
_LEAST_CHANCE = 1e-12


class Exact(NamedTuple):
    marginal: Floats  # the log marginal likelihood, by Laplace's method
    weight: Floats  # the pulse's peak log-odds
    stderr: Floats
    chance: Floats  # (pairs, cells), of a spike
    centre: Floats  # (pairs, cells): the log-odds that lie in a narrow feature across zero lag


def fit_exactly(
    data: Correlograms, backgrounds: list[Background], which: Ints, pulses: Floats | None
) -> Exact:
    """Fit each pair under its own background. Without `pulses`, only the marginal has a meaning."""
    chance = np.clip(data.expected / np.maximum(data.chances, 1), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    field, downs = field_of(chance / (1 - chance)), data.chances - data.observed
    levels = field_of((data.observed.sum(axis=1) + 1) / (data.expected.sum(axis=1) + 1))
    cells = np.arange(field.shape[1], dtype=np.int32)
    (marginal, weight, stderr), centre = np.empty((3, len(which))), np.empty_like(field)
    for index in np.unique(which):
        own, background = np.flatnonzero(which == index), backgrounds[index]
        columns = _columns(background, None if pulses is None else pulses[own])
        tables = GivenTables(data.observed[own], downs[own], columns, cells, field[own], 0.0)
        weights, marginal[own], stderr[own] = _fit(tables, levels[own], 1 + columns.shape[1])
        weight[own] = weights[:, -1]
        field[own] += weights[:, :1] + (weights[:, None, 1:] @ columns)[:, 0]
        centres = slice(len(background.basis) - background.n_centres, len(background.basis))
        centre[own] = weights[:, 1:][:, centres] @ background.basis[centres]
    return Exact(marginal, WEIGHT_SPREAD * weight, WEIGHT_SPREAD * stderr, chance_up(field), centre)


def _columns(background: Background, pulses: Floats | None) -> Floats:
    """Return the fields whose weights are standard normal: for all pairs, or with each's pulse."""
    basis = background.basis / LOG_ODDS_PER_FIELD
    if pulses is None:
        return basis[None]
    columns = np.empty((len(pulses), len(basis) + 1, basis.shape[1]))
    columns[:, :-1], columns[:, -1] = basis, WEIGHT_SPREAD / LOG_ODDS_PER_FIELD * pulses
    return columns


def _fit(tables: GivenTables, levels: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """Return each pair's weights, its log marginal likelihood, and the last weight's error."""
    pairs, precision, start = len(levels), np.ones(size), np.zeros((len(levels), size))
    precision[0], start[:, 0] = (LOG_ODDS_PER_FIELD / LEVEL_SPREAD) ** 2, levels
    flat = tables.maximize(start.ravel(), np.tile(precision, pairs), _TOLERANCE, _MOST_STEPS)[0]
    values, _, hessians = tables.evaluate(flat, hessian=True)
    hessians.reshape(pairs, -1)[:, :: size + 1] += precision
    pivots = np.linalg.cholesky(hessians.reshape(pairs, size, size)).diagonal(axis1=1, axis2=2)
    weights = flat.reshape(pairs, size)
    marginal = values - weights**2 @ precision / 2 - np.log(pivots).sum(axis=1)
    return weights, marginal, 1 / pivots[:, -1]
