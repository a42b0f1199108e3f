"""A fitted model's residuals at each transition, as dense rows of single precision."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from kinetic._checks import Ints, Singles
from kinetic._core.residuals import AlongTime
from kinetic._data.packing import unpack
from kinetic._engine.design.design import Design
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.solve import appraise, refit, solve
from kinetic._machine import thread_count

ENTRY_BYTES = 32  # a spin at a step, with its residuals and their copies
_EMPTIEST_SHARE = 1 / 3
_NEAR = 1e-2  # log-likelihood that a row may leave ungained
_LOOSER = 10  # a prior on time fields, or what it leaves of a stimulus would look like a flaw


@dataclass(frozen=True)
class Residuals:
    """Some `rows` of a model, over the first `length` transitions of its design."""

    problem: Problem
    design: Design  # with any offsets as they were fitted
    model: Model
    fitted: AlongTime
    rows: Ints
    length: int

    @property
    def has_time_fields(self) -> bool:
        return self.problem.design.fits_offsets

    @cached_property
    def _both(self) -> tuple[Singles, Singles]:
        return self.fitted.residuals(self.rows, self.length)

    @property
    def values(self) -> Singles:
        return self._both[0]

    @property
    def variances(self) -> Singles:
        return self._both[1]

    def inputs(self, inputs: Ints, design: Design | None = None) -> Singles:
        design = design or self.design
        is_set = unpack(design.inputs[inputs, : -(-self.length // 8)], self.length)
        return ((2 * is_set.view(np.int8) - 1) * design.signs[inputs, None]).astype(np.float32)

    def out_of_sight(self, spins: Ints) -> Singles:
        """Return these spins at the shortest lag that no window covers."""
        covered = {lag for first, last in self.design.windows for lag in range(first, last + 1)}
        lag = min(set(range(1, max(covered) + 2)) - covered)
        earlier = np.roll(self.inputs(spins, self.design.last_step), lag - 1, axis=1)
        earlier[:, : lag - 1] = 0
        return earlier

    def busiest(self, count: int) -> Self:
        """Keep the rows with the most couplings, since that is where false ones gather."""
        if len(self.rows) <= count:
            return self
        order = np.argsort(-self.model.degrees[self.rows], kind="stable")
        return replace(self, rows=np.sort(self.rows[order[:count]]))

    def both_ends(self, count: int) -> Self:
        """Keep the busiest rows, and a few of the emptiest, whose inputs the model may not see."""
        if len(self.rows) <= count:
            return self
        order = self.rows[np.argsort(-self.model.degrees[self.rows], kind="stable")]
        emptiest = int(_EMPTIEST_SHARE * count)
        return replace(self, rows=np.sort(np.roll(order, emptiest)[:count]))

    def at_most(self, length: float) -> Self:
        return self if length >= self.length else replace(self, length=int(length))


def fitted_to(design: Design, model: Model, threads: int | None) -> AlongTime:
    inputs, offsets = model.space.split(model.keys)[1], design.first_offsets(model.rows)[0]
    return AlongTime(design, model.starts, inputs, model.weights, offsets, thread_count(threads))


def along_time(problem: Problem, model: Model) -> AlongTime:
    """Follow a model of all rows, with the offsets that it fits."""
    design = problem.design
    if design.fits_offsets:
        design = design.with_offsets(appraise(problem, model)[2])
    return fitted_to(design, model, problem.threads)


def all_residuals(problem: Problem, model: Model, rows: Ints | None = None) -> Residuals:
    """Follow a model of all rows. Only the residuals of `rows` will be asked for."""
    design, rows = problem.design, model.rows if rows is None else rows
    if design.offsets and design.offsets.precision is not None:
        precision = design.offsets.precision / _LOOSER
        loose = replace(problem, design=design.fitting_offsets(precision=precision))
        model = refit(loose, model, among(model.rows, rows), partial(solve, loose, tolerance=_NEAR))
        design = design.with_offsets(appraise(loose, model)[2])
    fitted = fitted_to(design, model, problem.threads)
    return Residuals(problem, design, model, fitted, rows, design.transitions)
