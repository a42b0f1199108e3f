"""`Part`: one thing that was not recorded, from its first guess to its report."""

from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from kinetic._checks import Floats
from kinetic._families.ising.filtering import Channel, Wandering

if TYPE_CHECKING:
    from kinetic._families.latent.rounds import Rounds


class Stage(Enum):
    """What a round of draws is for."""

    SEARCH = "all parameters are learned"
    AVERAGE = "those that move in coarse steps are held"
    HOLD = "all are held"


def nothing() -> Any:
    """Return the value of an array that is yet to be learned."""
    return np.empty((0, 0))


@dataclass
class Part:
    """A part overrides only the steps in which it has something to do.

    Its fields are numbers and arrays. Checkpoints hold them by name, and saved fits those that are
    `LEARNED`, so the names are a file format.
    """

    KEYWORD: ClassVar[str]
    LEARNED: ClassVar[tuple[str, ...]] = ()  # of which the reals are averaged over the last rounds
    DRAWS_SPINS: ClassVar[bool] = False
    STARTS_LATE: ClassVar[bool] = False  # its first guess needs the strongest couplings
    MIMICS_SELF_COUPLINGS: ClassVar[bool] = False

    is_fixed: bool = False  # the user gave its size

    @classmethod
    def of_size(cls, size: Any, n_spins: int) -> Self | None:
        """Check a keyword's value other than True and False. None means that there is no part."""
        raise NotImplementedError

    # Fitting.

    def start(self, rounds: "Rounds") -> None:
        """Make a first guess."""
        self.resume(rounds)

    def resume(self, rounds: "Rounds") -> None:
        """Put what has been learned into a new sample."""

    def redraw(self, rounds: "Rounds", stage: Stage) -> None:
        """Draw given the spins, and learn from that."""

    def before_search(self, rounds: "Rounds", is_first: bool) -> bool:
        """Grow, if the residuals ask for it, and return whether it did."""
        return False

    def after_search(self, rounds: "Rounds", is_settled: bool) -> bool:
        """Likewise, for what could be mistaken for couplings that are yet to be found."""
        return False

    def tidy(self, rounds: "Rounds") -> None:
        """Drop what has grown and turned out idle."""

    def withdraw(self, rounds: "Rounds") -> bool:
        """Leave the sample if too little of the part was found, and return whether it did."""
        return False

    @property
    def is_full(self) -> bool:
        """Whether it wanted to grow past its limit."""
        return False

    # The result.

    @property
    def wandering(self) -> list[Wandering]:
        """The fields that it adds to forecasts and simulations."""
        return []

    def with_own_fields(self, h: Floats, transitions: int) -> Floats:
        """Add what `Fit.h` shows of the part."""
        return h

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        """Test values that come from a file."""
        return True

    @property
    def phrase(self) -> str:
        return ""

    @property
    def attributes(self) -> dict[str, Any]:
        """Those of the `Fit` that report it."""
        return {}


def attributes_of(parts: list[Part]) -> dict[str, Any]:
    return {name: value for part in parts for name, value in part.attributes.items()}


def channel_of(parts: list[Part]) -> Channel:
    found = attributes_of(parts)
    return Channel(found.get("update", 1.0), *found.get("noise", ()))
