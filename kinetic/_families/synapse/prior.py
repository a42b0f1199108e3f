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
    """What the count of each kind of synapse makes of each pair. Large arrays are sign first."""

    def __init__(self, probabilities: Singles, shapes: Shapes) -> None:
        prior, self._likeness = shapes.prior.astype(np.float32), shapes.likeness
        self._assumed_counts = _ASSUMED_KINDS / 2 * prior
        # The likelihood of each kind over that of the average one; and times that of its likes.
        self._ratio = np.maximum(probabilities.swapaxes(0, 1), _TINY, order="C")
        self._ratio *= 2 / prior
        self._with_likes = self._ratio @ self._likeness.T
        self._with_likes *= self._ratio
        self._counts = np.zeros((2, len(prior)), np.float32)  # each spread over its likes
        self._assumed = _by_sign(self._ratio, self._counts + self._assumed_counts)
        self._learned = self._own = np.zeros_like(self._assumed)

    def support(self, others: Floats) -> Floats:
        """Return, by pair and sign, the factor by which the `others`' kinds change its odds."""
        learned = np.maximum(self._learned - self._own, 0)
        return (learned + self._assumed) / (others + _ASSUMED_KINDS)[:, None]

    def count(self, by_sign: Floats) -> None:
        expected = self._counts + self._assumed_counts
        scale = (by_sign / (self._learned + self._assumed) + _TINY).astype(np.float32)
        counts = expected * (scale.T.copy()[:, None] @ self._ratio)[:, 0]
        self._own = _by_sign(self._with_likes, expected) * scale
        self._counts = counts @ self._likeness
        self._learned = _by_sign(self._ratio, self._counts)


def _by_sign(by_kind: Singles, weights: Singles) -> Singles:
    """Sum (2, pairs, shapes) over the shapes, with weights for each sign, to (pairs, 2)."""
    return (by_kind @ weights[:, :, None])[:, :, 0].T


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
