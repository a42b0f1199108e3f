"""The models that an estimator passed through, and the rules that choose among them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints, one_of
from kinetic._engine.model.model import Ending, Model

RULES = ("tilted", "ebic")


class Supports(NamedTuple):
    """Step s has the keys that appear an odd number of times in ``changes[: ends[s]]``."""

    changes: Ints
    ends: Ints


@dataclass(frozen=True, eq=False)
class FitPath:
    """A sequence of models, from many couplings to few; each array has an entry per step.

    Attributes
    ----------
    n_couplings : ndarray of int
        Couplings left, a symmetric pair counting once.
    log_likelihood : ndarray
    tilted : ndarray
        The log-likelihood above the straight line from the empty model to the largest one here.
    ebic : ndarray
        The log-likelihood less the penalty for its couplings; higher is better.
    lam : ndarray or None
        The λ of each step of `fit_l1`, whose path runs from few couplings to many.
    """

    n_couplings: Ints
    log_likelihood: Floats
    tilted: Floats
    ebic: Floats
    lam: Floats | None = None
    _supports: Supports = field(kw_only=True, repr=False)

    def __len__(self) -> int:
        return len(self.n_couplings)

    def best(self, stop: str) -> int:
        """Return the step at which a stopping rule peaks.

        Parameters
        ----------
        stop : {"tilted", "ebic"}

        Returns
        -------
        int
            Of equally good steps, the last.

        Examples
        --------
        >>> import kinetic
        >>> spins = kinetic.simulate([[0, 0], [0.5, 0]], 2000, seed=0)
        >>> path = kinetic.decimate(spins).path
        >>> int(path.n_couplings[path.best("ebic")])
        1
        """
        return peak(getattr(self, one_of("stop", stop, RULES)))


def supports_of(path: FitPath) -> Supports:
    return path._supports


class Place(NamedTuple):
    """A step of a path."""

    path: FitPath
    step: int

    @classmethod
    def of_size(cls, path: FitPath, n_couplings: int) -> "Place":
        return cls(path, int(np.abs(path.n_couplings - n_couplings).argmin()))

    @property
    def couplings(self) -> Ints:
        changes, ends = supports_of(self.path)
        keys, times = np.unique(changes[: ends[self.step]], return_counts=True)
        return keys[times % 2 == 1]


def peak(scores: Floats) -> int:
    return len(scores) - 1 - int(np.argmax(scores[::-1]))


def tilted(charges: Ints, log_likelihood: Floats, empty: float) -> Floats:
    """L(x) - x L_full - (1 - x) L_empty, with x the fraction of couplings kept."""
    full = np.argmax(charges)
    x = charges / max(charges[full], 1)
    return log_likelihood - x * log_likelihood[full] - (1 - x) * empty


def ebic(charges: Ints, log_likelihood: Floats, penalty: float) -> Floats:
    return log_likelihood - penalty * charges


class PathLog:
    """Records a path, holding only the last model and the changes from step to step."""

    def __init__(self, models: Iterable[Model] = ()) -> None:
        self.sizes: list[int] = []
        self.charges: list[int] = []
        self.values: list[float] = []
        self.changes: list[Ints] = []
        self.ending = Ending.CONVERGED
        self._before = np.empty(0, np.int64)
        for model in models:
            self.add(model)

    def add(self, model: Model) -> None:
        couplings = model.couplings
        self.sizes.append(len(couplings))
        self.charges.append(model.charges)
        self.values.append(model.log_likelihood)
        self.changes.append(np.setxor1d(self._before, couplings, assume_unique=True))
        self.ending = max(self.ending, model.ending)
        self._before = couplings

    def path(self, empty: float, penalty: float, lam: Floats | None = None) -> FitPath:
        k, charges, L = np.array(self.sizes), np.array(self.charges), np.array(self.values)
        ends = np.cumsum([len(keys) for keys in self.changes])
        scores = tilted(charges, L, empty), ebic(charges, L, penalty)
        return FitPath(k, L, *scores, lam, _supports=Supports(np.concatenate(self.changes), ends))
