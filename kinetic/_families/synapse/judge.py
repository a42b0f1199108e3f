"""From the pairs' evidence to the odds of a synapse in each, and the odds that one needs.

`Synapses` acts on that verdict: it admits synapses, drops them, and renews pulses that have moved.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import rank_in_row
from kinetic._families.synapse import blind
from kinetic._families.synapse.indirect import log_direct_share
from kinetic._families.synapse.network import peak_lags
from kinetic._families.synapse.prior import peak_odds
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.shortlist import ListedPairs
from kinetic._families.synapse.weigh import Weighed

# Synapses are kept, the likeliest first, while this share of them at most is expected to be false,
# and none whose log odds are below the least price. So a lone synapse needs odds of 32 to 1.
_FALSE_SHARE, _LEAST_PRICE = 0.03, 1.5
_NEUTRAL_GAMMA = 0.5
_FAINTEST_PEAK = -1.0  # log odds, from which a peak helps to tell synapses from relays

_MOST_CHANGES = 4  # after which a pair can only be dropped, or it could go round for ever
_SURE_SIGN = 0.8  # a peak beside a trough can be read either way; then neither reading is kept
_MOVED_SHARE, _LEAST_MOVE = 0.3, 10.0  # the χ² of a pulse's change: over its own, and absolute


class Verdict(NamedTuple):
    log_odds: Floats  # of a synapse, for each pair
    peak_log_odds: Floats  # of a peak or trough, whether direct or not
    sign: Ints  # the likelier one
    sign_chance: Floats  # its probability, given a synapse
    price: float  # the log odds that a synapse needs

    @staticmethod
    def before_any(count: int) -> "Verdict":
        never = np.full(count, -np.inf)
        return Verdict(never, never, np.zeros(count, np.int64), np.zeros(count), 0.0)

    @property
    def passes(self) -> Bools:
        return self.log_odds > self.price

    @property
    def is_indirect(self) -> Bools:
        return (self.peak_log_odds > self.price) & ~self.passes


def judge(pairs: ListedPairs, weighed: Weighed) -> Verdict:
    of_peak, sign, sign_chance = peak_odds(pairs, weighed)
    log_odds = _without_relays(pairs, weighed, of_peak)
    return Verdict(log_odds, of_peak, sign, sign_chance, _price(pairs.problem, log_odds))


def _without_relays(pairs: ListedPairs, weighed: Weighed, of_peak: Floats) -> Floats:
    """Turn the log odds of a peak into those of a synapse."""
    transmission = weighed.extra_spikes / pairs.problem.events.counts[pairs.sources]
    peaks = np.flatnonzero((of_peak > _FAINTEST_PEAK) & (weighed.weight > 0) & (transmission > 0))
    excess = pairs.listed.observed[peaks] - weighed.background[peaks]
    delays = peak_lags(pairs.problem.lags, weighed.pulse[peaks], excess)
    log_odds, real = of_peak.copy(), of_peak[peaks]
    direct = log_direct_share(delays, transmission[peaks], expit(real))
    with np.errstate(divide="ignore"):  # where nothing is indirect
        log_odds[peaks] = direct - np.logaddexp(-real, np.log(np.abs(np.expm1(direct))))
    return log_odds


def _price(problem: SpikeProblem, log_odds: Floats) -> float:
    """As in EBIC, `gamma` weighs the logarithm of the number of pairs."""
    ranked = np.sort(log_odds[log_odds > _LEAST_PRICE])[::-1]
    false = np.cumsum(expit(-ranked)) / np.arange(1, len(ranked) + 1)
    price = ranked[false > _FALSE_SHARE].max(initial=_LEAST_PRICE)
    extra = (problem.settings.gamma - _NEUTRAL_GAMMA) * 2 * np.log(problem.n_units)
    return max(float(price + extra), 0.0)


class Synapses:
    """The pairs that are kept so far, and their pulses in log-odds."""

    def __init__(self, pairs: ListedPairs) -> None:
        self._pairs = pairs
        self.kept, self.pulses = np.zeros(len(pairs), bool), np.zeros(pairs.listed.observed.shape)
        self._admitted_at, self._changes = np.zeros(len(pairs)), np.zeros(len(pairs), np.int64)

    def admit_and_drop(self, verdict: Verdict, weighed: Weighed, hidden: Ints) -> Bools:
        """Mark the pairs that change. `hidden` has the blind spots of their reverse synapses."""
        good = verdict.passes & (weighed.weight != 0) & (verdict.sign_chance > _SURE_SIGN)
        may_change = good & (self._changes < _MOST_CHANGES)
        admitted = may_change & ~self.kept
        # Of two that would run both ways, the weaker waits until the stronger is hidden from it.
        mutual, reverse = self._pairs.mutual, self._pairs.reverse
        outranked = admitted[reverse] & (verdict.log_odds[reverse] > verdict.log_odds[mutual])
        admitted[mutual[outranked & (hidden[mutual] == blind.NONE)]] = False
        self._admitted_at[admitted] = verdict.log_odds[admitted]

        # Two synapses can each explain the other, so only the weaker half of a row's failures go.
        failing = np.flatnonzero(self.kept & ~good)
        rows = self._pairs.targets[failing]
        weakest_first = rank_in_row(rows, -self._admitted_at[failing])
        dropped = failing[2 * weakest_first < np.bincount(rows)[rows]]

        latest = weighed.log_odds
        moved = may_change & self.kept
        moved[moved] = _has_moved(self.pulses[moved], latest[moved], weighed.background[moved])
        changed = admitted | moved
        self.pulses[changed] = latest[changed]
        self.kept |= admitted
        self.kept[dropped], changed[dropped] = False, True
        self._changes += changed
        return changed


def _has_moved(old: Floats, new: Floats, counts: Floats) -> Bools:
    move, size = (counts * (new - old) ** 2).sum(axis=1), (counts * old**2).sum(axis=1)
    has_flipped = (new * old).sum(axis=1) < 0
    return has_flipped | (move > np.maximum(_MOVED_SHARE * size, _LEAST_MOVE))
