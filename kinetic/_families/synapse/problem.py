"""What the synapse model is fitted to."""

from dataclasses import dataclass

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.design.events import Events
from kinetic._engine.model.options import Settings
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.lags import Lags

# Synapses are kept, the likeliest first, while this share of them at most is expected to be false,
# and none whose log odds are below the least price. So a lone synapse needs odds of 32 to 1.
_FALSE_SHARE, _LEAST_PRICE = 0.03, 1.5
_NEUTRAL_GAMMA = 0.5
_DIGITS = 4  # of the step, so that recordings on one clock share their hypotheses


@dataclass(frozen=True)
class SpikeProblem:
    events: Events
    settings: Settings
    mask: Ints | None  # sorted target * N + source of the allowed pairs

    @property
    def n_units(self) -> int:
        return len(self.events.trains)

    @property
    def beat(self) -> float:
        """Bins per beat."""
        return max(1.0, self.events.step)

    @property
    def step(self) -> float:
        """Beats per step."""
        return round(self.events.step / self.beat, _DIGITS)

    @property
    def lags(self) -> Lags:
        return hypotheses(self.step).lags

    def price(self, log_odds: Floats) -> float:
        """Return the log odds that a synapse needs, among pairs with these.

        As in EBIC, `gamma` weighs the logarithm of the number of pairs.
        """
        ranked = np.sort(log_odds[log_odds > _LEAST_PRICE])[::-1]
        false = np.cumsum(np.exp(-np.logaddexp(0, ranked))) / np.arange(1, len(ranked) + 1)
        price = ranked[false > _FALSE_SHARE].max(initial=_LEAST_PRICE)
        extra = (self.settings.gamma - _NEUTRAL_GAMMA) * 2 * np.log(self.n_units)
        return max(float(price + extra), 0.0)
