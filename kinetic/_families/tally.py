"""What a validation counted, and its form in files."""

from typing import NamedTuple, Self

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Ints

_PREFIX = "validation_"


class Tally(NamedTuple):
    """Files hold these fields by name."""

    chance_edges: float
    control: str  # how it was made, in words
    repeats: int
    halves: str  # of what, in words
    lagged: Ints  # target * N + source, once for each refit that has the edge
    same_step: Ints  # likewise

    def to_arrays(self) -> Arrays:
        return {_PREFIX + name: np.asarray(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays, n_spins: int) -> Self | None:
        if _PREFIX + "repeats" not in arrays:
            return None
        saved = (arrays[_PREFIX + name] for name in cls._fields)
        tally = cls._make(array if array.ndim else array.item() for array in saved)
        pairs = np.concatenate([tally.lagged, tally.same_step])
        is_sound = pairs.dtype == np.int64 and ((pairs >= 0) & (pairs < n_spins**2)).all()
        if not is_sound or tally.repeats < 1:
            raise ValueError("its validation does not match its spins")
        return tally
