"""A search for synapses as an `Estimate`, like that of any other model.

A synapse has the key of the window that its delay falls in. Its weight is a quarter of its peak
log-odds, as for any coupling between ±1 spins.
"""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.design.windows import Windows
from kinetic._engine.model.keys import KeySpace, among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.select.evidence import Evidence
from kinetic._engine.select.path import FitPath, Supports, couplings_at, ebic, tilted
from kinetic._families.synapse import blind
from kinetic._families.synapse.hypotheses import Correlograms
from kinetic._families.synapse.network import Candidates, Network, candidates_from
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rows import FittedRow, Row, fit_row
from kinetic._families.synapse.search import Outcome
from kinetic._families.synapse.shortlist import Counter, rough_odds
from kinetic._families.synapse.weigh import weigh
from kinetic._result.diagnosis import warn_of_ending
from kinetic._result.estimate import Estimate, Origin

LOG_ODDS_PER_WEIGHT = 4
_SEPARATED = 7.0  # a pulse's log-odds, from which it is its prior that holds it


def conclude_search(problem: SpikeProblem, search: Outcome, origin: Origin) -> Estimate:
    listed, weighed = search.listed, search.weighed
    log_odds, n = search.log_odds, problem.n_units
    # As for `infer`, the path reaches twice the fit's size, or one more coupling per unit.
    rejected = np.flatnonzero(~search.kept & (weighed.weight != 0))
    chosen = search.kept.copy()
    chosen[rejected[np.argsort(-log_odds[rejected])[: max(search.kept.sum(), n)]]] = True
    chosen &= weighed.weight != 0
    spikes = problem.events.counts[listed.pairs % n]
    candidates = candidates_from(listed.pairs, weighed, listed.observed.astype(float), spikes).take(
        chosen
    )
    rows = search.rows
    network = _network(problem, rows, candidates, search.kept[chosen])

    space = KeySpace(n, 1, len(origin.settings.windows), False)
    own_keys = candidate_keys(network, space, origin.settings.windows)
    others = np.concatenate([listed.pairs[~chosen], listed.runners_up])
    unlisted = rough_odds(listed, listed.runner_gains, listed.runner_shapes, problem.step)
    keys = np.concatenate([own_keys, space.key(others // n, others % n * space.n_windows)])
    ratios = np.logaddexp(0, np.concatenate([log_odds[chosen], log_odds[~chosen], unlisted]))
    order = np.argsort(keys)

    origin = replace(origin, penalty=float(np.logaddexp(0, search.price)))
    path = _path(own_keys, ratios[: len(own_keys)], network.kept, rows, origin.penalty)
    evidence = Evidence(keys[order], ratios[order])
    return _estimate(problem, origin, network, rows, evidence, path)


def at_step(problem: SpikeProblem, estimate: Estimate, step: int) -> Estimate:
    """Keep the synapses of another step of the path, and refit the histories under them."""
    network, origin = network_of(estimate), estimate.origin
    keys = candidate_keys(network, estimate.model.space, origin.settings.windows)
    network = replace(network, kept=among(keys, couplings_at(estimate.path, step)))
    nothing = np.empty(0, np.int64)
    rows = [
        fit_row(problem, Row(target, network.pulses(target), network.history(target), nothing))
        for target in range(problem.n_units)
    ]
    network = _network(problem, rows, network.candidates, network.kept)
    return _estimate(problem, origin, network, rows, estimate.evidence, estimate.path)


def candidate_of(estimate: Estimate, source: int, target: int) -> Candidates:
    """Return one pair's correlogram: as the search left it, or else counted and weighed now."""
    network, problem = network_of(estimate), estimate.spike_problem
    pair = target * len(network.fields) + source
    if (known := network.candidates.pairs == pair).any():
        return network.candidates.take(known)
    if problem is None:
        raise ValueError(
            "a loaded fit keeps only the correlograms of its edges and their runners-up; fit the "
            "spikes again to see this pair"
        )
    row = Row(target, network.pulses(target), network.history(target), np.array([source]))
    observed = Counter(problem).correlograms(target)[[source]].astype(float)
    spikes = problem.events.counts[[source]]
    chances = np.outer(spikes, problem.lags.widths).astype(float)
    data = Correlograms(observed, chances, fit_row(problem, row).expected)
    reverse = network.pulses(source)
    shapes = np.abs(reverse.log_odds[reverse.sources == target])
    spots = blind.reverse_spots(problem.lags, shapes / shapes.max(initial=0, axis=1, keepdims=True))
    spot = spots.max(initial=blind.NONE) + blind.dead_spots(problem.lags, observed)[0]
    weighed = weigh(data, problem.step, int(spot), np.ones(1, np.int64))
    return candidates_from(np.array([pair]), weighed, observed, spikes)


def network_of(estimate: Estimate) -> Network:
    assert estimate.network is not None
    return estimate.network


def candidate_keys(network: Network, space: KeySpace, windows: Windows) -> Ints:
    delays = network.beat * network.candidates.delays(network.lags)
    lasts = [last for _, last in windows[:-1]]
    targets, sources = np.divmod(network.candidates.pairs, space.n_spins)
    return space.key(targets, sources * space.n_windows + np.searchsorted(lasts, delays.round()))


def _network(
    problem: SpikeProblem, rows: list[FittedRow], candidates: Candidates, kept: Bools
) -> Network:
    fields = np.array([row.history.field for row in rows])
    offsets = np.array([row.history.offsets for row in rows])
    return Network(problem.step, problem.beat, fields, offsets, candidates, kept)


def _path(keys: Ints, ratios: Floats, kept: Bools, rows: list[FittedRow], price: float) -> FitPath:
    """Decimate one synapse at a time, weakest first. Each takes its evidence with it."""
    order = np.lexsort((ratios, kept))
    sizes = np.arange(len(keys), -1, -1)
    left = ratios.sum() - np.cumsum([0, *ratios[order]])
    values = sum(row.log_likelihood for row in rows) + left - ratios[kept].sum()
    supports = Supports(np.concatenate([keys, keys[order]]), 2 * len(keys) - sizes)
    scores = tilted(sizes, values, values[-1]), ebic(sizes, values, price)
    return FitPath(sizes, values, *scores, _supports=supports)


def _estimate(
    problem: SpikeProblem,
    origin: Origin,
    network: Network,
    rows: list[FittedRow],
    evidence: Evidence,
    path: FitPath,
) -> Estimate:
    n, kept = problem.n_units, network.candidates.take(network.kept)
    space, units = KeySpace(n, 1, len(origin.settings.windows), False), np.arange(n)
    step = int(np.flatnonzero(path.n_couplings == len(kept.pairs))[0])
    # The field that gives each unit's resting rate, in a whole bin.
    fields = np.log([row.resting_rate / problem.events.step for row in rows]) / 2
    couplings = candidate_keys(network, space, origin.settings.windows)[network.kept]
    keys = np.concatenate([space.key(units, np.full(n, -1)), couplings])
    order = np.argsort(keys)

    def by_entry(of_fields: Floats, of_pulses: Floats) -> Floats:
        return np.concatenate([of_fields, of_pulses / LOG_ODDS_PER_WEIGHT])[order]

    values = np.array([row.log_likelihood for row in rows])
    on_path = values + (path.log_likelihood[step] - values.sum()) / n  # so that EBIC matches it
    endings = np.array([row.ending for row in rows], np.int8)
    model = Model(space, units, keys[order], by_entry(fields, kept.peaks), on_path, endings)
    warn_of_ending(origin.settings, model.ending)
    estimate = Estimate(
        origin,
        model,
        reals=fields[:, None],
        offsets=np.empty((n, 0)),
        log_likelihood=float(values.sum()),
        converged=model.ending == Ending.CONVERGED,
        mask=problem.mask,
        network=network,
        spike_problem=problem,
    )
    estimate.stderr = by_entry(np.full(n, np.nan), kept.stderr)
    estimate.diverging = LOG_ODDS_PER_WEIGHT * by_entry(np.zeros(n), abs(kept.peaks)) > _SEPARATED
    estimate.evidence, estimate.path, estimate.step = evidence, path, step
    return estimate
