"""Keep the finished part of a search on disk, and pick it up again."""

import hashlib
import os
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from kinetic._archive import Arrays, FilePath, check_writable, read_archive, write_archive
from kinetic._checks import Ints
from kinetic._engine.model.model import Ending, Model, join
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.model.saved import model_from_arrays, model_to_arrays, settings_to_json
from kinetic._engine.solve.solve import sharing

T = TypeVar("T")

KIND = "kinetic checkpoint"
_VERSION, SYNAPSE_VERSION, _NEWEST = 1, 2, 3  # the second also for a sketch
_WRITING_SHARE = 0.05  # of the run's time, at most


class Writer:
    """Writes checkpoints, and says when it can afford the next."""

    def __init__(self) -> None:
        self._due = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def write(self, path: FilePath, version: int, identity: dict[str, str], arrays: Arrays) -> None:
        start = time.monotonic()
        write_archive(path, KIND, version, identity, arrays)
        self._due = start + (time.monotonic() - start) / _WRITING_SHARE


class Checkpoint:
    """The models found so far, for different rows. With no path, nothing is written."""

    def __init__(self, problem: Problem, path: FilePath | None) -> None:
        self.path = path
        self.models: list[Model] = []
        self._runners_up: list[Ints] = []  # if the models are a symmetric one's directed sketch
        self._writer = Writer()
        if path is None:
            return
        check_writable(path)
        self._identity = identity_of(problem.design.fingerprint(), problem.settings, problem.mask)
        if os.path.exists(path):
            read_checkpoint(path, self._identity, partial(self._resume, problem))

    @property
    def runners_up(self) -> Ints | None:
        return np.concatenate(self._runners_up) if self._runners_up else None

    def _resume(self, problem: Problem, arrays: Arrays) -> None:
        if "runners_up" in arrays:
            keys = arrays["runners_up"].astype(np.int64)
            rows, inputs = problem.space.split(keys)
            if ((rows < 0) | (rows >= problem.space.n_spins) | (inputs < 0)).any():
                raise ValueError("its runners-up are no couplings of this model")
            self._runners_up, problem = [keys], problem.directed
        self.models = _trusted(problem, model_from_arrays(problem.space, arrays))

    def add(self, model: Model, runners_up: Ints | None = None) -> None:
        """Keep some more rows."""
        if runners_up is not None:
            self._runners_up.append(runners_up)
        self.models.append(model)
        if self._writer.is_due:
            self.write()

    def update(self, model: Model) -> None:
        """Keep this model in place of all others."""
        self.models, self._runners_up = [], []
        self.add(model)

    def write(self) -> None:
        if self.path is None or not self.models:
            return
        arrays = model_to_arrays(join(self.models))
        if (runners_up := self.runners_up) is not None:
            arrays["runners_up"] = runners_up
        version = _VERSION if runners_up is None else SYNAPSE_VERSION
        self._writer.write(self.path, version, self._identity, arrays)


def _trusted(problem: Problem, model: Model) -> list[Model]:
    """Leave out the rows that did not converge, so that a higher `max_iter` can redo them."""
    redone = sharing(problem).affected(model.endings != Ending.CONVERGED)
    return [] if redone.all() else [model.take(~redone)]


def identity_of(
    fingerprint: str, settings: Settings, mask: Ints | None, **more: object
) -> dict[str, str]:
    """Leave out what cannot change a converged search: the unit and the iteration limit."""
    values = settings_to_json(settings) | {"beta": 1.0, "max_iter": 0} | more
    allowed = b"" if mask is None else mask.astype("<i8").tobytes()
    options = hashlib.sha256(repr(sorted(values.items())).encode() + allowed).hexdigest()
    return {"data": fingerprint, "options": options}


def read_checkpoint(path: FilePath, identity: dict[str, str], read: Callable[[Arrays], T]) -> T:
    with read_archive(path, KIND, _NEWEST) as (header, arrays):
        foreign = [what for what, digest in identity.items() if header[what] != digest]
        if not foreign:
            return read(arrays)
    raise ValueError(
        f"the checkpoint {path} was made with other {' and '.join(foreign)}; "
        "delete it, or pass another path"
    )


def holds(path: FilePath | None, entry: str) -> bool:
    """Tell the kinds of checkpoint apart, by an entry that only some have."""
    if path is None or not os.path.exists(path):
        return False
    with read_archive(path, KIND, _NEWEST) as (_, arrays):
        return entry in arrays
