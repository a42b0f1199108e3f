"""Contexts: transitions that share their real regressors and their slot are stored once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._data.packing import Bits, padded_length
from kinetic._engine.design.windows import spans

Numbers = NDArray[np.int32]

_LEAST_RECURRENCE = 2  # transitions per context; with fewer, merging saves less than it costs


@dataclass(frozen=True)
class OwnContexts:
    """The transitions at which a target has another context than the rest, and which."""

    bits: Bits
    starts: Ints  # of each target's numbers
    numbers: Numbers

    def of_spins(self, spins: Ints) -> "OwnContexts":
        starts, stops = self.starts[spins], self.starts[spins + 1]
        new_starts = np.concatenate([[0], np.cumsum(stops - starts)])
        return OwnContexts(self.bits[spins], new_starts, self.numbers[spans(starts, stops)])


class Columns(NamedTuple):
    covariates: Floats  # (covariates, padded transitions)
    slots: Numbers


@dataclass(frozen=True)
class Contexts:
    """The arrays behind `kt_contexts` in csrc/design/design.h, which describes them."""

    sizes: Ints
    numbers: Numbers | None = None
    covariates: Floats | None = None
    slots: Numbers | None = None
    own: OwnContexts | None = None

    @cached_property
    def columns(self) -> Columns | None:
        """Every transition's values, for all tables to share, if contexts rarely recur."""
        if self.numbers is None or self.covariates is None or self.slots is None or self.own:
            return None
        if len(self.numbers) >= _LEAST_RECURRENCE * len(self.sizes):
            return None
        numbers = np.pad(self.numbers, (0, padded_length(len(self.numbers)) - len(self.numbers)))
        return Columns(np.ascontiguousarray(self.covariates[numbers].T), self.slots[numbers])


def distinct_rows(values: Floats) -> tuple[Numbers, Ints]:
    """Return a number per row, the same for equal rows, and one row for each number."""
    numbers = np.zeros(len(values), np.int64)
    for column in values.T:  # far faster than np.unique(axis=0)
        levels, level = np.unique(column, return_inverse=True)
        refined = numbers * len(levels) + level
        _, examples, numbers = np.unique(refined, return_index=True, return_inverse=True)
        if len(examples) == len(values):
            break
    return numbers.astype(np.int32), examples
