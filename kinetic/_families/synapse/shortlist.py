"""Count the allowed pairs' correlograms, and list those that deserve a closer look."""

import threading
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.events import correlate, correlate_pairs
from kinetic._engine.design.events import Merged
from kinetic._engine.model.keys import among, rank_in_row
from kinetic._engine.model.problem import pairs_into
from kinetic._engine.select.tuning import REJECTED
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rhythms import find_rhythms
from kinetic._families.synapse.screen import screen
from kinetic._families.synapse.shapes import SHORTEST_DELAY

# One empty pair in seven passes this gain, and nearly every synapse that can be kept. A gain is
# that of the best shape, and is about this much above the log Bayes factor of any.
_LISTED_GAIN = 3.5
_LEAST_ODDS = -2.5  # roughly; a close look seldom lifts a pair from below this to its price
_PEAKED_GAIN = 7.0
_CLEAR_GAIN = 9.0  # which under one empty pair in a thousand reaches
_ASSUMED_SYNAPSES, _ASSUMED_PAIRS = 1.0, 20  # as if seen before the recording

# Two units share spikes if, within the shortest delay, this share of the sparser one's coincide, at
# this many times the rate of the lags around, and this often. Shared input stays far below that.
_SHARED_SHARE, _SHARED_RATIO, _SHARED_COUNT = 0.1, 5, 20
_AROUND = 5.0  # beats

# With fewer coincidences, the absence of a peak says little about how common synapses are.
_TELLING_COUNT = 100

# Two units share drive if the counts before zero lag pass chance by this factor and these errors.
_RELATED_RATIO, _RELATED_ERRORS = 1.2, 3.0

_MERGING = threading.Lock()


class Shortlist(NamedTuple):
    """Pairs are sorted target * N + source. Checkpoints hold the fields under these names."""

    pairs: Ints
    observed: NDArray[np.uint32]  # (pairs, cells)
    gains: Floats
    shapes: Ints
    stands_for: Floats  # 1, or for a row's one sample of its unlisted pairs, their number
    related: Bools  # whether the two units share drive
    runners_up: Ints  # the best unlisted pairs
    runner_gains: Floats
    runner_shapes: Ints
    sharing: Ints  # counted pairs that share spikes, which are never listed
    telling: Floats  # (rows, 2): unrelated and related pairs that could have shown a synapse


@dataclass
class Counter:
    """A problem, and its events in order of time. Each worker sorts them for itself."""

    problem: SpikeProblem
    _merged: Merged | None = field(default=None, init=False)

    def correlograms(self, target: int) -> NDArray[np.uint32]:
        with _MERGING:
            self._merged = self._merged or self.problem.events.merged()
        (steps, units, places), lags = self._merged, self.problem.lags
        return correlate(steps, units, places[target], lags.first, lags.cell_of, len(places))

    def __reduce__(self) -> tuple[Any, ...]:
        return Counter, (self.problem,)


class ListedPairs:
    """What stays fixed in a search: where each listed pair lies, and which bear on each other."""

    def __init__(self, problem: SpikeProblem, listed: Shortlist) -> None:
        self.problem, self.listed = problem, listed
        self.targets, self.sources = np.divmod(listed.pairs, problem.n_units)
        self.is_peaked = listed.gains > _PEAKED_GAIN
        self.rhythms = find_rhythms(listed.observed, problem.step)
        # The places of the pairs that are also listed the other way round, and of those others.
        mirrored = self.sources * problem.n_units + self.targets
        self.mutual = np.flatnonzero(among(mirrored, listed.pairs))
        self.reverse = np.searchsorted(listed.pairs, mirrored[self.mutual])
        linked = listed.pairs[self.is_peaked], mirrored[self.is_peaked], listed.sharing
        self._linked = np.unique(np.concatenate(linked))

    def __len__(self) -> int:
        return len(self.targets)

    def row(self, target: int) -> slice:
        return slice(*np.searchsorted(self.targets, [target, target + 1]))

    def unsettled(self, changed: Bools, asked: Bools, failing: Bools) -> Ints:
        """Return the targets in whose rows a change could alter a verdict.

        One source can only stand in for another if the two have a peak of their own. A synapse that
        fails is looked at again in any case.
        """
        found = []
        for target in np.unique(self.targets[changed]).tolist():
            own = self.row(target)
            movers, others = self.sources[own][changed[own]], self.sources[own][asked[own]]
            rivals = self.problem.n_units * movers[:, None] + others
            if failing[own].any() or self._links_any(rivals.ravel()):
                found.append(target)
        return np.array(found, np.int64)

    def _links_any(self, pairs: Ints) -> bool:
        if among(pairs, self._linked).any():
            return True
        if (counted := self.problem.counted) is None:
            return False
        unseen = pairs[~among(pairs, counted)]  # which may share spikes all the same
        return bool(
            shares_spikes(self.problem, unseen, correlograms_of(self.problem, unseen)).any()
        )


def correlograms_of(problem: SpikeProblem, pairs: Ints) -> NDArray[np.uint32]:
    (targets, sources), lags = problem.places(np.divmod(pairs, problem.n_units)), problem.lags
    return correlate_pairs(problem.events.trains, targets, sources, lags.first, lags.cell_of)


def list_rows(counter: Counter, targets: Ints) -> Shortlist:
    problem, n = counter.problem, counter.problem.n_units
    pairs = pairs_into(targets, n, problem.counted)
    if problem.counted is None:
        counts = np.concatenate([counter.correlograms(target) for target in targets])
    else:
        counts = correlograms_of(problem, pairs)
    rows, sources = np.divmod(pairs, n)
    sharing = shares_spikes(problem, pairs, counts)
    allowed = (rows != sources) & ~sharing
    if problem.mask is not None:
        allowed &= among(pairs, problem.mask)
    counts[~allowed] = 0
    gains, shapes = screen(counts, problem.step)

    stands_for = (gains > _LISTED_GAIN).astype(float)
    related = _shares_drive(problem, pairs, counts)
    telling = np.minimum(counts.sum(axis=1) / _TELLING_COUNT, 1)
    by_pair = np.column_stack([telling * ~related, telling * related])
    by_row = np.empty((len(targets), 2))
    for row, target in enumerate(targets.tolist()):
        own = slice(*rows.searchsorted([target, target + 1]))
        by_row[row] = by_pair[own].sum(axis=0)
        unlisted = np.flatnonzero(np.isfinite(gains[own]) & (stands_for[own] == 0))
        if len(unlisted):  # any fixed choice is a fair sample, as units come in no special order
            stands_for[own][unlisted[target % len(unlisted)]] = len(unlisted)
    listed = np.flatnonzero(stands_for)
    rest = np.flatnonzero(np.isfinite(gains) & (stands_for == 0))
    rest = rest[rank_in_row(rows[rest], gains[rest]) < REJECTED]
    screened = pairs[listed], counts[listed], gains[listed], shapes[listed]
    others = pairs[rest], gains[rest], shapes[rest], pairs[sharing]
    return Shortlist(*screened, stands_for[listed], related[listed], *others, by_row)


def prior_odds(synapses: Floats, empty_pairs: Floats) -> Floats:
    return (synapses + _ASSUMED_SYNAPSES) / (empty_pairs + _ASSUMED_PAIRS)


def rough_odds(listed: Shortlist, gains: Floats, shapes: Ints, step: float) -> Floats:
    """Turn the screen's gains into log odds of a synapse, with a prior from its clear peaks."""
    known = hypotheses(step).shapes
    clear = np.bincount(listed.shapes[listed.gains > _CLEAR_GAIN], minlength=len(known.prior))
    by_shape = np.log(prior_odds(clear @ known.likeness / known.prior, listed.telling.sum()))
    return gains - _LISTED_GAIN + np.minimum(by_shape[shapes], 0)


def narrowed(listed: Shortlist, step: float) -> Shortlist:
    """Make runners-up of the pairs whose peaks are too weak for so rare a shape."""
    kept = rough_odds(listed, listed.gains, listed.shapes, step) > _LEAST_ODDS
    kept |= listed.gains <= _LISTED_GAIN  # the samples
    by_pair = "pairs", "observed", "gains", "shapes", "stands_for", "related"
    return listed._replace(
        **{name: getattr(listed, name)[kept] for name in by_pair},
        runners_up=np.concatenate([listed.runners_up, listed.pairs[~kept]]),
        runner_gains=np.concatenate([listed.runner_gains, listed.gains[~kept]]),
        runner_shapes=np.concatenate([listed.runner_shapes, listed.shapes[~kept]]),
    )


def _shares_drive(problem: SpikeProblem, pairs: Ints, counts: NDArray[np.uint32]) -> Bools:
    """Judge by negative lags alone, so that a pair's own peak has no say."""
    (targets, sources), lags = problem.places(np.divmod(pairs, problem.n_units)), problem.lags
    spike_pairs = problem.events.counts[targets] * problem.events.counts[sources]
    before = np.count_nonzero(lags.centres < -SHORTEST_DELAY)
    by_chance = spike_pairs * (lags.widths[:before].sum() / problem.events.n_steps)
    least = _RELATED_RATIO * by_chance + _RELATED_ERRORS * np.sqrt(by_chance + 1)
    return counts[:, :before].sum(axis=1) > least


def shares_spikes(problem: SpikeProblem, pairs: Ints, counts: NDArray[np.uint32]) -> Bools:
    (targets, sources), lags = problem.places(np.divmod(pairs, problem.n_units)), problem.lags
    fewer = np.minimum(problem.events.counts[targets], problem.events.counts[sources])
    distance = np.abs(lags.centres)
    inner, outer = distance < SHORTEST_DELAY, (distance >= SHORTEST_DELAY) & (distance < _AROUND)
    together = counts[:, inner].sum(axis=1)
    enough = np.maximum(_SHARED_SHARE * fewer, _SHARED_COUNT)
    sharing = (together >= enough) & (targets != sources)
    # The lower quartile, as the bursts of shared spikes make peaks of their own.
    typical = np.quantile(counts[sharing][:, outer] / lags.widths[outer], 0.25, axis=1)
    by_chance = typical * lags.widths[inner].sum()
    extra = together[sharing] - by_chance
    sharing[sharing] = (extra >= enough[sharing]) & (extra > _SHARED_RATIO * by_chance)
    return sharing
