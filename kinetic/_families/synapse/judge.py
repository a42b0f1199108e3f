"""From the pairs' evidence to the odds of a synapse in each, and the odds that one needs."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.indirect import log_direct_share
from kinetic._families.synapse.network import peak_lags
from kinetic._families.synapse.pairs import ListedPairs
from kinetic._families.synapse.prior import peak_odds
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.weigh import Weighed

# Synapses are kept, the likeliest first, while this share of them at most is expected to be false,
# and none whose log odds are below the least price. So a lone synapse needs odds of 32 to 1.
_FALSE_SHARE, _LEAST_PRICE = 0.03, 1.5
_NEUTRAL_GAMMA = 0.5
_FAINTEST_PEAK = -1.0  # log odds, from which a peak helps to tell synapses from relays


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
