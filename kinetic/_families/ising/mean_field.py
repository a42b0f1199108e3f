"""A fit from the data's moments alone: one linear regression, scaled by a mean-field theory."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.pairs import all_correlations
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.inputs import SharedInputs
from kinetic._families.ising.fitted import IsingFit
from kinetic._families.ising.inversions import INVERSIONS, Closure, naive
from kinetic._families.request import Request
from kinetic._families.statistics import Unselected
from kinetic._machine import require_memory, serial_blas, thread_count
from kinetic._warnings import listing, warn

_PAIR_BYTES = 80  # the moments, the regression, and the keys and weights of the model
_LEAST_OWN_VARIANCE = 1e-10  # the share of a spin's variance that the others must leave unexplained
_BLOCK_ROWS = 128  # that a thread takes at a time


class _MomentsFit(IsingFit):
    """Its log-likelihoods are NaN until they are asked for, since they cost more than the fit."""

    @cached_property
    def appraised(self) -> IsingFit:
        assert isinstance(self.statistics, Unselected)
        model = self.statistics.appraised
        return replace(self, model=model, log_likelihood=model.log_likelihood)


def invert_moments(request: Request, method: str) -> IsingFit:
    n, threads = request.recording.n_spins, thread_count(request.options.threads)
    remedy = "kinetic.infer finds a sparse network without the dense one"
    require_memory(_PAIR_BYTES * n * n, f"fit_mean_field on {n:,} spins", remedy)
    problem, origin = request.posed()
    inputs = SharedInputs(problem.design, threads)
    with serial_blas(scipy=True):
        invert = partial(_invert, problem, inputs, _inverse(problem, threads, origin.names), method)
        batches = problem.independent_start().batches(_BLOCK_ROWS)
        blocks, unsolved_by_block = zip(*inputs.each(invert, batches), strict=True)
    model, unsolved = join(list(blocks)), np.concatenate(unsolved_by_block)
    _warn_of_unsolved(method, unsolved, origin.names)

    measured = Unselected(problem, model, refit=False)
    return _MomentsFit(
        replace(origin, method=f"{origin.method} ({method})", refit=False),
        model,
        problem.regressors(model, np.empty((n, 0))),
        log_likelihood=model.log_likelihood,
        converged=len(unsolved) == 0,
        mask=None,
        statistics=measured,
        data=measured,
    )


def _inverse(problem: Problem, threads: int, names: Sequence[str]) -> Floats:
    """Invert C. NumPy multiplies by that without the GIL, which SciPy's solvers would hold."""
    from scipy.linalg import lapack  # slow to import

    design = problem.design
    C = all_correlations(design.inputs, design.inputs, design.transitions, threads)
    idle = np.flatnonzero(design.input_counts <= 1)
    C[idle], C[:, idle] = 0, 0
    C[idle, idle] = 1
    variances = C.diagonal().copy()
    upper, failed_at = lapack.dpotrf(C.T, overwrite_a=True)  # the transpose spares LAPACK a copy
    is_redundant = upper.diagonal() ** 2 < _LEAST_OWN_VARIANCE * variances
    if failed_at:
        is_redundant[failed_at - 1] = True
    if is_redundant.any():
        name = names[is_redundant.argmax()]
        raise ValueError(_singular(design.transitions, len(C) - len(idle), name))
    half: Floats = lapack.dpotri(upper, overwrite_c=True)[0]
    inverse = half + half.T
    np.fill_diagonal(inverse, half.diagonal())
    return inverse


def _invert(
    problem: Problem, inputs: SharedInputs, inverse: Floats, method: str, start: Model
) -> tuple[Model, Ints]:
    """Fit some rows, and also return those that the theory cannot solve."""
    design, rows = problem.design, start.rows
    # As in every estimator, a spin that changes at most once gets and gives no couplings.
    changes = problem.rare_counts[rows] > 1
    allowed = np.outer(changes, design.input_counts > 1)
    allowed[np.arange(len(rows)), rows] &= problem.settings.self_couplings
    J = _regression(problem, inverse, rows) * allowed

    variances = np.einsum("ij,ij,j->i", J, J, 1 - inputs.means**2)
    m = (design.ups[rows] - design.downs[rows]) / design.transitions
    closure, h = _close(method, m[changes], variances[changes]), start.weights.copy()
    J[changes] /= closure.susceptibility[:, None]
    h[changes] = closure.mean_field
    h -= J @ inputs.means

    model = _with_weights(start, J * design.signs, h, allowed)
    model = replace(model, log_likelihoods=np.full(len(rows), np.nan))
    return model, rows[changes][~closure.is_solved]


def _regression(problem: Problem, inverse: Floats, rows: Ints) -> Floats:
    """Return these rows of D C⁻¹. The columns of idle spins mean nothing."""
    design = problem.design
    B = all_correlations(design.targets[rows], design.inputs, design.transitions, 1) @ inverse
    if not problem.settings.self_couplings:  # move in the one direction that keeps the rest optimal
        selves = B[np.arange(len(rows)), rows]
        B -= (selves / inverse[rows, rows])[:, None] * inverse[rows]
    return B


def _close(method: str, m: Floats, variances: Floats) -> Closure:
    """Apply a theory, and the naive one where it has no solution."""
    own, fallback = INVERSIONS[method](m, variances), naive(m, variances)
    return Closure(
        np.where(own.is_solved, own.susceptibility, fallback.susceptibility),
        np.where(own.is_solved, own.mean_field, fallback.mean_field),
        own.is_solved,
    )


def _singular(transitions: int, n_sources: int, name: str) -> str:
    if transitions <= n_sources:
        cause = f"{n_sources:,} spins need more than {transitions:,} transitions"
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


def _with_weights(start: Model, J: Floats, h: Floats, allowed: Bools) -> Model:
    """Key the weights of consecutive rows."""
    is_entry = np.column_stack([np.ones(len(h), bool), allowed])  # keys count places in this array
    keys = start.keys[0] + np.flatnonzero(is_entry)
    return replace(start, keys=keys, weights=np.column_stack([h, J])[is_entry])
