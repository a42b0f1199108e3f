"""Any pair's correlogram, whether or not the search has kept it."""

import numpy as np

from kinetic._checks import Ints
from kinetic._families.synapse import blind
from kinetic._families.synapse.hypotheses import Correlograms
from kinetic._families.synapse.network import Candidates, Network, candidates_from
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rhythms import find_rhythms
from kinetic._families.synapse.rows import Row, fit_row
from kinetic._families.synapse.shortlist import correlograms_of
from kinetic._families.synapse.weigh import weigh


def correlograms_into(
    network: Network, problem: SpikeProblem, target: int, sources: Ints
) -> Correlograms:
    """Count a target's spikes around those of these sorted sources, and what its row expects."""
    row = Row(target, network.pulses(target), network.history(target), sources)
    observed = correlograms_of(problem, target * problem.n_units + sources).astype(float)
    chances = np.outer(problem.events.counts[sources], problem.lags.widths).astype(float)
    return Correlograms(observed, chances, fit_row(problem, row).expected)


def candidate_of(
    network: Network, problem: SpikeProblem | None, source: int, target: int
) -> Candidates:
    """Return one pair's correlogram: as the search left it, or else counted and weighed now."""
    pair = target * len(network.fields) + source
    if (known := network.candidates.pairs == pair).any():
        return network.candidates.take(known)
    if problem is None:
        raise ValueError(
            "a loaded fit keeps only the correlograms of its edges and their runners-up; fit the "
            "spikes again to see this pair"
        )
    data = correlograms_into(network, problem, target, np.array([source]))
    observed, spikes = data.observed, problem.events.counts[[source]]
    reverse = network.pulses(source)
    shapes = np.abs(reverse.log_odds[reverse.sources == target])
    spots = blind.reverse_spots(problem.lags, shapes / shapes.max(initial=0, axis=1, keepdims=True))
    spots = spots.max(initial=blind.NONE) + blind.dead_spots(problem.lags, observed)
    rhythms = find_rhythms(observed, problem.step)
    weighed = weigh(data, problem.step, rhythms, spots, np.ones(1, np.int64))
    return candidates_from(np.array([pair]), weighed, observed, spikes)
