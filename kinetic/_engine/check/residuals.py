"""A fitted model's residuals at each transition, as dense rows of single precision."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Ints
from kinetic._core.residuals import Fitted
from kinetic._data.packing import unpack
from kinetic._engine.design.design import Design
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._machine import thread_count

Singles = NDArray[np.float32]
ENTRY_BYTES = 32  # a spin at a step, with its residuals and their copies


@dataclass(frozen=True)
class Residuals:
    """Some `rows` of a one-step model, over the first `length` transitions of its design."""

    design: Design
    model: Model
    fitted: Fitted
    rows: Ints
    length: int

    @cached_property
    def _both(self) -> tuple[Singles, Singles]:
        return self.fitted.residuals(self.rows, self.length)

    @property
    def values(self) -> Singles:
        return self._both[0]

    @property
    def variances(self) -> Singles:
        return self._both[1]

    def before(self, spins: Ints) -> Singles:
        is_set = unpack(self.design.inputs[spins, : -(-self.length // 8)], self.length)
        signs = (2 * is_set.view(np.int8) - 1) * self.design.signs[spins, None]
        return signs.astype(np.float32)

    def busiest(self, count: int) -> Self:
        """Keep the rows with the most couplings, since that is where false ones gather."""
        if len(self.rows) <= count:
            return self
        order = np.argsort(-self.model.degrees[self.rows], kind="stable")
        return replace(self, rows=np.sort(self.rows[order[:count]]))

    def at_most(self, length: float) -> Self:
        return self if length >= self.length else replace(self, length=int(length))


def fitted_to(design: Design, model: Model, threads: int | None) -> Fitted:
    inputs, offsets = model.space.split(model.keys)[1], design.first_offsets(model.rows)[0]
    return Fitted(design, model.starts, inputs, model.weights, offsets, thread_count(threads))


def all_residuals(problem: Problem, model: Model) -> Residuals:
    design, fitted = problem.design, fitted_to(problem.design, model, problem.threads)
    return Residuals(design, model, fitted, model.rows, design.transitions)
