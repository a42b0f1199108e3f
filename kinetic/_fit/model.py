"""Weights on a sparse support, for some or all rows of J."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kinetic._checks import Bools, Floats, Ints

ARRAYS = ("rows", "keys", "weights", "log_likelihoods", "converged")  # of a Model


@dataclass(frozen=True)
class Layout:
    """Names each possible weight by one integer, its key, which sorts by row.

    A row's keys are its real regressors, then an input for each source and window.
    """

    n_spins: int
    n_reals: int
    n_windows: int
    symmetric: bool

    @property
    def n_inputs(self) -> int:
        return self.n_spins * self.n_windows

    @property
    def width(self) -> int:
        return self.n_reals + self.n_inputs

    def key(self, rows: Ints, inputs: Ints) -> Ints:
        return rows * self.width + self.n_reals + inputs

    def split(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return rows and inputs. Those of the reals are negative."""
        rows = keys // self.width
        return rows, keys - rows * self.width - self.n_reals

    def is_coupling(self, keys: Ints) -> Bools:
        return self.split(keys)[1] >= 0

    def twin(self, keys: Ints) -> Ints:
        """Return the key that shares each key's weight; itself, unless in a symmetric pair."""
        if not self.symmetric:
            return keys
        rows, inputs = self.split(keys)
        sources = inputs // self.n_windows
        mirrored = self.key(sources, inputs + (rows - sources) * self.n_windows)
        return np.where(inputs < 0, keys, mirrored)

    def with_twins(self, keys: Ints) -> Ints:
        """Sort distinct keys, adding the other half of each symmetric pair."""
        keys = np.sort(np.concatenate([keys, self.twin(keys)]) if self.symmetric else keys)
        return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])

    def counts_once(self, keys: Ints) -> Bools:
        """Mark the couplings, and of a symmetric pair only the first."""
        return self.is_coupling(keys) & (keys <= self.twin(keys))


@dataclass(frozen=True)
class Model:
    """Sorted keys and their weights, in units of β, with the outcome of each row's last fit."""

    layout: Layout
    rows: Ints
    keys: Ints
    weights: Floats
    log_likelihoods: Floats
    converged: Bools

    @property
    def log_likelihood(self) -> float:
        return float(self.log_likelihoods.sum())

    @cached_property
    def couplings(self) -> Ints:
        """Keys of the couplings, a symmetric pair counting once."""
        return self.keys[self.layout.counts_once(self.keys)]

    @cached_property
    def twins(self) -> Ints:
        """The entry that shares each entry's weight; itself, unless in a symmetric pair."""
        return self.keys.searchsorted(self.layout.twin(self.keys))

    @cached_property
    def starts(self) -> Ints:
        """Where each row's entries begin, and then their end."""
        return self.starts_in(self.keys)

    @cached_property
    def sizes(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def degrees(self) -> Ints:
        return self.sizes - self.layout.n_reals

    def starts_in(self, keys: Ints) -> Ints:
        return np.concatenate([keys.searchsorted(self.rows * self.layout.width), [len(keys)]])

    def take(self, chosen: Bools) -> Self:
        """Keep the chosen rows."""
        if chosen.all():
            return self
        return self._part(chosen, np.repeat(chosen, self.sizes))

    def updating(self, chosen: Bools, part: Self) -> Self:
        """Put back the rows that `take` gave, after a fit on the same support."""
        weights, values, converged = (getattr(self, name).copy() for name in ARRAYS[2:])
        weights[chosen.repeat(self.sizes)] = part.weights
        values[chosen], converged[chosen] = part.log_likelihoods, part.converged
        return replace(self, weights=weights, log_likelihoods=values, converged=converged)

    def blocks(self, size: int) -> list[Self]:
        """Split into models of `size` consecutive rows."""
        starts, count = self.starts, len(self.rows)
        bounds = [(first, min(first + size, count)) for first in range(0, count, size)]
        return [self._part(slice(a, b), slice(starts[a], starts[b])) for a, b in bounds]

    def _part(self, rows: Bools | slice, entries: Bools | slice) -> Self:
        return type(self)(
            self.layout,
            self.rows[rows],
            self.keys[entries],
            self.weights[entries],
            self.log_likelihoods[rows],
            self.converged[rows],
        )

    def checked(self) -> Self:
        """Refuse a model from a file unless the kernels can trust it."""
        layout, arrays = self.layout, [getattr(self, name) for name in ARRAYS]
        rows, keys, weights, values, converged = arrays
        if not (
            [array.dtype for array in arrays] == [np.int64, np.int64, float, float, bool]
            and keys.shape == weights.shape == (keys.size,)
            and rows.shape == values.shape == converged.shape == (rows.size,)
            and (np.diff(rows, prepend=-1, append=layout.n_spins) > 0).all()
            and among(keys // layout.width, rows).all()
            and np.array_equal(layout.with_twins(keys), keys)
            and np.count_nonzero(~layout.is_coupling(keys)) == len(rows) * layout.n_reals
            and np.isfinite(weights).all()
        ):
            raise ValueError("its weights do not form a model")
        return self

    def adding(self, keys: Ints) -> Self:
        """Add absent couplings, at weight zero."""
        if len(keys) == 0:
            return self
        keys = np.concatenate([self.keys, self.layout.with_twins(keys)])
        weights = np.concatenate([self.weights, np.zeros(len(keys) - len(self.keys))])
        order = keys.argsort(kind="stable")  # merges the two sorted runs
        return replace(self, keys=keys[order], weights=weights[order])

    def keeping(self, entries: Bools) -> Self:
        return replace(self, keys=self.keys[entries], weights=self.weights[entries])

    def on_support(self, keys: Ints) -> Self:
        """Move to exactly these couplings, keeping the weights that are already there."""
        keys = self.layout.with_twins(keys)
        kept = self.keeping(among(self.keys, keys) | ~self.layout.is_coupling(self.keys))
        return kept.adding(keys[~among(keys, kept.keys)])


def join(models: list[Model]) -> Model:
    """Combine models of different rows."""
    if len(models) == 1:
        return models[0]
    rows, keys, weights, values, converged = (
        np.concatenate([getattr(model, name) for model in models]) for name in ARRAYS
    )
    by_row, by_key = np.argsort(rows, kind="stable"), np.argsort(keys, kind="stable")
    return Model(
        models[0].layout,
        rows[by_row],
        keys[by_key],
        weights[by_key],
        values[by_row],
        converged[by_row],
    )


def among(keys: Ints, ordered: Ints) -> Bools:
    """`np.isin` for a sorted second argument, several times faster."""
    if len(ordered) == 0:
        return np.zeros(len(keys), bool)
    return ordered.take(ordered.searchsorted(keys), mode="clip") == keys


def rank_in_row(rows: Ints, scores: Floats) -> Ints:
    """Return 0 for each row's highest score, 1 for its next, and so on."""
    order = np.lexsort((-scores, rows))
    ranks = np.empty(len(rows), np.int64)
    ranks[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return ranks
