"""The evidence for kept and rejected couplings, and the path through a fit that it implies."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.model.keys import KeySpace, among, rank_in_row
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.candidates import gains, shortlist
from kinetic._engine.select.pair_search import attainable
from kinetic._engine.select.path import FitPath, PathLog, Place, Supports, ebic, tilted
from kinetic._engine.select.tuning import REJECTED
from kinetic._engine.solve.solve import fit_empty, move, sharing

_PATH_TOLERANCE = 1e-3  # of log-likelihood; the last Newton step then leaves far less
_SIDE_BY_SIDE_TOLERANCE = 2e-2  # of a row that is summed in floats throughout


class Evidence(NamedTuple):
    """Log-likelihood ratios by sorted key, with both halves of each symmetric pair."""

    keys: Ints
    ratios: Floats

    def of(self, keys: Ints) -> Floats:
        """Look up these couplings. The values for any reals among them mean nothing."""
        return np.append(self.ratios, np.inf)[np.searchsorted(self.keys, keys)]

    def ranked(self, model: Model) -> Ints:
        """Return a model's couplings, the best first, and then as many rejected ones again.

        Those are about one per spin if that is more.
        """
        once, kept = model.space.counts_once(self.keys), model.couplings
        keys, ratios = self.keys[once], self.ratios[once]
        most = len(kept) + max(len(kept), model.space.n_spins)
        return keys[np.lexsort((-ratios, ~among(keys, kept)))][:most]


def kept_worths(problem: Problem, model: Model) -> Floats:
    """Return the log-likelihood lost without each entry of the model."""
    return sharing(problem).worths(problem.roughly, model)


def weigh_evidence(problem: Problem, model: Model, worths: Floats) -> Evidence:
    """Add the strongest rejected couplings to the `kept_worths`."""
    space, problem = problem.space, problem.roughly
    rejected = space.with_twins(shortlist(problem, model, REJECTED))
    gain = gains(problem, model, rejected)
    strongest = rank_in_row(space.row(rejected), gain) < REJECTED
    strongest |= strongest[np.searchsorted(rejected, space.twin(rejected))]

    kept = space.is_coupling(model.keys)
    keys = np.concatenate([model.keys[kept], rejected[strongest]])
    ratios = np.concatenate([worths[kept], gain[strongest]])
    order = np.argsort(keys)
    return Evidence(keys[order], ratios[order])


def path_through(problem: Problem, model: Model, evidence: Evidence, empty: float) -> Place:
    """Decimate in order of evidence, from beyond `model` down to no couplings.

    The cuts double in size on both sides of `model`.
    """
    ranked, n_kept = evidence.ranked(model), len(model.couplings)
    above, below = (_doubling(n_kept, end) for end in (len(ranked), 0))
    if problem.roughly.solves_in_lanes(model):
        sizes = np.array([*reversed(above), n_kept, *below[:-1]])
        models = [*_side_by_side(problem.roughly, model, ranked, sizes), fit_empty(problem)]
    else:
        walk = partial(_walk, problem, model, ranked)
        models = [*reversed(walk(above)), model, *walk(below)]
    return Place.of_size(PathLog(models).path(empty, problem.penalty), n_kept)


def _doubling(start: int, end: int) -> list[int]:
    """Return the sizes after `start`, up to `end`, that lie 1, 2, 4 and so on from it."""
    distance = abs(end - start)
    reaches = [1 << power for power in range(distance.bit_length()) if 1 << power < distance]
    return [start + reach * np.sign(end - start) for reach in reaches] + [end] * (distance > 0)


def _walk(problem: Problem, model: Model, ranked: Ints, sizes: list[int]) -> list[Model]:
    """Fit the first so many couplings, each time from the fit before."""
    tolerance = attainable(problem, _PATH_TOLERANCE)
    return [model := move(problem, model, ranked[:size], tolerance) for size in sizes]


def _side_by_side(problem: Problem, model: Model, ranked: Ints, sizes: Ints) -> list[Model]:
    """Return models with the log-likelihoods of these falling sizes, but not their weights."""
    order, parts = np.argsort(ranked), []
    for batch in problem.groups(model.on_support(ranked)):
        ranks = order.take(ranked[order].searchsorted(batch.keys), mode="clip")
        lifetimes = np.count_nonzero(sizes[:, None] > ranks, axis=0)
        lifetimes[~batch.space.is_coupling(batch.keys)] = len(sizes)
        limits = _SIDE_BY_SIDE_TOLERANCE, problem.settings.max_iter
        tables, precision = problem.lanes(batch), problem.precision(batch.keys)
        parts.append(tables.fit_nested(batch.weights, precision, lifetimes, len(sizes), *limits))
    return [
        model
        if size == len(model.couplings)
        else replace(model.on_support(ranked[:size]), log_likelihoods=values)
        for size, values in zip(sizes, np.concatenate(parts).T, strict=True)
    ]


def path_without_refits(model: Model, evidence: Evidence, price: float) -> Place:
    ranked, size = evidence.ranked(model), len(model.couplings)
    return path_in_order(
        model.space, ranked, evidence.of(ranked), size, model.log_likelihood, price
    )


def path_in_order(
    space: KeySpace, ranked: Ints, ratios: Floats, n_kept: int, log_likelihood: float, price: float
) -> Place:
    """Cut couplings one at a time, from the last. Each takes its evidence with it."""
    sizes, multiplicity = np.arange(len(ranked), -1, -1), space.multiplicity(ranked)
    gains, charges = np.cumsum([0, *multiplicity * ratios]), np.cumsum([0, *multiplicity])[sizes]
    values = log_likelihood + gains[sizes] - gains[n_kept]
    supports = Supports(np.concatenate([ranked, ranked[::-1]]), 2 * len(ranked) - sizes)
    scores = tilted(charges, values, values[-1]), ebic(charges, values, price)
    return Place.of_size(FitPath(sizes, values, *scores, _supports=supports), n_kept)
