"""How common each background and each kind of synapse is, learned from all pairs by EM.

A pair's prior comes from the other pairs only, so that no chance peak can vouch for itself.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.hypotheses import Singles, hypotheses
from kinetic._families.synapse.weigh import Weighed

_ROUNDS = 6
_LEAST_FACTOR = (
    -1.0
)  # a pair whose log Bayes factor is lower is never in doubt, whatever is learned

# What is assumed before the recording is seen, as if from so many pairs, synapses or sources.
_ASSUMED_PAIRS, _ASSUMED_SYNAPSES = 20, 1.0
_ASSUMED_KINDS = 3.0
_ASSUMED_BACKGROUNDS = 14.0

# One synapse makes others likely whose delay and area lie within about these factors.
_DELAY_BLUR, _AREA_BLUR = 0.2, 0.5
_FAR = 20.0  # a squared distance in those; beyond it, single precision would underflow

# Most neurons give all their synapses one sign. How many do not is learned, from this start.
_MIXED_SOURCES, _ASSUMED_SOURCES = 0.3, 3.0
_STRAY_SIGN = 0.02  # even from a source that keeps to one

_CLEAR_GAIN = 9.0  # which under one empty pair in a thousand reaches

_TINY = 1e-12  # keeps products of probabilities within single precision


class Census(NamedTuple):
    """The listed pairs among all pairs. Those that are not listed have no synapse."""

    sources: Ints
    stands_for: Floats
    related: Bools  # whether the two units share drive
    n_pairs: Floats  # unrelated, and related


class Odds(NamedTuple):
    log_odds: Floats  # of a synapse, for each pair
    sign: Ints  # its likelier sign
    sign_chance: Floats  # the probability of that sign, given a synapse


@lru_cache(maxsize=8)
def _likeness(step: float) -> Singles:
    """Return (shapes, shapes): each row spreads one synapse over the shapes that are like it."""
    shapes = hypotheses(step).shapes
    delay, area = np.log1p(shapes.peaks) / _DELAY_BLUR, np.log(shapes.areas) / _AREA_BLUR
    distance = (delay[:, None] - delay) ** 2 + (area[:, None] - area) ** 2
    near = np.exp(-np.minimum(distance, _FAR) / 2) * shapes.prior
    return (near / near.sum(axis=1, keepdims=True)).astype(np.float32)


class _Kinds:
    """The count of each kind of synapse, and what it makes of each pair."""

    def __init__(self, probabilities: Singles, step: float) -> None:
        self.prior, self.likeness = (
            hypotheses(step).shapes.prior.astype(np.float32),
            _likeness(step),
        )
        self.assumed = probabilities.sum(axis=2)
        # The likelihood of each kind over that of the average one, and of the kinds like each.
        self.ratio = np.maximum(probabilities, _TINY) * (2 / self.prior)
        self.like = (self.ratio.reshape(-1, len(self.prior)) @ self.likeness.T).reshape(
            self.ratio.shape
        )
        self.counts, self.own = (
            np.zeros((2, len(self.prior)), np.float32),
            np.zeros_like(self.assumed),
        )

    def support(self, others: Floats) -> Floats:
        """Return, by pair and sign, the factor by which the `others`' kinds change its odds."""
        learned = np.maximum(np.einsum("psk,sk->ps", self.like, self.counts) - self.own, 0)
        return (learned + _ASSUMED_KINDS * self.assumed) / (others + _ASSUMED_KINDS)[:, None]

    def count(self, by_sign: Floats) -> None:
        members = self.ratio * (self.counts @ self.likeness + _ASSUMED_KINDS / 2 * self.prior)
        scale = (by_sign / members.sum(axis=2) + _TINY).astype(np.float32)
        self.counts = np.einsum("psk,ps->sk", members, scale)
        self.own = np.einsum("psk,psk->ps", self.like, members) * scale


def synapse_odds(weighed: Weighed, census: Census, step: float) -> Odds:
    sources, stands_for = census.sources, census.stands_for
    shares = first_shares = hypotheses(step).shares
    without = np.exp(weighed.null)
    within = weighed.null + weighed.factor
    top = within.max(axis=1)
    within = np.exp(within - top[:, None])
    doubtful = np.flatnonzero(top > _LEAST_FACTOR)
    kinds = _Kinds(weighed.kinds[doubtful], step)
    support, by_sign = np.ones((len(top), 2)) / 2, np.zeros((len(top), 2))
    mixed = _MIXED_SOURCES
    for _ in range(_ROUNDS):
        others = by_sign.sum() - by_sign.sum(axis=1)
        leaning, mixed = _sign_leaning(by_sign[doubtful], sources[doubtful], mixed)
        support[doubtful] = kinds.support(others[doubtful]) * leaning
        density = _density(by_sign.sum(axis=1), census)
        null, synapse = without @ shares, within @ shares
        log_odds = top + np.log(synapse / null * support.sum(axis=1) * density)

        chance = np.exp(-np.logaddexp(0, -log_odds))
        by_sign = chance[:, None] * support / support.sum(axis=1, keepdims=True)
        kinds.count(by_sign[doubtful])
        seen = (stands_for * (1 - chance) / null) @ without + (chance / synapse) @ within
        shares = seen * shares + _ASSUMED_BACKGROUNDS * first_shares
        shares /= shares.sum()
    sign = np.where(support[:, 0] >= support[:, 1], 1, -1)
    return Odds(log_odds, sign, support.max(axis=1) / support.sum(axis=1))


def _density(chances: Floats, census: Census) -> Floats:
    """Return each pair's prior odds, from the synapses among the other pairs of its group.

    Units that share no drive may lie in separate cultures or regions. However many such pairs a
    recording has, they say nothing of how common synapses are between neighbours.
    """
    group = census.related.astype(np.int64)
    others = np.bincount(group, chances, minlength=2)[group] - chances
    empty = np.maximum(census.n_pairs[group] - others, others)
    return (others + _ASSUMED_SYNAPSES) / (empty + _ASSUMED_PAIRS)


def screened_odds(gains: Floats, shapes: Ints, n_pairs: float, step: float) -> Floats:
    """Return each shape's rough log odds in any one pair, judging by the screen's clear peaks."""
    prior = hypotheses(step).shapes.prior
    counts = np.bincount(shapes[gains > _CLEAR_GAIN], minlength=len(prior))
    return np.log(
        (counts @ _likeness(step) / prior + _ASSUMED_SYNAPSES) / (n_pairs + _ASSUMED_PAIRS)
    )


def _sign_leaning(by_sign: Floats, sources: Ints, mixed: float) -> tuple[Floats, float]:
    """Return how much likelier than usual each sign is, given the source's other synapses.

    A source is positive, negative or mixed. Also return the share of mixed ones.
    """
    usual = (by_sign.sum(axis=0) + 1) / (by_sign.sum() + 2)
    signs = np.array([[1 - _STRAY_SIGN, _STRAY_SIGN], [_STRAY_SIGN, 1 - _STRAY_SIGN], usual])
    chance = by_sign.sum(axis=1)
    own = np.log(np.maximum(1 - chance, 0)[:, None] + (by_sign / usual) @ signs.T)
    totals = np.tile(np.log([*(1 - mixed) * usual, mixed]), (sources.max(initial=-1) + 1, 1))
    np.add.at(totals, sources, own)

    telling = np.bincount(sources, chance) > 1
    found = _normalised(totals[telling])[:, 2].sum() + _ASSUMED_SOURCES * _MIXED_SOURCES
    leaning = _normalised(totals[sources] - own) @ signs / usual
    return leaning, found / (telling.sum() + _ASSUMED_SOURCES)


def _normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)
