"""The evidence for kept and rejected couplings, and the path through a fit that it implies."""

from collections.abc import Iterator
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
from kinetic._engine.solve.solve import move, sharing

_PATH_TOLERANCE = 1e-3  # of log-likelihood; the last Newton step then leaves far less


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
    ranked, kept = evidence.ranked(model), model.couplings
    tolerance = attainable(problem, _PATH_TOLERANCE)

    def walk(end: int) -> Iterator[Model]:
        fitted, reach = model, 1
        while len(fitted.couplings) != end:
            size = int(np.clip(end, len(kept) - reach, len(kept) + reach))
            yield (fitted := move(problem, fitted, ranked[:size], tolerance))
            reach *= 2

    models = [*reversed(list(walk(len(ranked)))), model, *walk(0)]
    return Place.of_size(PathLog(models).path(empty, problem.penalty), len(kept))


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
