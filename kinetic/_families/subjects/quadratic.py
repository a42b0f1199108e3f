"""The likelihood of the group's weights near one point, and the choice of couplings on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.tables import Tables
from kinetic._engine.design.windows import spans
from kinetic._engine.model.keys import rank_in_row
from kinetic._engine.model.model import Model
from kinetic._engine.select.tuning import HELD_AT_ZERO
from kinetic._engine.solve.symmetric import propagated

_ACCURACY = 1e-4  # of a Newton step


class Optimum(NamedTuple):
    """By entry. A coupling that is not free is zero, and has the worth at which it was cut."""

    is_free: Bools
    weights: Floats
    variances: Floats
    worths: Floats


@dataclass(frozen=True)
class Quadratic:
    model: Model
    tables: Tables
    gradient: Floats
    hessians: Floats
    ridge: Floats  # the prior's precision
    inflation: Floats  # of each entry's variance, over that which the Hessians give

    def optimum(self, is_free: Bools) -> Optimum:
        weights = self.model.weights
        slopes = self.gradient - self.ridge * weights + self._times_hessians(weights * ~is_free)
        weights = is_free * (weights + self.responses(slopes[None], is_free)[0])
        prior = self._precision(is_free)
        variances = propagated(self.model, self.tables, self.hessians.copy(), prior)[1]
        variances *= self.inflation
        return Optimum(is_free, weights, variances, weights**2 / (2 * variances))

    def decimated(self, price: float) -> Optimum:
        """Cut each row's weakest coupling, for as long as any is worth less than its price."""
        model = self.model
        rows, is_coupling = model.space.row(model.keys), model.space.is_coupling(model.keys)
        is_free, worths = np.ones(len(rows), bool), np.zeros(len(rows))
        while True:
            best = self.optimum(is_free)
            worths = np.where(is_free, best.worths, worths)
            weak = np.flatnonzero(is_free & is_coupling & (worths < price))
            if len(weak) == 0:
                return best._replace(worths=worths)
            weakest = weak[rank_in_row(rows[weak], -worths[weak]) == 0]
            is_free[weakest] = is_free[model.twins[weakest]] = False

    def responses(self, slopes: Floats, is_free: Bools) -> Floats:
        """Return how far each row of `slopes`, added to the gradient, moves the free entries."""
        hessians, (leads, parameter) = self.hessians.copy(), self.model.parameters
        self.tables.invert(hessians, self._precision(is_free), reals_only=True)
        point, moves = self.model.weights[leads], []
        for slope in slopes:
            total = np.bincount(parameter, slope * is_free).astype(float)
            moves.append(self.tables.joint_step(hessians, parameter, total, point, None, _ACCURACY))
        return np.array(moves)[:, parameter]

    def _precision(self, is_free: Bools) -> Floats:
        return np.where(is_free, self.ridge, HELD_AT_ZERO)

    def _times_hessians(self, vector: Floats) -> Floats:
        lengths = self.model.sizes.repeat(self.model.sizes)
        return np.add.reduceat(self.hessians * vector[self._columns], lengths.cumsum() - lengths)

    @cached_property
    def _columns(self) -> Ints:
        """The entry that each value of the Hessians multiplies."""
        starts, sizes = self.model.starts, self.model.sizes
        return spans(starts[:-1].repeat(sizes), starts[1:].repeat(sizes))
