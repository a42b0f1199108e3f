"""The answer: the mean of many rounds on one support, with errors that allow for the unknowns."""

from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats
from kinetic._engine.model.model import Model
from kinetic._engine.solve.solve import sharing
from kinetic._families.latent.causes import Flaws
from kinetic._families.latent.rounds import Rounds

# Rounds go on until their mean adds at most this share to the variance of a coupling.
_ADDED_VARIANCE, _LEAST_ROUNDS, _MOST_ROUNDS = 0.04, 6, 48
_MOST_PASSES = 3  # hidden spins take over from a pruned coupling, and so expose other false ones
_TINY = 1e-12


class Average(NamedTuple):
    model: Model  # with any hidden spins
    reals: Floats  # in the user's units, without the drives
    inflation: float  # of the variances, over those of complete data
    flaws: Flaws


class _Means(NamedTuple):
    weights: Floats
    reals: Floats  # in the user's units
    noise: Floats
    update: Floats
    drive: Floats
    drift: Floats


def average_rounds(rounds: Rounds) -> Average:
    """Average on the present support, less the couplings that turn out not to pay their price."""
    for _ in range(_MOST_PASSES if rounds.sample.n_hidden else 1):
        variances = np.abs(sharing(rounds.problem).variances(rounds.problem, rounds.model)) + _TINY
        means, inflation = _run_until_sure(rounds, variances)
        # Not between rounds: pruning moves the rest, which would pass for scatter and prune more.
        pays = means.weights**2 / (2 * inflation * variances) >= rounds.problem.penalty
        kept = pays | ~rounds.model.space.is_coupling(rounds.model.keys)
        if kept.all():
            break
        means = _pruned(rounds, means, kept)
    weights, reals, noise, update, drive, drift = means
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
    return Average(replace(rounds.model, weights=weights), reals[:n, :known], inflation, flaws)


def _run_until_sure(rounds: Rounds, variances: Floats) -> tuple[_Means, float]:
    """Return the means over the rounds, and the inflation of these complete-data `variances`."""
    n = rounds.sample.recording.n_spins
    targets, sources = rounds.model.space.split(rounds.model.keys)
    reported = (sources >= 0) & (targets < n) & (sources < n)
    weights: list[Floats] = []
    totals: list[Any] = []
    while True:
        for _ in range(_LEAST_ROUNDS):
            rounds.redraw(learn_drift=False)
            rounds.refit()
            latest = _latest(rounds)
            weights.append(latest.weights.copy())
            totals = [a + b for a, b in zip_longest(totals, latest, fillvalue=0)]
        scatters = np.var(weights, axis=0, ddof=1) / variances
        scatter = scatters[reported].sum() / max(reported.sum(), 1)
        of_the_data, of_the_mean = _variance_factors(scatter, len(weights))
        if of_the_mean < _ADDED_VARIANCE * of_the_data or len(weights) >= _MOST_ROUNDS:
            return _Means(*(total / len(weights) for total in totals)), of_the_data + of_the_mean


def _pruned(rounds: Rounds, means: _Means, kept: Bools) -> _Means:
    """Keep these entries alone, and move their means as far as the last round's fit moves."""
    before = _latest(rounds)
    rounds.model = rounds.model.keeping(kept)
    rounds.refit()
    after = _latest(rounds)
    return means._replace(
        weights=(means.weights - before.weights)[kept] + after.weights,
        reals=means.reals - before.reals + after.reals,
    )


def _latest(rounds: Rounds) -> _Means:
    """Return the last round's values, which are the means over that one round."""
    return _Means(
        weights=rounds.model.weights,
        reals=rounds.model.reals @ rounds.problem.design.to_raw,
        noise=np.array(rounds.noise),
        update=np.array(rounds.update),
        drive=rounds.mean_drive,
        drift=rounds.drift.mean,
    )


def _variance_factors(scatter: float, count: int) -> tuple[float, float]:
    """Return the variance that the data leave, and that which the mean of `count` rounds adds.

    Both, like the `scatter` between rounds, are in units of the variance on complete data. If a
    share λ of the information is missing, the rounds are an autoregression with memory λ and
    variance λ / (1 - λ²), and the data leave 1 / (1 - λ).
    """
    missing = float(2 * scatter / (1 + np.sqrt(1 + 4 * scatter**2)))
    return 1 / (1 - missing), scatter * min((1 + missing) / (1 - missing) / count, 1)
