"""The objective of all rows at once, as a function of the parameters that they share."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Floats
from kinetic._fit.model import Model
from kinetic._fit.problem import Problem


class JointObjective:
    """The log-likelihood with its prior. A symmetric pair is two entries and one parameter."""

    def __init__(self, problem: Problem, model: Model) -> None:
        self.model = model
        self.tables = problem.tables(model)
        self.precision = problem.precision(model.keys)
        leads = model.twins >= np.arange(len(model.keys))
        number = leads.cumsum() - 1
        self.parameter = np.where(leads, number, number[model.twins])  # of each entry
        self.start = model.weights[leads]
        self.is_coupling = model.layout.is_coupling(model.keys[leads])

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
        blocks = self.tables.evaluate(point[self.parameter], hessian=True)[2]
        return blocks, self.tables.invert(blocks, self.precision, reals_only=True)

    def newton_step(
        self,
        blocks: Floats,
        point: Floats,
        gradient: Floats,
        lam: float = 0.0,
        accuracy: float = 0.01,
    ) -> tuple[Floats, float]:
        """Return a Newton step, and what it should gain."""
        step = self.tables.joint_step(blocks, self.parameter, gradient, point, lam, accuracy)
        growth = self.norm(point + step) - self.norm(point) if lam else 0.0
        return step, ((gradient * step).sum() - lam * growth) / 2

    def norm(self, point: Floats) -> float:
        return np.abs(point[self.is_coupling]).sum()

    def fitted(self, point: Floats, converged: bool) -> Model:
        weights = point[self.parameter]
        return replace(
            self.model,
            weights=weights,
            log_likelihoods=self.tables.evaluate(weights)[0],
            converged=np.full(len(self.model.rows), converged),
        )
