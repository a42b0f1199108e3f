"""The answer: the mean of many rounds on one support, with errors that allow for the unknowns."""

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Bools, Floats
from kinetic._engine.check.errors import variances_of
from kinetic._engine.solve.offsets import debiased, time_offsets
from kinetic._families.latent.part import Stage
from kinetic._families.latent.parts import parts_to_arrays
from kinetic._families.latent.rounds import Rounds

# Rounds go on until their mean adds at most this share to the variance of a coupling.
_ADDED_VARIANCE, _LEAST_ROUNDS, _MOST_ROUNDS = 0.04, 6, 48
_MOST_PASSES = 3  # hidden spins take over from a pruned coupling, and so expose other false ones
_TINY = 1e-12


def average_rounds(rounds: Rounds, price: float) -> Arrays:
    """Average on the present support, less the couplings that turn out not to pay this price.

    Return the means of `_latest`, and the "inflation" of the variances over complete data's.
    """
    for _ in range(_MOST_PASSES if rounds.sample.n_hidden else 1):
        variances = variances_of(rounds.problem, rounds.optimum) + _TINY
        means = _run_until_sure(rounds, variances)
        # Not between rounds: pruning moves the rest, which would pass for scatter and prune more.
        pays = means["weights"] ** 2 / (2 * means["inflation"] * variances) >= price
        kept = pays | ~rounds.model.space.is_coupling(rounds.model.keys)
        if kept.all():
            break
        _prune(rounds, means, kept)
    return means


def _run_until_sure(rounds: Rounds, variances: Floats) -> Arrays:
    n = rounds.sample.recording.n_spins
    targets, sources = rounds.model.space.ends(rounds.model.keys)
    reported = (sources >= 0) & (targets < n) & (sources < n)
    weights: list[Floats] = []
    totals: Arrays = {}
    while True:
        for _ in range(_LEAST_ROUNDS):
            rounds.redraw(Stage.AVERAGE)
            rounds.refit()
            latest = _latest(rounds)
            weights.append(latest["weights"])
            totals = {name: totals.get(name, 0) + value for name, value in latest.items()}
        scatters = np.var(weights, axis=0, ddof=1) / variances
        scatter = scatters[reported].sum() / max(reported.sum(), 1)
        of_the_data, of_the_mean = variance_factors(scatter, len(weights))
        if of_the_mean < _ADDED_VARIANCE * of_the_data or len(weights) >= _MOST_ROUNDS:
            means = {name: np.asarray(total / len(weights)) for name, total in totals.items()}
            return means | {"inflation": np.array(of_the_data + of_the_mean)}


def _prune(rounds: Rounds, means: Arrays, kept: Bools) -> None:
    """Keep these entries alone, and move their means as far as the last round's fit moves."""
    before = _latest(rounds)
    rounds.model = rounds.model.keeping(kept)
    rounds.refit()
    after = _latest(rounds)
    means["weights"] = (means["weights"] - before["weights"])[kept] + after["weights"]
    for name in ("reals", "by_time"):
        means[name] = means[name] - before[name] + after[name]


def _latest(rounds: Rounds) -> Arrays:
    """Return the last round's model, with its reals in the user's units, and its parts' numbers."""
    problem, model = rounds.problem, debiased(rounds.problem, rounds.optimum)
    learned = parts_to_arrays(rounds.parts)
    return {
        "weights": model.weights,
        "reals": model.reals @ problem.design.to_raw,
        "by_time": time_offsets(problem, model),
        **{name: value for name, value in learned.items() if value.dtype == float},
    }


def variance_factors(scatter: float, count: int) -> tuple[float, float]:
    """Return the variance that the data leave, and that which the mean of `count` rounds adds.

    Both, like the `scatter` between rounds, are in units of the variance on complete data. If a
    share λ of the information is missing, the rounds are an autoregression with memory λ and
    variance λ / (1 - λ²), and the data leave 1 / (1 - λ).
    """
    missing = float(2 * scatter / (1 + np.sqrt(1 + 4 * scatter**2)))
    return 1 / (1 - missing), scatter * min((1 + missing) / (1 - missing) / count, 1)
