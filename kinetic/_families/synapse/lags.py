"""The lags of a correlogram, in steps, and the cells into which they are pooled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

# Synapses act within 20 beats and fade within 16 more. Negative lags only show the background.
FIRST_LAG, LAST_LAG = -20, 36

# Cells are as fine as the steps where delays are short, and then widen: (up to this lag, width).
_CELL_WIDTHS = ((-3, 1.0), (7, 0.25), (22, 0.5), (np.inf, 1.0))
CELL_MULTIPLE = 8  # of a table's patterns


@dataclass(frozen=True)
class Lags:
    step: float  # in beats

    @cached_property
    def edges(self) -> Ints:
        """Where each cell begins, in steps, and then their end."""
        edges = [round(FIRST_LAG / self.step)]
        while edges[-1] * self.step < LAST_LAG or (len(edges) - 1) % CELL_MULTIPLE:
            width = next(width for until, width in _CELL_WIDTHS if edges[-1] * self.step < until)
            edges.append(edges[-1] + max(1, round(width / self.step)))
        return np.array(edges)

    @property
    def first(self) -> int:
        return int(self.edges[0])

    @property
    def n_steps(self) -> int:
        return int(self.edges[-1] - self.edges[0])

    @cached_property
    def widths(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> Floats:
        """The middle of each cell, in beats."""
        return (self.edges[:-1] + self.edges[1:] - 1) * self.step / 2

    @cached_property
    def cell_of(self) -> NDArray[np.int32]:
        return np.repeat(np.arange(len(self.widths), dtype=np.int32), self.widths)

    def by_lag(self, by_cell: Floats) -> Floats:
        """Give each step from zero lag on the value of its cell."""
        return by_cell[:, self.cell_of[-self.first :]]

    def pooled(self, by_step: NDArray[Any]) -> Floats:
        """Add up the steps of each cell, along the last axis."""
        return np.add.reduceat(by_step, self.edges[:-1] - self.first, axis=-1)
