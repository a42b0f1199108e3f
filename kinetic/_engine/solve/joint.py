"""The objective of all rows at once, as a function of the parameters that they share."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Floats
from kinetic._core.bit_tables import BitTables
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.problem import Problem, hessian_bytes
from kinetic._machine import require_memory

_RIGID = 1e30  # a curvature against which no Newton step moves a weight


class JointObjective:
    """The log-likelihood with its prior. A symmetric pair is two entries and one parameter.

    If the model has only some rows, its `rim` stays where it is.
    """

    def __init__(self, problem: Problem, model: Model, earlier: BitTables | None = None) -> None:
        require_memory(
            hessian_bytes(model.degrees).sum(),
            f"a joint fit of {len(model.keys):,} weights",
            "fit a directed model with kinetic.infer, or allow fewer couplings with mask=",
        )
        self.model = model
        self.tables = problem.tables(model, earlier=earlier)
        self.precision = problem.precision(model.keys)
        leads, self.parameter = model.parameters
        self.start = model.weights[leads]
        self.is_coupling = model.space.is_coupling(model.keys[leads])
        self.charges = self.is_coupling * model.space.multiplicity(model.keys[leads])

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        weights = point[self.parameter]
        values, gradient, _ = self.tables.evaluate(weights)
        pull = self.precision * weights
        return values.sum() - (pull * weights).sum() / 2, self.total(gradient - pull)

    def total(self, entries: Floats) -> Floats:
        """Add up each parameter's entries."""
        return np.bincount(self.parameter, entries, len(self.start)).astype(float, copy=False)

    def curvature(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the rows' Hessians with their reals eliminated, and the diagonals of those."""
        hessians = self.tables.hessians(point[self.parameter])
        stiffness = np.where(self.model.rim, _RIGID, self.precision)
        return hessians, self.tables.invert(hessians, stiffness, reals_only=True)

    def newton_step(
        self,
        hessians: Floats,
        point: Floats,
        gradient: Floats,
        lam: float = 0.0,
        accuracy: float = 0.01,
    ) -> tuple[Floats, float]:
        """Return a Newton step, and what it should gain."""
        lams = lam * self.charges.astype(float) if lam else None
        step = self.tables.joint_step(hessians, self.parameter, gradient, point, lams, accuracy)
        growth = self.norm(point + step) - self.norm(point) if lam else 0.0
        return step, ((gradient * step).sum() - lam * growth) / 2

    def norm(self, point: Floats) -> float:
        return np.abs(point * self.charges).sum()

    def fitted(self, point: Floats, ending: Ending) -> Model:
        weights = point[self.parameter]
        return replace(
            self.model,
            weights=weights,
            log_likelihoods=self.tables.evaluate(weights)[0],
            endings=np.full(len(self.model.rows), ending, np.int8),
        )
