"""A fit from the data's moments alone: one linear regression, scaled by a mean-field theory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.dense_value import dense_value
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._families.ising.fitted import IsingFit
from kinetic._families.ising.inversions import INVERSIONS, Closure, naive
from kinetic._families.request import Request
from kinetic._families.statistics import Unselected
from kinetic._machine import require_memory, serial_blas, thread_count
from kinetic._moments import Moments, Transitions
from kinetic._warnings import listing, warn

_PAIR_BYTES = 80  # the moments, the regression, and the keys and weights of the model
_LEAST_OWN_VARIANCE = 1e-10  # the share of a spin's variance that the others must leave unexplained


def invert_moments(request: Request, method: str) -> IsingFit:
    n, threads = request.recording.n_spins, thread_count(request.options.threads)
    remedy = "kinetic.infer finds a sparse network without the dense one"
    require_memory(_PAIR_BYTES * n * n, f"fit_mean_field on {n:,} spins", remedy)
    problem, origin = request.posed()
    transitions = Transitions.of(request.recording, threads)
    moments = transitions.moments(threads)

    # As in every estimator, a spin that changes at most once gets and gives no couplings.
    targets, sources = problem.rare_counts > 1, problem.design.input_counts > 1
    allowed, self_couplings = np.outer(targets, sources), problem.settings.self_couplings
    if not self_couplings:
        np.fill_diagonal(allowed, False)
    with serial_blas(scipy=True):
        J = _regression(moments, sources, self_couplings, origin.names)
        J[~allowed] = 0
        variances = np.einsum("ij,ij,j->i", J, J, 1 - moments.m**2)
        m = transitions.means(transitions.after)
        closure = _close(method, m[targets], variances[targets])
        scale, h = np.ones(n), problem.independent_start().weights
        scale[targets], h[targets] = 1 / closure.susceptibility, closure.mean_field
        J *= scale[:, None]
        h -= J @ moments.m
    _warn_of_unsolved(method, np.flatnonzero(targets)[~closure.is_solved], origin.names)

    log_likelihood = dense_value(*transitions, J, h, threads)
    model = _as_model(problem, J, h, allowed, log_likelihood)
    measured = Unselected(problem, model, refit=False)
    return IsingFit(
        replace(origin, method=f"{origin.method} ({method})", refit=False),
        model,
        problem.regressors(model, np.empty((n, 0))),
        log_likelihood=model.log_likelihood,
        converged=bool(closure.is_solved.all()),
        mask=None,
        statistics=measured,
        data=measured,
    )


def _regression(
    moments: Moments, sources: Bools, self_couplings: bool, names: Sequence[str]
) -> Floats:
    """Return D C⁻¹ on these sources, in the memory of `moments`. The other columns mean nothing."""
    from scipy.linalg import lapack  # slow to import

    C, idle = moments.C, np.flatnonzero(~sources)
    C[idle], C[:, idle] = 0, 0
    C[idle, idle] = 1
    variances = C.diagonal().copy()
    # LAPACK reads by columns, so these transposes spare it a copy.
    factor, failed_at = lapack.dpotrf(C.T, overwrite_a=True)
    is_redundant = factor.diagonal() ** 2 < _LEAST_OWN_VARIANCE * variances
    if failed_at:
        is_redundant[failed_at - 1] = True
    if is_redundant.any():
        raise ValueError(_singular(moments, int(sources.sum()), names[is_redundant.argmax()]))
    B: Floats = lapack.dpotrs(factor, moments.D.T, overwrite_b=True)[0].T
    if not self_couplings:  # move each row along the one direction that keeps the others optimal
        upper = lapack.dpotri(factor, overwrite_c=True)[0]
        precision = upper + np.triu(upper, 1).T
        B -= (B.diagonal() / precision.diagonal())[:, None] * precision
    return B


def _close(method: str, m: Floats, variances: Floats) -> Closure:
    """Apply a theory, and the naive one where it has no solution."""
    own, fallback = INVERSIONS[method](m, variances), naive(m, variances)
    return Closure(
        np.where(own.is_solved, own.susceptibility, fallback.susceptibility),
        np.where(own.is_solved, own.mean_field, fallback.mean_field),
        own.is_solved,
    )


def _singular(moments: Moments, n_sources: int, name: str) -> str:
    if moments.n_transitions <= n_sources:
        cause = f"{n_sources:,} spins need more than {moments.n_transitions:,} transitions"
        remedy = "record for longer"
    else:
        cause = f"spin {name} is a copy or a linear combination of earlier spins"
        remedy = "leave it out"
    return f"the correlations C are singular, since {cause}; {remedy}, or use kinetic.infer"


def _warn_of_unsolved(method: str, spins: Ints, names: Sequence[str]) -> None:
    if len(spins):
        better = 'method="exact" or fit_ml' if method == "tap" else "fit_ml"
        warn(
            f'method="{method}" has no solution for these spins, whose inputs are too strong for '
            f"it: {listing([names[spin] for spin in spins])}; they keep their naive couplings and "
            f"fields, so use {better}"
        )


def _as_model(
    problem: Problem, J: Floats, h: Floats, allowed: Bools, log_likelihood: float
) -> Model:
    """Key the weights. The dense kernel gives only the rows' total, so they get equal shares."""
    n = len(h)
    is_entry = np.column_stack([np.ones(n, bool), allowed])  # a key is a place in this array
    return replace(
        problem.independent_start(),
        keys=np.flatnonzero(is_entry),
        weights=np.column_stack([h, J])[is_entry],
        log_likelihoods=np.full(n, log_likelihood / n),
    )
