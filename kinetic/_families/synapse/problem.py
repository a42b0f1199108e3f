"""What the synapse model is fitted to."""

from dataclasses import dataclass
from typing import Any

from kinetic._checks import Ints
from kinetic._engine.design.events import Events
from kinetic._engine.model.options import Settings
from kinetic._families.synapse.hypotheses import hypotheses
from kinetic._families.synapse.lags import Lags

_DIGITS = 4  # of the step, so that recordings on one clock share their hypotheses
_COST_ALONE = 8  # of counting a pair on its own, against counting it with all its target's pairs


@dataclass(frozen=True)
class SpikeProblem:
    events: Events
    settings: Settings
    mask: Ints | None  # sorted target * N + source of the allowed pairs

    @property
    def n_units(self) -> int:
        return len(self.events.trains)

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

    @property
    def step(self) -> float:
        """Beats per step."""
        return round(self.events.step / self.beat, _DIGITS)

    @property
    def lags(self) -> Lags:
        return hypotheses(self.step).lags
