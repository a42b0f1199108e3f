"""Spike times as a Recording keeps them, and their way to packed bins."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._data.packing import Bits, empty_bits, set_bits_at
from kinetic._interpret.spikes import Train
from kinetic._machine import require_memory

_EDGE_SLACK = 1e-8  # of a bin


@dataclass(frozen=True)
class SpikeTimes:
    """A sorted train of seconds per unit. Each keeps its type, which says how it was rounded."""

    trains: list[Train]
    bin_size: float
    first_bin: int
    spare: int = 0  # bins by which the observed time may have outlasted the last spike
    starts_on_a_spike: bool = False  # and so not where the observation did

    @property
    def start(self) -> float:
        return self.first_bin * self.bin_size

    def bins(self, unit: int) -> Ints:
        return bin_index(self.trains[unit], self.bin_size) - self.first_bin

    def between(self, start: int, stop: int, is_last: bool) -> Self:
        trains = [
            train[slice(*np.searchsorted(self.bins(unit), [start, stop]))]
            for unit, train in enumerate(self.trains)
        ]
        return replace(
            self,
            trains=trains,
            first_bin=self.first_bin + start,
            spare=self.spare if is_last else 0,
            starts_on_a_spike=self.starts_on_a_spike and start == 0,
        )

    def packed(self, length: int) -> Bits:
        what = f"binning {len(self.trains):,} units over {length * self.bin_size:,.0f} s"
        require_memory(len(self.trains) * length / 8, what, "check that the times are in seconds")
        bits = empty_bits(len(self.trains), length)
        for unit, row in enumerate(bits):
            set_bits_at(row, self.bins(unit))
        return bits


def moved(times: Train, size: float, bins: int | Ints) -> Floats:
    """Shift times by whole bins, such that rounding takes none into another bin."""
    edges = (bin_index(times, size) + bins) * size
    return np.maximum(times.astype(np.float64) + bins * size, edges)


def bin_index(times: Train, size: float) -> Ints:
    """Floor times / size, counting a time within rounding error of an edge as on it."""
    quotient = times.astype(np.float64) / size
    slack = _EDGE_SLACK + 4 * np.finfo(np.float64).eps * np.abs(quotient)
    if times.dtype.kind == "f" and times.itemsize < 8:
        slack += np.spacing(np.abs(times)).astype(np.float64) / (2 * size)
    return np.floor(quotient + slack).astype(np.int64)
