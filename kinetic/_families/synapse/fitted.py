"""A fit of the synapse model.

A synapse has the key of the window that its delay falls in. Its weight is a quarter of its peak
log-odds, as for any coupling between ±1 spins.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kinetic._archive import Arrays, FilePath
from kinetic._checks import Bools, Floats, Ints
from kinetic._data.recording import runs_of, spikes_of
from kinetic._engine.check.findings import Check
from kinetic._engine.design.events import build_events
from kinetic._engine.design.observed import Observed
from kinetic._engine.design.windows import Windows
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.regressors import Regressors
from kinetic._engine.posterior.sampling import Beliefs
from kinetic._engine.select.evidence import Evidence, path_in_order
from kinetic._engine.select.path import Place
from kinetic._families.diagnosis import warn_of_ending
from kinetic._families.fitted import Estimates, Fitted, Forecaster, Origin, Proposals, require_same
from kinetic._families.request import Request
from kinetic._families.statistics import Known
from kinetic._families.synapse.across import Condition, strengths_across
from kinetic._families.synapse.check import check_synapses
from kinetic._families.synapse.doubts import warn_of_sharing, warn_of_spikes
from kinetic._families.synapse.forecast import Firing
from kinetic._families.synapse.network import (
    Candidates,
    Network,
    candidates_from,
    network_to_arrays,
)
from kinetic._families.synapse.problem import SpikeProblem, key_space
from kinetic._families.synapse.rows import FittedRow, Row, fit_row
from kinetic._families.synapse.run import search_synapses
from kinetic._families.synapse.search import Outcome
from kinetic._families.synapse.shortlist import rough_odds
from kinetic._link import LOG_ODDS_PER_FIELD, field_of

_VERSION = 2  # of the saved form
_LOG_ODDS_PER_WEIGHT = 2 * LOG_ODDS_PER_FIELD  # a spike turns its input from -1 to +1
_SEPARATED = 7.0  # a pulse's log-odds, from which it is its prior that holds it
_DELAY_DECIMALS = 2  # of a bin, far finer than a step


@dataclass(frozen=True, eq=False)
class SynapseFit(Fitted):
    """Its `data` are a `SpikeProblem`."""

    network: Network
    spikes: Observed | None = None  # from which the `data` were built

    POSTERIOR_NEEDS_DATA, USES_SPIKE_TIMES = False, True

    def with_data(self, observed: Observed) -> "SynapseFit":
        recording = observed.recording
        if (spikes := spikes_of(recording)) is None:
            raise ValueError("these are not the data that the fit was made from; pass spike times")
        events = build_events(spikes, runs_of(recording))
        require_same(events.fingerprint() == self.statistics.fingerprint)
        problem = SpikeProblem(events, self.origin.settings, self.mask)
        return replace(self, data=problem, spikes=observed)

    def refitted(self, couplings: Ints, place: Place | None) -> "SynapseFit":
        """Keep these synapses, and refit the histories under them."""
        problem, nothing = self.data, np.empty(0, np.int64)
        network = replace(self.network, kept=among(self._keys, np.sort(couplings)))
        rows = [
            fit_row(problem, Row(target, network.pulses(target), network.history(target), nothing))
            for target in range(problem.n_units)
        ]
        network = _network(problem, rows, network.candidates, network.kept)
        place = place or Place.of_size(self.statistics.place.path, len(couplings))
        refit = _conclude(problem, self.origin, network, rows, self.statistics.evidence, place)
        return replace(refit, spikes=self.spikes)

    @property
    def problem(self) -> SpikeProblem:
        return self.data

    @property
    def observed(self) -> Observed:
        assert self.spikes is not None
        return self.spikes

    @property
    def proposals(self) -> Proposals:
        """Name each pair by its first window, since its delay can lie in another elsewhere."""
        kept, keys, ratios = super().proposals
        return Proposals(self._in_first_window(kept), self._in_first_window(keys), ratios)

    def estimates(self, couplings: Ints, peers: Sequence[Self]) -> Estimates:
        """Measure these pairs' peak log-odds, and as `rescaled` their transmission."""
        question = couplings.tobytes(), *map(id, peers)
        if question not in self._answers:  # all are measured together, and the others will ask
            for peer, own in zip(peers, _estimates_of_all(couplings, peers), strict=True):
                peer._answers[question] = own
        return self._answers.pop(question)

    @cached_property
    def check(self) -> Check:
        return check_synapses(self.network, self.data.events)

    def posterior(self, seed: int) -> tuple[Beliefs, Callable[[], Forecaster]]:
        """Report how the search weighed each pair, under the prior that it learned."""
        candidates = self.network.candidates
        probability = -np.expm1(-self.statistics.evidence.of(self._keys))
        peaks, errors = np.array([candidates.peaks, candidates.stderr]) / _LOG_ODDS_PER_WEIGHT
        variances = probability * (errors**2 + (1 - probability) * peaks**2)
        mean = candidates._replace(log_odds=probability[:, None] * candidates.log_odds)
        averaged = replace(self.network, candidates=mean, kept=np.ones(len(peaks), bool))
        beliefs = Beliefs(self._keys, probability, probability * peaks, variances)
        return beliefs, partial(Firing, averaged)

    @property
    def forecaster(self) -> Firing:
        return Firing(self.network)

    def saved(self) -> tuple[int, Arrays]:
        return _VERSION, network_to_arrays(self.network)

    @property
    def name(self) -> str:
        return "synapse"

    def delays(self, keys: Ints) -> dict[str, NDArray[Any]]:
        """Delays are in bins; their range is where the pulse is above half its peak."""
        network, lags = self.network, self.network.lags
        chosen = network.candidates.take(np.searchsorted(self._keys, keys))
        strong = np.abs(chosen.log_odds) >= np.abs(chosen.peaks)[:, None] / 2
        delays, centres = network.beat * chosen.delays(lags), network.beat * lags.centres
        first = np.where(strong, centres, np.inf).min(axis=1)
        last = np.where(strong, centres, 0).max(axis=1)
        return {
            "delay": delays.round(_DELAY_DECIMALS),
            "delay_min": np.floor(first.round(_DELAY_DECIMALS)).astype(np.int64),
            "delay_max": np.ceil(last.round(_DELAY_DECIMALS)).astype(np.int64),
            "transmission": chosen.transmissions,
        }

    def _in_first_window(self, keys: Ints) -> Ints:
        space = self.model.space
        return keys - space.split(keys)[1] % space.n_windows

    @cached_property
    def _answers(self) -> dict[tuple[object, ...], Estimates]:
        return {}

    @cached_property
    def _keys(self) -> Ints:
        return _candidate_keys(self.network, self.origin.settings.windows)


def _estimates_of_all(couplings: Ints, fits: Sequence[SynapseFit]) -> list[Estimates]:
    allowed = np.all([own.problem.allows(couplings) for own in fits], axis=0)
    pairs = fits[0].problem.pairs_of(couplings[allowed])
    conditions = [
        Condition(own.problem, own.network, own.statistics.evidence.of(own._keys)) for own in fits
    ]
    strengths = strengths_across(conditions, pairs)
    measured = np.full((len(strengths), len(fits), len(couplings)), np.nan)
    measured[:, :, allowed] = strengths
    return [
        Estimates(
            log_odds / _LOG_ODDS_PER_WEIGHT,
            variances / _LOG_ODDS_PER_WEIGHT**2,
            rescaled=Estimates(transmissions, transmission_variances),
        )
        for log_odds, variances, transmissions, transmission_variances in measured.swapaxes(0, 1)
    ]


def infer_synapses(request: Request, executor: Any, checkpoint: FilePath | None) -> SynapseFit:
    request = replace(request, settings=replace(request.settings, common_input=0))
    recording, options, spikes = request.recording, request.options, spikes_of(request.recording)
    assert spikes is not None
    events = build_events(spikes, runs_of(recording))
    warn_of_spikes(events, spikes.bin_size, recording.names)
    problem = SpikeProblem(events, request.settings, request.mask)
    found = search_synapses(problem, executor, checkpoint, options.progress, options.threads)
    warn_of_sharing(found.listed.sharing, recording.names)
    origin = request.origin(recording.n_transitions, _evidence_of(found.price).item())
    return replace(_conclude_search(problem, found, origin), spikes=request.observed)


def _conclude_search(problem: SpikeProblem, found: Outcome, origin: Origin) -> SynapseFit:
    listed, weighed, log_odds, n = found.listed, found.weighed, found.log_odds, problem.n_units
    # As for `infer`, the path reaches twice the fit's size, or one more coupling per unit.
    rejected = np.flatnonzero(~found.kept & (weighed.weight != 0))
    chosen = found.kept.copy()
    chosen[rejected[np.argsort(-log_odds[rejected])[: max(found.kept.sum(), n)]]] = True
    spikes = problem.events.counts[listed.pairs % n]
    candidates = candidates_from(listed.pairs, weighed, listed.observed.astype(float), spikes)
    network = _network(problem, found.rows, candidates.take(chosen), found.kept[chosen])

    space = key_space(n, origin.settings.windows)
    own = _candidate_keys(network, origin.settings.windows)
    others = np.concatenate([listed.pairs[~chosen], listed.runners_up])
    unlisted = rough_odds(listed, listed.runner_gains, listed.runner_shapes, problem.step)
    keys = np.concatenate([own, space.key(others // n, others % n * space.n_windows)])
    ratios = _evidence_of(np.concatenate([log_odds[chosen], log_odds[~chosen], unlisted]))
    evidence = Evidence(np.sort(keys), ratios[np.argsort(keys)])

    ranked = own[np.lexsort((evidence.of(own), network.kept))[::-1]]
    value, size = sum(row.log_likelihood for row in found.rows), int(found.kept.sum())
    place = path_in_order(space, ranked, evidence.of(ranked), size, value, origin.penalty)
    return _conclude(problem, origin, network, found.rows, evidence, place)


def _conclude(
    problem: SpikeProblem,
    origin: Origin,
    network: Network,
    rows: list[FittedRow],
    evidence: Evidence,
    place: Place,
) -> SynapseFit:
    n, kept = problem.n_units, network.candidates.take(network.kept)
    space, units = key_space(n, origin.settings.windows), np.arange(n)
    # The field that gives each unit's resting rate, in a whole bin.
    fields = field_of([row.resting_rate / problem.events.step for row in rows])
    couplings = _candidate_keys(network, origin.settings.windows)[network.kept]
    keys = np.concatenate([space.key(units, np.full(n, -1)), couplings])
    order = np.argsort(keys)

    def by_entry(of_fields: Floats, of_pulses: Floats) -> Floats:
        return np.concatenate([of_fields, of_pulses / _LOG_ODDS_PER_WEIGHT])[order]

    values, on_path = np.array([row.log_likelihood for row in rows]), place.path.log_likelihood
    as_on_path = values + (on_path[place.step] - values.sum()) / n  # so that EBIC matches it
    endings = np.array([row.ending for row in rows], np.int8)
    model = Model(space, units, keys[order], by_entry(fields, kept.peaks), as_on_path, endings)
    warn_of_ending(origin.settings, model.ending)
    statistics = Known(
        stderr=by_entry(np.full(n, np.nan), kept.stderr),
        diverging=_LOG_ODDS_PER_WEIGHT * by_entry(np.zeros(n), abs(kept.peaks)) > _SEPARATED,
        worths=evidence.of(model.keys),
        evidence=evidence,
        place=place,
        independent=float(on_path[-1]),
        fingerprint=problem.events.fingerprint(),
    )
    return SynapseFit(
        origin,
        model,
        Regressors.from_columns(origin.settings, fields[:, None], np.empty((n, 0))),
        log_likelihood=float(values.sum()),
        converged=model.ending == Ending.CONVERGED,
        mask=problem.mask,
        statistics=statistics,
        network=network,
        data=problem,
    )


def _evidence_of(log_odds: Floats | float) -> Floats:
    """Return -ln P(no synapse)."""
    return np.logaddexp(0, log_odds)


def _candidate_keys(network: Network, windows: Windows) -> Ints:
    delays = network.beat * network.candidates.delays(network.lags)
    space, lasts = key_space(len(network.fields), windows), [last for _, last in windows[:-1]]
    targets, sources = np.divmod(network.candidates.pairs, space.n_spins)
    return space.key(targets, sources * space.n_windows + np.searchsorted(lasts, delays.round()))


def _network(
    problem: SpikeProblem, rows: list[FittedRow], candidates: Candidates, kept: Bools
) -> Network:
    fields = np.array([row.history.field for row in rows])
    offsets = np.array([row.history.offsets for row in rows])
    return Network(problem.step, problem.beat, fields, offsets, candidates, kept)
