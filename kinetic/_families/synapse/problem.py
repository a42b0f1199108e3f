"""What the synapse model is fitted to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kinetic._checks import Bools, Ints
from kinetic._engine.design.events import Events
from kinetic._engine.design.windows import Windows
from kinetic._engine.model.keys import KeySpace, among
from kinetic._engine.model.options import Settings
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.lags import Lags

_DIGITS = 4  # of the step, so that recordings on one clock share their hypotheses
_COST_ALONE = 8  # of counting a pair on its own, against counting it with all its target's pairs
LEAST_SPIKES = 2  # for a unit to have any synapse

# An empty pair has about this many independent chances to show a peak, since the screen's best
# shape gains about the logarithm of this more than the Bayes factor of any.
DISTINCT_PULSES = 30


def key_space(n_units: int, windows: Windows) -> KeySpace:
    return KeySpace(n_units, 1, len(windows), False)


@dataclass(frozen=True)
class SpikeProblem:
    events: Events
    settings: Settings
    mask: Ints | None  # sorted target * N + source of the allowed pairs

    @property
    def n_units(self) -> int:
        return len(self.events.trains)

    @property
    def n_allowed(self) -> int:
        """The synapses that there could be: each allowed pair, with each distinct pulse."""
        if self.mask is not None:
            return DISTINCT_PULSES * int(self._allows_pairs(self.mask).sum())
        active = int((self.events.counts >= LEAST_SPIKES).sum())
        return DISTINCT_PULSES * active * (active - 1)

    def allows(self, keys: Ints) -> Bools:
        return self._allows_pairs(self.pairs_of(keys))

    def pairs_of(self, keys: Ints) -> Ints:
        targets, sources = key_space(self.n_units, self.settings.windows).ends(keys)
        return targets * self.n_units + sources

    def _allows_pairs(self, pairs: Ints) -> Bools:
        targets, sources = np.divmod(pairs, self.n_units)
        is_active = self.events.counts >= LEAST_SPIKES
        allowed = (targets != sources) & is_active[targets] & is_active[sources]
        return allowed if self.mask is None else allowed & among(pairs, self.mask)

    def places(self, units: Any) -> Any:
        """Return where these units are among the `events`, of which a parcel has only some."""
        return units

    @property
    def counted(self) -> Ints | None:
        """The pairs whose correlograms are counted one by one, or None if all are at once."""
        is_sparse = self.mask is not None and _COST_ALONE * len(self.mask) < self.n_units**2
        return self.mask if is_sparse else None

    @property
    def beat(self) -> float:
        """Bins per beat."""
        return max(1.0, self.events.step)

    @cached_property
    def step(self) -> float:
        """Beats per step."""
        return round(self.events.step / self.beat, _DIGITS)

    @property
    def lags(self) -> Lags:
        return hypotheses(self.step).lags
