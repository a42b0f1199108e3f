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
    marginal, weight, stderr = np.empty((3, len(which)))
    results = Exact(marginal, weight, stderr, *np.empty((2, *data.chances.shape)))
    for index in np.unique(which):
        own, basis = np.flatnonzero(which == index), backgrounds[index].basis
        columns = basis[None]
        if pulses is not None:
            columns = np.empty((len(own), len(basis) + 1, basis.shape[1]))
            columns[:, :-1], columns[:, -1] = basis, WEIGHT_SPREAD * pulses[own]
        centres = slice(len(basis) - backgrounds[index].n_centres, len(basis))
        for whole, part in zip(results, _fit(data.take(own), columns, centres), strict=True):
            whole[own] = part
    return results


def _fit(data: Correlograms, basis: Floats, centres: slice) -> Exact:
    """Fit a level, and standard normal weights of a `basis` that is in log-odds."""
    pairs, size = len(data.observed), 1 + basis.shape[1]
    chance = np.clip(data.expected / np.maximum(data.chances, 1), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    field, columns = field_of(chance / (1 - chance)), basis / LOG_ODDS_PER_FIELD
    cells = np.arange(chance.shape[1], dtype=np.int32)
    downs = data.chances - data.observed
    tables = GivenTables(data.observed, downs, columns, cells, field, 0.0)

    precision = np.r_[(LOG_ODDS_PER_FIELD / LEVEL_SPREAD) ** 2, np.ones(size - 1)]
    start = np.zeros((pairs, size))
    start[:, 0] = field_of((data.observed.sum(axis=1) + 1) / (data.expected.sum(axis=1) + 1))
    flat = tables.maximize(start.ravel(), np.tile(precision, pairs), _TOLERANCE, _MOST_STEPS)[0]
    values, _, hessians = tables.evaluate(flat, hessian=True)
    weights, hessians = flat.reshape(pairs, size), hessians.reshape(pairs, size, size)
    pivots = np.linalg.cholesky(hessians + np.diag(precision)).diagonal(axis1=1, axis2=2)
    pull = weights[:, :1] + (weights[:, None, 1:] @ columns)[:, 0]
    return Exact(
        marginal=values - weights**2 @ precision / 2 - np.log(pivots).sum(axis=1),
        weight=WEIGHT_SPREAD * weights[:, -1],
        stderr=WEIGHT_SPREAD / pivots[:, -1],
        chance=chance_up(field + pull),
        centre=weights[:, 1:][:, centres] @ basis[0, centres],
    )
