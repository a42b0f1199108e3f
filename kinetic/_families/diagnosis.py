"""What is odd about the data or the fit: dull spins, copies, and couplings without a maximum."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from kinetic._checks import Bools, Ints
from kinetic._data.packing import all_ones
from kinetic._engine.check.examine import correlated_samples, quick_check, subjects_differ
from kinetic._engine.check.residuals import Residuals, all_residuals
from kinetic._engine.model.model import Ending, Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.separation import diverging
from kinetic._warnings import listing, warn

_REFITTED_ROWS = 32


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


def warn_of_misfit(problem: Problem, model: Model, recorded: Ints | None = None) -> None:
    """Glance at the residuals. If a part of the data is drawn, say which rows were `recorded`."""
    rows = model.rows if recorded is None else recorded
    if problem.design.fits_offsets:  # whose rows are fitted again for this
        rows = np.sort(rows[np.argsort(-model.degrees[rows], kind="stable")[:_REFITTED_ROWS]])
    if not problem.settings.common_input:  # which leaves no residuals along time
        warn_of_residuals(partial(all_residuals, problem, model, rows), recorded is not None)


def warn_of_residuals(residuals: Callable[[], Residuals], is_drawn: bool) -> None:
    try:
        message = _misfit(residuals(), is_drawn)
    except MemoryError:  # which must not cost the finished fit
        message = "there was no memory to check the fit against its residuals"
    if message:
        warn(message)


def _misfit(residuals: Residuals, is_drawn: bool) -> str | None:
    if residuals.problem.settings.is_equilibrium:
        return next((finding.text for finding in correlated_samples(residuals)), None)
    timeline = residuals.design.timeline
    is_pooled = timeline.subject_of_trial is not None and not residuals.problem.settings.subjects
    if is_pooled and timeline.n_subjects > 1 and subjects_differ(residuals):
        return (
            f"the {timeline.n_subjects:,} subjects differ in their usual levels, which a pooled "
            "fit takes for couplings; pass subjects=True"
        )
    return quick_check(residuals, is_drawn)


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
