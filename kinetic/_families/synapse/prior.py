"""How common each background and each kind of synapse is, learned from all pairs by EM.

A pair's prior comes from the other pairs only, so that no chance peak can vouch for itself.
"""

import numpy as np
from scipy.special import expit, softmax

from kinetic._checks import Floats, Ints, Singles
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.shapes import Shapes
from kinetic._families.synapse.shortlist import ListedPairs, Shortlist, prior_odds
from kinetic._families.synapse.weigh import Weighed

_ROUNDS = 6
_LEAST_FACTOR = -1.0  # a lower log Bayes factor leaves no doubt, whatever is learned

# What is assumed before the recording is seen, as if from so many synapses or pairs.
_ASSUMED_KINDS, _ASSUMED_BACKGROUNDS = 3.0, 14.0

# Most neurons give all their synapses one sign. How many do not is learned, from this start.
_MIXED_SOURCES, _ASSUMED_SOURCES = 0.3, 3.0
_STRAY_SIGN = 0.02  # even from a source that keeps to one

_TINY = 1e-12  # keeps products of probabilities within single precision


class _Kinds:
    """The count of each kind of synapse, and what it makes of each pair."""

    def __init__(self, probabilities: Singles, shapes: Shapes) -> None:
        self.prior, self.likeness = shapes.prior.astype(np.float32), shapes.likeness
        self.assumed = probabilities.sum(axis=2)
        # The likelihood of each kind over that of the average one, and of the kinds like each.
        self.ratio = np.maximum(probabilities, _TINY) * (2 / self.prior)
        like = self.ratio.reshape(-1, len(self.prior)) @ self.likeness.T
        self.like = like.reshape(self.ratio.shape)
        self.counts = np.zeros((2, len(self.prior)), np.float32)
        self.own = np.zeros_like(self.assumed)

    def support(self, others: Floats) -> Floats:
        """Return, by pair and sign, the factor by which the `others`' kinds change its odds."""
        learned = np.maximum(np.einsum("psk,sk->ps", self.like, self.counts) - self.own, 0)
        return (learned + _ASSUMED_KINDS * self.assumed) / (others + _ASSUMED_KINDS)[:, None]

    def count(self, by_sign: Floats) -> None:
        members = self.ratio * (self.counts @ self.likeness + _ASSUMED_KINDS / 2 * self.prior)
        scale = (by_sign / members.sum(axis=2) + _TINY).astype(np.float32)
        self.counts = np.einsum("psk,ps->sk", members, scale)
        self.own = np.einsum("psk,psk->ps", self.like, members) * scale


def peak_odds(pairs: ListedPairs, weighed: Weighed) -> tuple[Floats, Ints, Floats]:
    """Return each pair's log odds of a pulse, its likelier sign, and that sign's probability."""
    _, shapes, _, first_shares = hypotheses(pairs.problem.step, pairs.rhythms)
    sources, stands_for, shares = pairs.sources, pairs.listed.stands_for, first_shares
    without = np.exp(weighed.null)
    within = weighed.null + weighed.factor
    top = within.max(axis=1)
    within = np.exp(within - top[:, None])
    doubtful = np.flatnonzero(top > _LEAST_FACTOR)
    kinds = _Kinds(weighed.kinds[doubtful], shapes)
    support, by_sign = np.ones((len(top), 2)) / 2, np.zeros((len(top), 2))
    mixed = _MIXED_SOURCES
    for _ in range(_ROUNDS):
        others = by_sign.sum() - by_sign.sum(axis=1)
        leaning, mixed = _sign_leaning(by_sign[doubtful], sources[doubtful], mixed)
        support[doubtful] = kinds.support(others[doubtful]) * leaning
        density = _density(by_sign.sum(axis=1), pairs.listed)
        null, synapse = without @ shares, within @ shares
        log_odds = top + np.log(synapse / null * support.sum(axis=1) * density)

        chance = expit(log_odds)
        by_sign = chance[:, None] * support / support.sum(axis=1, keepdims=True)
        kinds.count(by_sign[doubtful])
        seen = (stands_for * (1 - chance) / null) @ without + (chance / synapse) @ within
        shares = seen * shares + _ASSUMED_BACKGROUNDS * first_shares
        shares /= shares.sum()
    sign = np.where(support[:, 0] >= support[:, 1], 1, -1)
    return log_odds, sign, support.max(axis=1) / support.sum(axis=1)


def _density(chances: Floats, listed: Shortlist) -> Floats:
    """Return each pair's prior odds, from the synapses among the other pairs of its group.

    Units that share no drive may lie in separate cultures or regions. However many such pairs a
    recording has, they say nothing of how common synapses are between neighbours.
    """
    group = listed.related.astype(np.int64)
    others = np.bincount(group, chances, minlength=2)[group] - chances
    return prior_odds(others, np.maximum(listed.telling.sum(axis=0)[group] - others, others))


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
    found = softmax(totals[telling], axis=1)[:, 2].sum() + _ASSUMED_SOURCES * _MIXED_SOURCES
    leaning = softmax(totals[sources] - own, axis=1) @ signs / usual
    return leaning, found / (telling.sum() + _ASSUMED_SOURCES)
