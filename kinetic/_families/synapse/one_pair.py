"""Any one pair's correlogram, for a picture."""

import numpy as np

from kinetic._families.synapse import blind
from kinetic._families.synapse.hypotheses import Correlograms
from kinetic._families.synapse.network import Candidates, Network, candidates_from
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rows import Row, fit_row
from kinetic._families.synapse.shortlist import correlograms_of
from kinetic._families.synapse.weigh import weigh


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
    row = Row(target, network.pulses(target), network.history(target), np.array([source]))
    observed = correlograms_of(problem, np.array([pair])).astype(float)
    spikes = problem.events.counts[[source]]
    chances = np.outer(spikes, problem.lags.widths).astype(float)
    data = Correlograms(observed, chances, fit_row(problem, row).expected)
    reverse = network.pulses(source)
    shapes = np.abs(reverse.log_odds[reverse.sources == target])
    spots = blind.reverse_spots(problem.lags, shapes / shapes.max(initial=0, axis=1, keepdims=True))
    spot = spots.max(initial=blind.NONE) + blind.dead_spots(problem.lags, observed)[0]
    weighed = weigh(data, problem.step, int(spot), np.ones(1, np.int64))
    return candidates_from(np.array([pair]), weighed, observed, spikes)
