"""What is odd about the data or the fit: dull spins, twins, and couplings without a maximum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinetic._checks import Bools
from kinetic._data.design import all_ones
from kinetic._fit.model import Model
from kinetic._fit.problem import Problem
from kinetic._fit.solve import solve
from kinetic._warnings import listing, warn


def warn_of_data(problem: Problem, names: Sequence[str]) -> None:
    for count, what in enumerate(["are constant", "take one of their two values only once"]):
        if len(spins := np.flatnonzero(problem.rare_counts == count)):
            warn(f"these spins {what}, so they get no couplings: {_named(spins, names)}")
    if twins := _twins(problem):
        pairs = listing([f"{names[first]} and {names[second]}" for first, second in twins])
        warn(
            f"these spins are identical or opposite, so their effects cannot be told apart: "
            f"{pairs}; keep one of each pair"
        )


def warn_of_fit(problem: Problem, model: Model, never_wrong: Bools, names: Sequence[str]) -> None:
    if problem.settings.ridge == 0:
        if len(spins := np.unique(model.keys[diverging(problem, model)] // model.layout.width)):
            warn(
                f"the likelihood has no maximum (separation): the couplings into these spins "
                f"diverge: {_named(spins, names)}; pass ridge=0.25 to keep them finite"
            )
    elif len(spins := np.flatnonzero(never_wrong & (problem.rare_counts > 0))):
        warn(
            f"these spins are separated, that is, predicted without error: {_named(spins, names)}; "
            "the data fix the sign of their couplings, but only the ridge fixes their size"
        )


def diverging(problem: Problem, model: Model) -> Bools:
    """Mark the entries that would grow without bound if there were no ridge.

    Such a weight grows like the logarithm of 1 / ridge between the two fits here, while any
    other has long settled.
    """
    starts = model.starts
    reach = np.diff(np.concatenate([[0], np.cumsum(np.abs(model.weights))])[starts])
    suspect = reach > 0.5  # a weaker row is never sure of an outcome
    if problem.settings.symmetric or not suspect.any():
        suspect[:] = True
    fits = [model.take(suspect)]
    for ridge in (1e-3, 1e-6):
        settings = replace(problem.settings, ridge=ridge, max_iter=200)
        fits.append(solve(replace(problem, settings=settings), fits[-1]))
    grows = np.zeros(len(model.keys), bool)
    growth = np.abs(fits[2].weights) - np.abs(fits[1].weights)
    grows[np.repeat(suspect, np.diff(starts))] = growth > 0.05
    return grows


def _twins(problem: Problem) -> list[tuple[int, int]]:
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


def _named(spins: Sequence[int] | np.ndarray, names: Sequence[str]) -> str:
    return listing([names[spin] for spin in spins], most=30)
