"""Keep the pairs' evidence up to date, and weigh only those for which something has changed."""

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.spread.workers import Spread
from kinetic._families.synapse import blind
from kinetic._families.synapse.backgrounds import Rhythms
from kinetic._families.synapse.hypotheses import Correlograms, hypotheses
from kinetic._families.synapse.judge import Verdict
from kinetic._families.synapse.reciprocal import level_around, reciprocal_spots
from kinetic._families.synapse.shortlist import ListedPairs
from kinetic._families.synapse.weigh import Weighed, unweighed, weigh

_BATCH_PAIRS = 128
_UNWEIGHED = -1  # in place of a blind spot
_NOTICEABLE = 2.0  # the χ² of a change in a pair's expectation, from which it is weighed again

# A reverse peak this late is hidden from the start, or two synapses that run both ways could pass
# for ripples. An earlier one may be half of a peak across zero, so it must be admitted first,
# unless the pair is known to be reciprocal.
_CLEAR_DELAY = 4.0
_PEAKED_BOTH_WAYS = 5.0  # a gain; the screen takes part of two such peaks for a hump

# A reverse synapse that causes this share of the source's spikes bends all earlier lags too.
DOMINANT_SHARE = 0.05


class Weighing:
    """Each pair's latest weighing, and the expectation, blind spot and sign that it was given."""

    def __init__(self, pairs: ListedPairs, spread: Spread) -> None:
        self._pairs, self._spread = pairs, spread
        self._weighed = unweighed(len(pairs), pairs.problem.step, pairs.rhythms)
        self._expected = np.zeros(pairs.listed.observed.shape)
        self._spots, self._signs = np.full(len(pairs), _UNWEIGHED), np.zeros(len(pairs), np.int64)
        self._reciprocal = _reciprocal(pairs)
        self._lasting = _lasting_spots(pairs, self._reciprocal != blind.NONE)
        self.hidden = np.full(len(pairs), blind.NONE)  # the spots of reverse synapses

    def update(self, data: Correlograms, asked: Bools, verdict: Verdict, kept: Bools) -> Weighed:
        """Weigh again each asked pair whose expectation, blind spot or likelier sign is new."""
        is_real = kept | verdict.is_indirect
        self.hidden = _reverse_spots(self._pairs, self._weighed, is_real, self._reciprocal)
        spots, contrary = self.hidden + self._lasting, self.is_contrary(verdict)
        self._signs[contrary] = verdict.sign[contrary]
        is_stale = asked & ((spots != self._spots) | contrary)
        rest = np.flatnonzero(asked & ~is_stale)
        is_stale[rest] = self._is_noticeable(rest, data.expected[rest])
        self._expected[is_stale], self._spots[is_stale] = data.expected[is_stale], spots[is_stale]
        stale = np.flatnonzero(is_stale)
        batches = [
            (places, data.take(places), self._pairs.rhythms, spots[places], self._signs[places])
            for places in in_batches(stale[np.argsort(spots[stale], kind="stable")])
        ]
        for places, results in self._spread(_weigh_batch, batches):
            for name in Weighed._fields:
                getattr(self._weighed, name)[places] = getattr(results, name)
        return self._weighed

    def is_contrary(self, verdict: Verdict) -> Bools:
        """Mark the likely synapses not yet fitted with the sign that the prior favours."""
        is_untried = (self._weighed.weight * verdict.sign <= 0) & (self._signs != verdict.sign)
        return (verdict.log_odds > 0) & is_untried

    def _is_noticeable(self, places: Ints, expected: Floats) -> Bools:
        """Compare the expectation with the one last weighed, apart from its level."""
        counts, tiny = self._weighed.background[places], np.finfo(float).eps
        change = np.log((expected + tiny) / (self._expected[places] + tiny))
        level = (counts * change).sum(axis=1) / (counts.sum(axis=1) + tiny)
        return (counts * (change - level[:, None]) ** 2).sum(axis=1) > _NOTICEABLE


def in_batches(places: Ints) -> list[Ints]:
    return [places[at : at + _BATCH_PAIRS] for at in range(0, len(places), _BATCH_PAIRS)]


def _weigh_batch(
    step: float, batch: tuple[Ints, Correlograms, Rhythms, Ints, Ints]
) -> tuple[Ints, Weighed]:
    places, data, rhythms, spots, signs = batch
    return places, weigh(data, step, rhythms, spots, signs)


def _reciprocal(pairs: ListedPairs) -> Ints:
    """Return the spots of reverse synapses, for pairs that plainly have one each way."""
    both = np.array([pairs.mutual, pairs.reverse])
    both = both[:, both[0] < both[1]]
    observed, found = pairs.listed.observed[both].astype(float), np.full(len(pairs), blind.NONE)
    found[both] = reciprocal_spots(pairs.problem.step, observed)
    return found


def _lasting_spots(pairs: ListedPairs, reciprocal: Bools) -> Ints:
    """Return the part of each pair's blind spot that the search does not change."""
    lags, observed = pairs.problem.lags, pairs.listed.observed.astype(float)
    level = np.full(len(pairs), np.inf)
    level[reciprocal] = level_around(lags, observed[reciprocal])
    return blind.dead_spots(lags, observed, level) + blind.RECIPROCAL * reciprocal


def _reverse_spots(pairs: ListedPairs, weighed: Weighed, is_real: Bools, reciprocal: Ints) -> Ints:
    """Hide from each pair the peak that runs the other way: as weighed, or else as screened."""
    lags, shapes, _, _ = hypotheses(pairs.problem.step)
    spots, mutual, reverse = np.full(len(pairs), blind.NONE), pairs.mutual, pairs.reverse
    screened = pairs.listed.shapes[reverse]
    weaker = np.minimum(pairs.listed.gains[mutual], pairs.listed.gains[reverse])
    is_peaked = pairs.is_peaked[reverse] | (weaker > _PEAKED_BOTH_WAYS)
    clear = is_peaked & (shapes.peaks[screened] >= _CLEAR_DELAY)
    periods = shapes.peaks[screened[clear]]
    clear[clear] = ~blind.is_rhythmic(lags, pairs.listed.observed[mutual[clear]], periods)
    spots[mutual[clear]] = blind.reverse_spots(lags, shapes.by_cell[screened[clear]])
    spots = np.where(reciprocal == blind.NONE, spots, reciprocal)

    own, peaks = mutual[is_real[reverse]], reverse[is_real[reverse]]
    share = np.abs(weighed.extra_spikes[peaks]) / pairs.problem.events.counts[pairs.targets[peaks]]
    spots[own] = blind.reverse_spots(lags, weighed.pulse[peaks], share > DOMINANT_SHARE)
    return spots
