"""Each possible weight is named by one integer, its key, which sorts by row."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kinetic._checks import Bools, Floats, Ints


@dataclass(frozen=True)
class KeySpace:
    """A row's keys are its real regressors, then an input for each source and window.

    With `same_step`, the last window is the step that is predicted. Both rows of such a pair share
    its weight, unless they are `untied` for a sketch.
    """

    n_spins: int
    n_reals: int
    n_windows: int
    symmetric: bool
    same_step: bool = False
    untied: bool = False

    @property
    def is_joint(self) -> bool:
        """Whether rows share any weights."""
        return self.symmetric or (self.same_step and not self.untied)

    @property
    def n_inputs(self) -> int:
        return self.n_spins * self.n_windows

    @property
    def width(self) -> int:
        return self.n_reals + self.n_inputs

    def key(self, rows: Ints, inputs: Ints) -> Ints:
        return rows * self.width + self.n_reals + inputs

    def in_every_window(self, pairs: Ints) -> Ints:
        """Return the keys of these target * N + source."""
        firsts = pairs * self.n_windows + (pairs // self.n_spins + 1) * self.n_reals
        return (firsts[:, None] + np.arange(self.n_windows)).ravel()

    def row(self, keys: Ints) -> Ints:
        return keys // self.width

    def split(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return rows and inputs. Those of the reals are negative."""
        rows = self.row(keys)
        return rows, keys - rows * self.width - self.n_reals

    def is_coupling(self, keys: Ints) -> Bools:
        return self.split(keys)[1] >= 0

    def is_same_step(self, keys: Ints) -> Bools:
        if not self.same_step:
            return np.zeros(len(keys), bool)
        inputs = self.split(keys)[1]
        return (inputs >= 0) & (inputs % self.n_windows == self.n_windows - 1)

    def multiplicity(self, keys: Ints) -> Ints:
        """Return how often the sum over rows counts each weight's evidence.

        The rows of a lagged pair explain different outcomes. Those of a same-step pair both explain
        the same coincidences.
        """
        return 1 + (self.is_same_step(keys) & self.is_joint)

    def ends(self, keys: Ints) -> tuple[Ints, Ints]:
        """Return the target and the source of each coupling."""
        rows, inputs = self.split(keys)
        return rows, inputs // self.n_windows

    def within(self, keys: Ints, space: "KeySpace") -> tuple[Bools, Ints]:
        """Mark the keys that a space of the first spins and reals has too; give theirs there."""
        rows, inputs = self.split(keys)
        dropped = self.n_reals - space.n_reals
        is_kept = (rows < space.n_spins) & (inputs < space.n_inputs)
        is_kept &= (inputs >= 0) | (inputs < -dropped)
        return is_kept, space.key(rows, np.where(inputs < 0, inputs + dropped, inputs))[is_kept]

    def renumbered(self, keys: Ints, number: Callable[[Ints], Ints], space: "KeySpace") -> Ints:
        """Return the same weights' keys in a space where each spin has this other `number`."""
        rows, inputs = self.split(keys)
        sources, windows = np.divmod(inputs[inputs >= 0], self.n_windows)
        inputs[inputs >= 0] = number(sources) * self.n_windows + windows
        return space.key(number(rows), inputs)

    def twin(self, keys: Ints) -> Ints:
        """Return the key that shares each key's weight; itself, unless in a symmetric pair."""
        if not self.is_joint:
            return keys
        rows, inputs = self.split(keys)
        sources = inputs // self.n_windows
        mirrored = self.key(sources, inputs + (rows - sources) * self.n_windows)
        return np.where(inputs >= 0 if self.symmetric else self.is_same_step(keys), mirrored, keys)

    def twin_places(self, keys: Ints) -> Ints:
        """Return where each key's twin is, among sorted keys that hold both halves of each pair."""
        return self.twin(keys).argsort()  # swapping twins undoes itself; this beats a search

    def halves(self, keys: Ints) -> tuple[Ints, ...]:
        """Return the keys, and then their twins if there can be any."""
        return (keys, self.twin(keys)) if self.is_joint else (keys,)

    def with_twins(self, keys: Ints) -> Ints:
        """Sort distinct keys, adding the other half of each symmetric pair."""
        keys = np.sort(np.concatenate(self.halves(keys)))
        return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])

    def counts_once(self, keys: Ints) -> Bools:
        """Mark the couplings, and of a symmetric pair only the first."""
        return self.is_coupling(keys) & (keys <= self.twin(keys))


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
