"""The evidence for kept and rejected couplings, and the path through a fit that it implies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.model.keys import rank_in_row
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select.candidates import gains, shortlist
from kinetic._engine.select.path import FitPath, Recorder
from kinetic._engine.select.tuning import REJECTED
from kinetic._engine.solve.solve import move, sharing

_PATH_TOLERANCE = 1e-3  # of log-likelihood; the last Newton step then leaves far less


class Evidence(NamedTuple):
    """Log-likelihood ratios by sorted key, with both halves of each symmetric pair."""

    keys: Ints
    ratios: Floats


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


def path_through(problem: Problem, model: Model, evidence: Evidence, empty: float) -> FitPath:
    """Decimate in order of evidence, from beyond `model` down to no couplings.

    The cuts double in size on both sides of `model`. The path starts at twice its size, or about
    one more coupling per spin if that is more.
    """
    once = problem.space.counts_once(evidence.keys)
    keys, ratios = evidence.keys[once], evidence.ratios[once]
    kept = model.couplings
    ranked = keys[np.lexsort((-ratios, ~np.isin(keys, kept)))]
    most = min(len(ranked), len(kept) + max(len(kept), problem.space.n_spins))

    def walk(end: int) -> Iterator[Model]:
        fitted, reach = model, 1
        while len(fitted.couplings) != end:
            size = int(np.clip(end, len(kept) - reach, len(kept) + reach))
            yield (fitted := move(problem, fitted, ranked[:size], _PATH_TOLERANCE))
            reach *= 2

    return Recorder([*reversed(list(walk(most))), model, *walk(0)]).path(empty, problem.penalty)
