"""The search behind `infer`: screen, admit, refit and decimate, until EBIC stops rising."""

from collections.abc import Callable, Iterator

import numpy as np

from kinetic._checks import Ints
from kinetic._fit.candidates import gains, shortlist
from kinetic._fit.model import Model, join, rank_in_row
from kinetic._fit.problem import Problem
from kinetic._fit.pruning import ROUGH, fit_and_prune_pairs, fit_and_prune_rows
from kinetic._fit.solve import solve

_BATCH = 4  # a row admits this many couplings in a round, or as many as it has
_LONG_SHOTS = 4  # of these, so many may be worth less than the penalty
_LONG_SHOT_SHARE = 0.15
_BETTER = 0.02  # an EBIC must rise by more than the error of a rough fit


def search_rows(problem: Problem, start: Model) -> Model:
    """Find the couplings of some rows of a directed model. Each row is on its own."""
    model, settled = solve(problem, start, tolerance=ROUGH), []
    while len(model.rows):
        keys = _admitted(problem, model, shortlist(problem, model))
        trial = fit_and_prune_rows(problem, model.adding(keys))
        cost = problem.penalty * (trial.degrees - model.degrees)
        better = trial.log_likelihoods - model.log_likelihoods - cost > _BETTER
        settled.append(model.take(~better))
        model = trial.take(better)
    return solve(problem, join(settled))


def search_pairs(
    problem: Problem, start: Model, screen: Callable[[Model], Ints]
) -> Iterator[Model]:
    """Yield symmetric models ever better than the fitted `start`; `screen` runs `shortlist`."""
    model = start
    while True:
        keys = _admitted(problem, model, problem.layout.with_twins(screen(model)))
        trial = fit_and_prune_pairs(problem, model.adding(keys))
        cost = problem.penalty * (len(trial.couplings) - len(model.couplings))
        if trial.log_likelihood - model.log_likelihood - cost <= _BETTER:
            return
        yield (model := trial)


def _admitted(problem: Problem, model: Model, keys: Ints) -> Ints:
    """Choose the candidates to try.

    A long shot cannot pay for itself, but may replace a coupling that stood in for it. That is
    how the search leaves the traps of greedy growth.
    """
    gain = gains(problem, model, keys)
    hopeful = gain > _LONG_SHOT_SHARE * problem.penalty
    keys, gain = keys[hopeful], gain[hopeful]
    rows = keys // problem.layout.width
    batch = np.maximum(_BATCH, model.degrees)[np.searchsorted(model.rows, rows)]
    room = np.where(gain > 0.8 * problem.penalty, batch, _LONG_SHOTS)
    return keys[rank_in_row(rows, gain) < room]
