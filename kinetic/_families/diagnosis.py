"""What is odd about the data or the fit: dull spins, copies, and couplings without a maximum."""

from collections.abc import Sequence

import numpy as np

from kinetic._checks import Bools
from kinetic._data.packing import all_ones
from kinetic._engine.check.findings import correlated_samples, quick_check, subjects_differ
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.separation import diverging
from kinetic._warnings import listing, warn


def warn_of_data(problem: Problem, names: Sequence[str]) -> None:
    for count, what in enumerate(["are constant", "take one of their two values only once"]):
        if len(spins := np.flatnonzero(problem.rare_counts == count)):
            warn(f"these spins {what}, so they get no couplings: {named(spins, names)}")
    if copies := _copies(problem):
        pairs = listing([f"{names[first]} and {names[second]}" for first, second in copies])
        warn(
            f"these spins are identical or opposite, so their effects cannot be told apart: "
            f"{pairs}; keep one of each pair"
        )


def warn_of_separation(
    problem: Problem, model: Model, never_wrong: Bools, names: Sequence[str]
) -> None:
    if problem.settings.ridge == 0:
        if len(spins := np.unique(model.space.row(model.keys[diverging(problem, model)]))):
            warn(
                f"the likelihood has no maximum (separation): the couplings into these spins "
                f"diverge: {named(spins, names)}; pass ridge=0.25 to keep them finite"
            )
    elif len(spins := np.flatnonzero(never_wrong & (problem.rare_counts > 0))):
        warn(
            f"these spins are separated, that is, predicted without error: {named(spins, names)}; "
            "the data fix the sign of their couplings, but only the ridge fixes their size"
        )


def warn_of_pooling(problem: Problem, model: Model) -> bool:
    """Warn if the data name subjects who differ, and return whether they do."""
    timeline = problem.design.timeline
    if (
        timeline.subject_of_trial is None
        or timeline.n_subjects < 2
        or problem.settings.common_input
    ):
        return False
    if differ := subjects_differ(all_residuals(problem, model)):
        warn(
            f"the {timeline.n_subjects:,} subjects differ in their usual levels, which a pooled "
            "fit takes for couplings; pass subjects=True to infer"
        )
    return differ


def warn_of_misfit(problem: Problem, model: Model) -> None:
    design = problem.design
    if warn_of_pooling(problem, model):
        return
    if problem.settings.is_equilibrium:
        for finding in correlated_samples(all_residuals(problem, model)):
            warn(finding.text)
    if design.last_step or design.fits_offsets or problem.settings.common_input:
        return  # the glance is calibrated for the one-step model alone
    try:
        message = quick_check(all_residuals(problem, model))
    except MemoryError:  # which must not cost the finished fit
        message = "there was no memory to check the fit against its residuals"
    if message:
        warn(message)


def warn_of_ending(settings: Settings, ending: Ending) -> None:
    if ending == Ending.OUT_OF_STEPS:
        warn(
            f"the solver did not converge in max_iter={settings.max_iter} iterations; "
            "raise max_iter, or ridge if the data are nearly deterministic"
        )
    elif ending == Ending.STALLED:
        warn(
            "the solver did not converge: its line search found no step that raises the "
            "likelihood, so more iterations would not help. Regressors that are nearly identical, "
            "or data that are nearly deterministic, do that; drop the copies, or raise ridge"
        )


def _copies(problem: Problem) -> list[tuple[int, int]]:
    """Find pairs of changing spins that are always equal or always opposite."""
    targets, ones = problem.design.targets, all_ones(problem.design.transitions)
    flipped = targets[:, 0] & 1 == 1
    sums = targets.view(np.uint64).sum(axis=1)  # a cheap hash, whose complement is as cheap
    sums = np.where(flipped, ones.view(np.uint64).sum(keepdims=True) - sums, sums)
    _, group, sizes = np.unique(sums, return_inverse=True, return_counts=True)
    first: dict[bytes, int] = {}
    pairs = [
        (first.setdefault((targets[spin] ^ ones * flipped[spin]).tobytes(), spin), spin)
        for spin in np.flatnonzero((sizes[group] > 1) & (problem.rare_counts > 1)).tolist()
    ]
    return [(one, other) for one, other in pairs if one != other]


def named(spins: Sequence[int] | np.ndarray, names: Sequence[str]) -> str:
    return listing([names[spin] for spin in spins], most=30)
