"""The answer: the mean of many rounds on one support, with errors that allow for the unknowns."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from kinetic._checks import Floats
from kinetic._imperfect.causes import Flaws
from kinetic._imperfect.rounds import Rounds
from kinetic._model.model import Model
from kinetic._solve.solve import sharing

# Rounds go on until their mean adds at most this share to the variance of a coupling.
_ADDED_VARIANCE, _LEAST_ROUNDS, _MOST_ROUNDS = 0.04, 6, 48
_TINY = 1e-12


class Average(NamedTuple):
    model: Model  # with any hidden spins
    reals: Floats  # in the user's units, without the drives
    inflation: float  # of the variances, over those of complete data
    flaws: Flaws


def average_rounds(rounds: Rounds) -> Average:
    """Average on the present support, less the couplings that turn out not to pay their price."""
    model, inflation, rest = _run_until_sure(rounds)
    reals, noise, update, drive, drift = rest
    sample, causes = rounds.sample, rounds.causes
    n = sample.recording.n_spins
    known = reals.shape[1] - drive.shape[1]
    flaws = Flaws(
        unknown=sample.n_unknown,
        noise=(float(noise[0]), float(noise[1])) if causes.noise else None,
        update=float(update) if causes.update else None,
        n_hidden=sample.n_hidden,
        drive=drive,
        loadings=reals[:n, known:],
        drift=drift[:n] if causes.drift else np.empty((n, 0)),
        drift_starts=sample.slots.starts if causes.drift else np.empty(0, np.int64),
    )
    return Average(model, reals[:n, :known], inflation, flaws)


def _run_until_sure(rounds: Rounds) -> tuple[Model, float, list[Floats]]:
    """Return the mean model, the inflation of its variances, and the means of `_other_unknowns`."""
    n, space = rounds.sample.recording.n_spins, rounds.model.space
    variances = np.abs(sharing(rounds.problem).variances(rounds.problem, rounds.model)) + _TINY
    weights = np.empty((0, len(variances)))
    totals: list[Any] = []
    while True:
        for _ in range(_LEAST_ROUNDS):
            rounds.redraw(learn_drift=False)
            rounds.refit()
            weights = np.vstack([weights, rounds.model.weights])
            totals = [a + b for a, b in zip_longest(totals, _other_unknowns(rounds), fillvalue=0)]
        targets, sources = space.split(rounds.model.keys)
        reported = (sources >= 0) & (targets < n) & (sources < n)
        scatter = (weights.var(axis=0, ddof=1) / variances)[reported].sum() / max(reported.sum(), 1)
        of_the_data, of_the_mean = _variance_factors(scatter, len(weights))
        inflation = of_the_data + of_the_mean

        worths = weights.mean(axis=0) ** 2 / (2 * inflation * variances)
        kept = (sources < 0) | (worths >= rounds.problem.penalty)
        rounds.model = rounds.model.keeping(kept)
        weights, variances = weights[:, kept], variances[kept]
        is_sure = of_the_mean < _ADDED_VARIANCE * of_the_data and kept.all()
        if is_sure or len(weights) >= _MOST_ROUNDS:
            model = replace(rounds.model, weights=weights.mean(axis=0))
            return model, inflation, [total / len(weights) for total in totals]


def _other_unknowns(rounds: Rounds) -> list[Any]:
    reals = rounds.model.reals @ rounds.problem.design.to_raw
    return [reals, np.array(rounds.noise), rounds.update, rounds.mean_drive, rounds.drift.mean]


def _variance_factors(scatter: float, count: int) -> tuple[float, float]:
    """Return the variance that the data leave, and that which the mean of `count` rounds adds.

    Both, like the `scatter` between rounds, are in units of the variance on complete data. If a
    share λ of the information is missing, the rounds are an autoregression with memory λ and
    variance λ / (1 - λ²), and the data leave 1 / (1 - λ).
    """
    missing = float(2 * scatter / (1 + np.sqrt(1 + 4 * scatter**2)))
    return 1 / (1 - missing), scatter * min((1 + missing) / (1 - missing) / count, 1)
