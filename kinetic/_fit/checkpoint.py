"""Keep the finished part of a search on disk, and pick it up again."""

import hashlib
import os
import time
from dataclasses import replace

from kinetic._archive import FilePath, check_writable, read_archive, write_archive
from kinetic._fit.model import ARRAYS, Model, join
from kinetic._fit.problem import Problem

_KIND, _VERSION = "kinetic checkpoint", 1


class Checkpoint:
    """The models found so far, for different rows. With no path, nothing is written."""

    def __init__(self, problem: Problem, path: FilePath | None) -> None:
        self.path = path
        self.models: list[Model] = []
        self._due = 0.0
        if path is None:
            return
        check_writable(path)
        self._identity = {"data": problem.fingerprint(), "options": _options_digest(problem)}
        if not os.path.exists(path):
            return
        with read_archive(path, _KIND, _VERSION) as (header, arrays):
            foreign = [what for what, digest in self._identity.items() if header[what] != digest]
            if not foreign:
                self.models = [Model(problem.layout, **arrays).checked()]
        if foreign:
            raise ValueError(
                f"the checkpoint {path} was made with other {' and '.join(foreign)}; "
                "delete it, or pass another path"
            )

    def update(self, models: list[Model]) -> None:
        self.models = models
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        if self.path is None or not self.models:
            return
        start, model = time.monotonic(), join(self.models)
        arrays = {name: getattr(model, name) for name in ARRAYS}
        write_archive(self.path, _KIND, _VERSION, self._identity, arrays)
        self._due = start + 20 * (time.monotonic() - start)  # at most 5 % of the run


def _options_digest(problem: Problem) -> str:
    """Leave out what cannot change the couplings found: the unit and the iteration limit."""
    settings = vars(replace(problem.settings, beta=1.0, max_iter=0))
    mask = b"" if problem.mask is None else problem.mask.astype("<i8").tobytes()
    return hashlib.sha256(repr(sorted(settings.items())).encode() + mask).hexdigest()
