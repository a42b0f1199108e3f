"""Choose the synapses: admit, refit and decimate, until every row holds still.

A synapse is judged in its own correlogram, against what its row expects from the target's history
and from all its other synapses. So a chain through a recorded unit is explained away.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import among, rank_in_row
from kinetic._families.synapse import blind
from kinetic._families.synapse.hypotheses import Correlograms, hypotheses
from kinetic._families.synapse.indirect import log_direct_share
from kinetic._families.synapse.network import peak_lags
from kinetic._families.synapse.prior import Census, Odds, synapse_odds
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.rows import Batch, FittedRow, Row, fit_rows, weigh_batch
from kinetic._families.synapse.shortlist import Shortlist
from kinetic._families.synapse.target import Pulses, rounded
from kinetic._families.synapse.weigh import Weighed

Run = Callable[[Callable[[Any, Any], Any], list[Any]], Iterable[Any]]

_BATCH_PAIRS, _BATCH_ROWS = 256, 8
_UNWEIGHED = -1  # in place of a blind spot
_MOST_ROUNDS = 10
_MOST_CHANGES = 4  # after which a pair can only be dropped, or it could go round for ever

# Pairs that the screen finds this plain are tried before any row is fitted, which saves a round.
_PLAIN_GAIN = 12.0

# A reverse peak this late is hidden from the start, or two synapses that run both ways could pass
# for ripples. An earlier one may be half of a peak across zero, so it must be admitted first.
_CLEAR_DELAY, _CLEAR_GAIN = 4.0, 7.0

# A reverse synapse that causes this share of the source's spikes bends all earlier lags too.
_DOMINANT_SHARE = 0.05

_SURE_SIGN = 0.8  # a peak beside a trough can be read either way; then neither reading is kept
_IN_DOUBT = 4.0  # log odds below the price, down to which a pair is looked at in later rounds
_NOTICEABLE = 2.0  # the χ² of a change in a pair's expectation, from which it is weighed again
_MOVED_SHARE, _LEAST_MOVE = 0.3, 10.0  # likewise for a pulse: relative to its own χ², and absolute


class Outcome(NamedTuple):
    """What a search leaves. Arrays are by listed pair."""

    listed: Shortlist
    weighed: Weighed
    kept: Bools
    log_odds: Floats  # of a synapse
    price: float  # the log odds that one needed
    rows: list[FittedRow]  # by target


class Search:
    """The state of every listed pair. `on_rows` and `on_pairs` run tasks on the workers."""

    def __init__(
        self, problem: SpikeProblem, listed: Shortlist, on_rows: Run, on_pairs: Run
    ) -> None:
        self.problem, self.listed = problem, listed
        self._on_rows, self._on_pairs = on_rows, on_pairs
        n, count, lags = problem.n_units, len(listed.pairs), problem.lags
        self.targets, self.sources = np.divmod(listed.pairs, n)
        self._starts = np.searchsorted(self.targets, np.arange(n + 1))
        mirrored = self.sources * n + self.targets
        self._mutual = np.flatnonzero(among(mirrored, listed.pairs))
        self._reverse = np.searchsorted(listed.pairs, mirrored[self._mutual])
        peaked = listed.gains > _CLEAR_GAIN
        self._linked = np.unique(np.r_[listed.pairs[peaked], mirrored[peaked], listed.sharing])

        chances = np.outer(problem.events.counts[self.sources], lags.widths).astype(float)
        rates = problem.events.counts[self.targets, None] / problem.events.n_steps
        self.data = Correlograms(listed.observed.astype(float), chances, chances * rates)
        self._dead = blind.dead_spots(lags, self.data.observed)
        self._hidden = np.full(count, blind.NONE)
        self.weighed = _unweighed(count, problem.step)
        self._as_weighed = np.zeros_like(chances)  # the expectation, the spot and the sign
        self._spots, self._signs = np.full(count, _UNWEIGHED), np.zeros(count, np.int64)
        self.odds = Odds(np.full(count, -np.inf), self._signs, np.zeros(count))
        self.real = self.odds.log_odds  # the odds of a peak, whether direct or not
        self.price = 0.0

        self.kept, self._is_refitted = np.zeros((2, count), bool)
        self.log_odds = np.zeros_like(chances)  # the pulses of those kept
        self._held = np.zeros_like(chances)  # and as their rows were last fitted with them
        self._admitted_at, self._changes = np.zeros(count), np.zeros(count, np.int64)
        self.rows: dict[int, FittedRow] = {}

    def run(self, advance: Callable[[int], object]) -> None:
        everything = np.ones(len(self.kept), bool)
        self._weigh(self.listed.gains > _PLAIN_GAIN)
        self._decide()
        unsettled, asked = np.arange(self.problem.n_units), everything
        for _ in range(_MOST_ROUNDS):
            self._fit(unsettled, asked)
            self._weigh(asked)
            changed = self._decide()
            asked = self.kept | (self.odds.log_odds > self.price - _IN_DOUBT)
            unsettled = self._unsettled(changed, asked)
            advance(1)
            if not changed.any() and not self._is_contrary().any():
                break

        # The rows end with the latest pulses, which may differ a little from those they held.
        self.kept &= self.weighed.weight != 0
        self.log_odds = self.weighed.weight[:, None] * self.weighed.pulse
        outdated = (rounded(self.log_odds) * self.kept[:, None] != self._held).any(axis=1)
        self._fit(np.unique(self.targets[outdated]), ~everything)

    def outcome(self) -> Outcome:
        log_odds = np.where(self.kept, self.real, self.odds.log_odds)
        rows = [self.rows[target] for target in range(self.problem.n_units)]
        return Outcome(self.listed, self.weighed, self.kept, log_odds, self.price, rows)

    def _unsettled(self, changed: Bools, asked: Bools) -> Ints:
        """Return the targets in whose rows a change could alter a verdict.

        One source can only stand in for another if the two have a peak of their own. A synapse that
        fails is looked at again in any case.
        """
        n, found = self.problem.n_units, []
        failing = self.kept & (self.odds.log_odds <= self.price)
        for target in np.unique(self.targets[changed]).tolist():
            own = slice(*self._starts[target : target + 2])
            movers, others = self.sources[own][changed[own]], self.sources[own][asked[own]]
            if (
                failing[own].any()
                or among((n * movers[:, None] + others).ravel(), self._linked).any()
            ):
                found.append(target)
        return np.array(found, np.int64)

    def _fit(self, targets: Ints, asked: Bools) -> None:
        rows = []
        for target in targets.tolist():
            own = slice(*self._starts[target : target + 2])
            kept, sources = self.kept[own], self.sources[own]
            start = self.rows[target].history if target in self.rows else None
            pulses = Pulses(sources[kept], self.log_odds[own][kept])
            self._held[own] = rounded(self.log_odds[own]) * kept[:, None]
            rows.append(Row(target, pulses, start, sources[asked[own]]))
        batches = [rows[at : at + _BATCH_ROWS] for at in range(0, len(rows), _BATCH_ROWS)]
        for fitted in self._on_rows(fit_rows, batches):
            for row in fitted:
                own = slice(*self._starts[row.target : row.target + 2])
                self.data.expected[own][asked[own]] = row.expected
                self._is_refitted[own] = True
                self.rows[row.target] = row

    def _weigh(self, asked: Bools) -> None:
        """Weigh again each asked pair whose expectation, blind spot or likelier sign is new."""
        self._hidden = self._reverse_spots()
        spots, weighed = self._hidden + self._dead, self.weighed
        contrary = self._is_contrary()
        self._signs = np.where(contrary, self.odds.sign, self._signs)
        is_stale = asked & ((spots != self._spots) | contrary)
        refitted = np.flatnonzero(asked & ~is_stale & self._is_refitted)
        is_stale[refitted], self._is_refitted[:] = self._is_noticeable(refitted), False
        stale = np.flatnonzero(is_stale)
        self._as_weighed[stale], self._spots[stale] = self.data.expected[stale], spots[stale]
        batches = []
        for spot in np.unique(spots[stale]).tolist():
            alike = stale[spots[stale] == spot]
            for at in range(0, len(alike), _BATCH_PAIRS):
                places = alike[at : at + _BATCH_PAIRS]
                batches.append(Batch(places, self.data.take(places), spot, self._signs[places]))
        for places, results in self._on_pairs(weigh_batch, batches):
            weighed.put(places, results)

    def _is_contrary(self) -> Bools:
        """Mark the likely synapses not yet fitted with the sign that the prior favours."""
        weights, (log_odds, sign, _) = self.weighed.weight, self.odds
        return (log_odds > 0) & (weights * sign <= 0) & (self._signs != sign)

    def _is_noticeable(self, pairs: Ints) -> Bools:
        """Compare the expectation with the one last weighed, apart from its level."""
        counts, tiny = self.weighed.background[pairs], np.finfo(float).eps
        change = np.log((self.data.expected[pairs] + tiny) / (self._as_weighed[pairs] + tiny))
        level = (counts * change).sum(axis=1) / (counts.sum(axis=1) + tiny)
        return (counts * (change - level[:, None]) ** 2).sum(axis=1) > _NOTICEABLE

    def _reverse_spots(self) -> Ints:
        lags, shapes, _, _ = hypotheses(self.problem.step)
        spots, mutual, reverse = np.full(len(self.kept), blind.NONE), self._mutual, self._reverse
        screened = self.listed.shapes[reverse]
        clear = (self.listed.gains[reverse] > _CLEAR_GAIN) & (
            shapes.peaks[screened] >= _CLEAR_DELAY
        )
        periods = shapes.peaks[screened[clear]]
        clear[clear] = ~blind.is_rhythmic(lags, self.data.observed[mutual[clear]], periods)
        spots[mutual[clear]] = blind.reverse_spots(lags, shapes.by_cell[screened[clear]])

        is_indirect = (self.real > self.price) & (self.odds.log_odds <= self.price)
        found = (self.kept | is_indirect)[reverse]
        peaks = reverse[found]
        share = np.abs(self.extra_spikes[peaks]) / self.problem.events.counts[self.targets[peaks]]
        pulses = self.weighed.pulse[peaks]
        spots[mutual[found]] = blind.reverse_spots(lags, pulses, share > _DOMINANT_SHARE)
        return spots

    @property
    def extra_spikes(self) -> Floats:
        return (self.weighed.fitted - self.weighed.background).sum(axis=1)

    def _decide(self) -> Bools:
        """Admit, drop and update synapses; mark the pairs that have changed."""
        self.odds = self._judge()
        log_odds, weighed = self.odds.log_odds, self.weighed
        self.price = self.problem.price(log_odds)
        good = (
            (log_odds > self.price) & (weighed.weight != 0) & (self.odds.sign_chance > _SURE_SIGN)
        )
        admitted = good & ~self.kept & (self._changes < _MOST_CHANGES)
        # Of two that would run both ways, the weaker waits until the stronger is hidden from it.
        outranked = admitted[self._reverse] & (log_odds[self._reverse] > log_odds[self._mutual])
        admitted[self._mutual[outranked & (self._hidden[self._mutual] == blind.NONE)]] = False
        self._admitted_at[admitted] = log_odds[admitted]

        # Two synapses can each explain the other, so only the weaker half of a row's failures go.
        failing = np.flatnonzero(self.kept & ~good)
        rows = self.targets[failing]
        weakest_first = rank_in_row(rows, -self._admitted_at[failing])
        dropped = failing[2 * weakest_first < np.bincount(rows)[rows]]

        pulses = weighed.weight[:, None] * weighed.pulse
        move = (weighed.background * (pulses - self.log_odds) ** 2).sum(axis=1)
        size = (weighed.background * self.log_odds**2).sum(axis=1)
        moved = (move > np.maximum(_MOVED_SHARE * size, _LEAST_MOVE)) | (
            (pulses * self.log_odds).sum(axis=1) < 0
        )
        updated = admitted | (self.kept & good & moved & (self._changes < _MOST_CHANGES))
        self.log_odds[updated] = pulses[updated]
        self.kept |= admitted
        self.kept[dropped] = False
        updated[dropped] = True
        self._changes += updated
        return updated

    def _judge(self) -> Odds:
        problem, weighed = self.problem, self.weighed
        listed = self.listed
        census = Census(self.sources, listed.stands_for, listed.related, listed.telling.sum(axis=0))
        odds = synapse_odds(weighed, census, problem.step)
        transmission = self.extra_spikes / problem.events.counts[self.sources]
        peaks = np.flatnonzero((odds.log_odds > -1) & (weighed.weight > 0) & (transmission > 0))
        excess = self.data.observed[peaks] - weighed.background[peaks]
        self.real = odds.log_odds.copy()
        delays = peak_lags(problem.lags, weighed.pulse[peaks], excess)
        real = odds.log_odds[peaks]
        direct = log_direct_share(delays, transmission[peaks], np.exp(-np.logaddexp(0, -real)))
        with np.errstate(divide="ignore"):  # where nothing is indirect
            odds.log_odds[peaks] = direct - np.logaddexp(-real, np.log(np.abs(np.expm1(direct))))
        return odds


def _unweighed(count: int, step: float) -> Weighed:
    """Return results that say nothing about backgrounds, and speak against a synapse."""
    lags, shapes, backgrounds, _ = hypotheses(step)
    null, against = np.zeros((count, len(backgrounds))), np.full((count, len(backgrounds)), -10.0)
    kinds = np.zeros((count, 2, len(shapes.prior)), np.float32)
    pulse, background, fitted = np.zeros((3, count, len(lags.widths)))
    weight, stderr = np.zeros((2, count))
    return Weighed(null, against, kinds, pulse, weight, stderr, background, fitted)
