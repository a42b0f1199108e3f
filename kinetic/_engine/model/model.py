"""Weights on a sparse support, for some or all rows of J."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import KeySpace, among

Endings = NDArray[np.int8]


class Ending(IntEnum):
    """How a fit ended, as `kt_ending` has it. Of several fits, the highest is reported."""

    CONVERGED = 0
    STALLED = 1  # no step along the chosen direction raised the objective
    OUT_OF_STEPS = 2


@dataclass(frozen=True)
class Model:
    """Sorted keys and their weights, in units of β, with the result of each row's last fit."""

    space: KeySpace
    rows: Ints
    keys: Ints
    weights: Floats
    log_likelihoods: Floats
    endings: Endings

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())

    @property
    def ending(self) -> Ending:
        return Ending(self.endings.max(initial=Ending.CONVERGED))

    @cached_property
    def couplings(self) -> Ints:
        """Keys of the couplings, a symmetric pair counting once."""
        return self.keys[self.space.counts_once(self.keys)]

    @property
    def charges(self) -> int:
        """The prices that the couplings must pay out of `log_likelihood`."""
        return int(self.space.multiplicity(self.couplings).sum())

    @cached_property
    def twins(self) -> Ints:
        """The entry that shares each entry's weight; itself, if none here does."""
        if len(self.rows) == self.space.n_spins:
            return self.space.twin_places(self.keys)
        places = self.keys.searchsorted(self.space.twin(self.keys))
        return np.where(self.rim, np.arange(len(self.keys)), places)

    @cached_property
    def rim(self) -> Bools:
        """Mark the entries whose weight is shared with a row that is not here."""
        if len(self.rows) == self.space.n_spins:
            return np.zeros(len(self.keys), bool)
        return ~among(self.space.twin(self.keys), self.keys)

    @property
    def parameters(self) -> tuple[Bools, Ints]:
        """The first entry of each parameter, marked, and each entry's parameter."""
        leads = self.twins >= np.arange(len(self.keys))
        number = leads.cumsum() - 1
        return leads, np.where(leads, number, number[self.twins])

    @cached_property
    def starts(self) -> Ints:
        """Where each row's entries begin, and then their end."""
        return self.starts_in(self.keys)

    @cached_property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @cached_property
    def degrees(self) -> Ints:
        return self.sizes - self.space.n_reals

    @property
    def reals(self) -> Floats:
        """A copy of the reals' weights, (rows, reals)."""
        return self.weights[self.starts[:-1, None] + np.arange(self.space.n_reals)]

    def matrix(self, dtype: type = float) -> sparse.csr_array:
        """Return the couplings' weights, (rows, inputs)."""
        inputs = self.space.split(self.keys)[1]
        starts = self.starts - self.space.n_reals * np.arange(len(self.starts))
        weights, shape = self.weights[inputs >= 0], (len(self.rows), self.space.n_inputs)
        return sparse.csr_array((weights.astype(dtype), inputs[inputs >= 0], starts), shape)

    def looked_up(self, keys: Ints, by_entry: Floats) -> Floats:
        """Return the values of these keys, along the last axis, or NaN for an absent one."""
        values = by_entry.take(self.keys.searchsorted(keys), axis=-1, mode="clip")
        return np.where(among(keys, self.keys), values, np.nan)

    def places_of(self, rows: Ints) -> Ints:
        is_a_range = len(self.rows) and self.rows[-1] - self.rows[0] == len(self.rows) - 1
        return rows - self.rows[0] if is_a_range else self.rows.searchsorted(rows)

    def starts_in(self, keys: Ints) -> Ints:
        return np.concatenate([keys.searchsorted(self.rows * self.space.width), [len(keys)]])

    def row_sums(self, entries: Floats) -> Floats:
        rows = np.repeat(np.arange(len(self.rows)), self.sizes)
        return np.asarray(np.bincount(rows, entries, len(self.rows)), float)

    def take(self, chosen: Bools) -> Self:
        """Keep the chosen rows."""
        if chosen.all():
            return self
        return self._part(chosen, np.repeat(chosen, self.sizes))

    def updating(self, chosen: Bools, part: Self) -> Self:
        """Put back the rows that `take` gave, after a fit on the same support."""
        if chosen.all():
            return part
        weights, values = self.weights.copy(), self.log_likelihoods.copy()
        endings = self.endings.copy()
        weights[chosen.repeat(self.sizes)] = part.weights
        values[chosen], endings[chosen] = part.log_likelihoods, part.endings
        return replace(self, weights=weights, log_likelihoods=values, endings=endings)

    def after(self, earlier: Endings) -> Self:
        """Remember where an earlier fit ran out of steps: what followed from it is in doubt."""
        cut_short = earlier == Ending.OUT_OF_STEPS
        if not cut_short.any():
            return self
        return replace(self, endings=np.where(cut_short, earlier, self.endings))

    def batches(self, size: int) -> list[Self]:
        """Split into models of `size` consecutive rows."""
        if 0 < len(self.rows) <= size:
            return [self]
        starts, count = self.starts, len(self.rows)
        bounds = [(first, min(first + size, count)) for first in range(0, count, size)]
        return [self._part(slice(a, b), slice(starts[a], starts[b])) for a, b in bounds]

    def _part(self, rows: Bools | slice, entries: Bools | slice) -> Self:
        return type(self)(
            self.space,
            self.rows[rows],
            self.keys[entries],
            self.weights[entries],
            self.log_likelihoods[rows],
            self.endings[rows],
        )

    def adding(self, keys: Ints) -> Self:
        """Add absent couplings, at weight zero."""
        if len(keys) == 0:
            return self
        keys = np.concatenate([self.keys, self.space.with_twins(keys)])
        weights = np.concatenate([self.weights, np.zeros(len(keys) - len(self.keys))])
        order = keys.argsort(kind="stable")  # merges the two sorted runs
        return replace(self, keys=keys[order], weights=weights[order])

    def keeping(self, entries: Bools) -> Self:
        return replace(self, keys=self.keys[entries], weights=self.weights[entries])

    def within(self, space: KeySpace) -> Self:
        """Keep the first spins and reals, as many as that space has."""
        (is_kept, keys), n = self.space.within(self.keys, space), space.n_spins
        by_row = self.log_likelihoods[:n], self.endings[:n]
        return type(self)(space, self.rows[:n], keys, self.weights[is_kept], *by_row)

    def on_support(self, keys: Ints) -> Self:
        """Move to exactly these couplings, keeping the weights that are already there."""
        keys = self.space.with_twins(keys)
        kept = self.keeping(among(self.keys, keys) | ~self.space.is_coupling(self.keys))
        return kept.adding(keys[~among(keys, kept.keys)])


def join(models: list[Model]) -> Model:
    """Combine models of different rows."""
    if len(models) == 1:
        return models[0]
    rows = np.concatenate([model.rows for model in models])
    keys = np.concatenate([model.keys for model in models])
    by_row: Ints | slice = slice(None)
    by_key = by_row
    if (np.diff(rows) < 0).any():
        by_row, by_key = np.argsort(rows, kind="stable"), np.argsort(keys, kind="stable")
    return Model(
        models[0].space,
        rows[by_row],
        keys[by_key],
        np.concatenate([model.weights for model in models])[by_key],
        np.concatenate([model.log_likelihoods for model in models])[by_row],
        np.concatenate([model.endings for model in models])[by_row],
    )
