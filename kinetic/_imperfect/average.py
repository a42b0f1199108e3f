"""The answer: the mean of many rounds on one support, with errors that allow for the unknowns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats
from kinetic._imperfect.causes import Flaws
from kinetic._imperfect.residuals import reals_of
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
    """Average, and again if that shows couplings that do not pay their price."""
    average, worths = _average(rounds)
    model = average.model
    weak = model.space.is_coupling(model.keys) & (worths < rounds.problem.penalty)
    if not weak.any():
        return average
    rounds.model = model.keeping(~weak)
    rounds.refit()
    return _average(rounds)[0]


def _average(rounds: Rounds) -> tuple[Average, Floats]:
    sample, space = rounds.sample, rounds.model.space
    n, causes = sample.recording.n_spins, rounds.causes
    targets, sources = space.split(rounds.model.keys)
    reported = (sources >= 0) & (targets < n) & (sources < n)
    variances = np.abs(sharing(rounds.problem).variances(rounds.problem, rounds.model)) + _TINY
    weights, reals, rates, updates = [], [], [], []
    drive, drift = np.zeros(sample.drive.shape), np.zeros(rounds.mean_drift.shape)
    of_the_data = of_the_mean = 1.0
    for count in range(1, _MOST_ROUNDS + 1):
        rounds.redraw(learn_drift=False)
        rounds.refit()
        weights.append(rounds.model.weights)
        reals.append(reals_of(rounds.model) @ rounds.problem.design.to_raw)
        rates.append(rounds.noise)
        updates.append(rounds.update)
        drive += (rounds.mean_drive - drive) / count
        drift += (rounds.mean_drift - drift) / count
        if count % _LEAST_ROUNDS == 0:
            scatter = (np.var(weights, axis=0, ddof=1) / variances)[reported]
            of_the_data, of_the_mean = _variance_factors(
                scatter.sum() / max(len(scatter), 1), count
            )
            if of_the_mean < _ADDED_VARIANCE * of_the_data:
                break

    model = replace(rounds.model, weights=np.mean(weights, axis=0))
    inflation = of_the_data + of_the_mean
    mean_reals = np.mean(reals, axis=0)[:n]
    known = mean_reals.shape[1] - drive.shape[1]
    false_up, false_down = np.mean(rates, axis=0).tolist()
    flaws = Flaws(
        unknown=sample.n_unknown,
        noise=(false_up, false_down) if causes.noise else None,
        update=float(np.mean(updates)) if causes.update else None,
        n_hidden=sample.n_hidden,
        drive=drive,
        loadings=mean_reals[:, known:],
        drift=drift[:n] if causes.drift else np.empty((n, 0)),
        drift_starts=sample.slots.starts if causes.drift else np.empty(0, np.int64),
    )
    worths = model.weights**2 / (2 * inflation * variances)
    return Average(model, mean_reals[:, :known], inflation, flaws), worths


def _variance_factors(scatter: float, count: int) -> tuple[float, float]:
    """Return the variance that the data leave, and that which the mean of `count` rounds adds.

    Both, like the `scatter` between rounds, are in units of the variance on complete data. If a
    share λ of the information is missing, the rounds are an autoregression with memory λ and
    variance λ / (1 - λ²), and the data leave 1 / (1 - λ).
    """
    missing = float(2 * scatter / (1 + np.sqrt(1 + 4 * scatter**2)))
    return 1 / (1 - missing), scatter * min((1 + missing) / (1 - missing) / count, 1)
