"""The numbers behind a `Fit`. The costly ones are worked out when first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._fit.curvature import variances
from kinetic._fit.diagnosis import diverging, warn_of_fit
from kinetic._fit.evidence import Evidence, path_through, weigh_evidence
from kinetic._fit.lasso import lasso
from kinetic._fit.model import Model
from kinetic._fit.options import Settings
from kinetic._fit.path import FitPath
from kinetic._fit.problem import Problem
from kinetic._fit.solve import describe, fit_empty, solve
from kinetic._machine import serial_blas
from kinetic._warnings import warn


@dataclass(frozen=True)
class Origin:
    """Where a fit comes from, as plain values that a file can hold."""

    method: str
    settings: Settings
    names: tuple[str, ...]
    named: bool
    bin_size: float | None
    transitions: int
    skipped: int
    penalty: float
    refit: bool = True  # False: the weights are those of ℓ1 itself


@dataclass(eq=False)
class Estimate:
    """A fitted model. One from a file has no `problem`, and its cached values are filled in."""

    origin: Origin
    model: Model
    reals: Floats  # (N, real regressors), in the user's units
    offsets: Floats  # (N, time steps) with fields="time", else (N, 0)
    log_likelihood: float
    converged: bool
    mask: Ints | None
    problem: Problem | None = field(default=None, repr=False)

    @property
    def live(self) -> Problem:
        assert self.problem is not None
        return self.problem

    @cached_property
    def optimum(self) -> Model:
        """The model at which curvatures and likelihood ratios are measured."""
        exact = self.origin.refit and self.origin.settings.fields != "time"
        return self.model if exact else solve(self.live, self.model)

    @cached_property
    def stderr(self) -> Floats:
        with serial_blas():
            return np.sqrt(np.abs(variances(self.live, self.optimum)))

    @cached_property
    def evidence(self) -> Evidence:
        return weigh_evidence(self.live, self.optimum)

    @cached_property
    def diverging(self) -> Bools:
        return diverging(self.live, self.optimum)

    @cached_property
    def path(self) -> FitPath:
        empty = fit_empty(self.live).log_likelihood
        return path_through(self.live, self.optimum, self.evidence, empty)

    @cached_property
    def step(self) -> int:
        return int(np.flatnonzero(self.path.n_couplings == len(self.model.couplings))[0])

    @cached_property
    def fingerprint(self) -> str:
        return self.live.fingerprint()


def conclude(
    problem: Problem,
    origin: Origin,
    model: Model,
    path: FitPath | None = None,
    step: int = 0,
    path_converged: bool = True,
) -> Estimate:
    """Turn a fitted model into an estimate, and warn of what the user should know."""
    final, precision = problem, problem.design.predictive_precision
    if precision is not None:
        final = replace(problem, design=replace(problem.design, slot_precision=precision))
        if origin.refit:
            model = replace(model, weights=solve(final, model).weights)
        values, never_wrong, offsets = describe(final, model)
        values += precision * (offsets**2).sum(axis=1) / 2  # take their prior out again
    else:
        # Only a row that is nearly sure of everything can be never wrong; spare the others.
        values, offsets = model.log_likelihoods.copy(), np.empty((len(model.rows), 0))
        squares = np.bincount(model.keys // model.layout.width, model.weights**2, len(values))
        sure = (values > -10 * (1 + problem.settings.ridge * squares)) | (not origin.refit)
        never_wrong = np.zeros_like(sure)
        values[sure], never_wrong[sure], _ = describe(problem, model.take(sure))
        model = replace(model, log_likelihoods=values)

    converged = bool(path_converged and model.converged.all())
    if not converged:
        warn(
            f"the solver did not converge in max_iter={problem.settings.max_iter} iterations; "
            "raise max_iter, or ridge if the data are nearly deterministic"
        )
    if origin.refit:
        warn_of_fit(problem, model, never_wrong, origin.names)

    standard = model.weights[~model.layout.is_coupling(model.keys)].reshape(len(model.rows), -1)
    reals = np.einsum("ia,ab->ib", standard, problem.design.to_raw)
    estimate = Estimate(
        origin, model, reals, offsets, float(values.sum()), converged, problem.mask, problem
    )
    if path is not None:
        estimate.path, estimate.step = path, step
    return estimate


def at_step(problem: Problem, origin: Origin, path: FitPath, step: int, start: Model) -> Model:
    """Fit the model of one step of a path again, from any other model."""
    couplings = path._couplings(step)
    if origin.refit or path.lam is None:
        return solve(problem, start.on_support(couplings))
    return lasso(problem, start.on_support(couplings), path.lam[step]).on_support(couplings)
