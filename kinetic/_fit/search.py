"""The search behind `infer`: screen, admit, refit and decimate, until EBIC stops rising."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._fit.candidates import gain_from, gains, row_derivatives, shortlist_rows
from kinetic._fit.model import Model, among, join, rank_in_row
from kinetic._fit.problem import Problem
from kinetic._fit.pruning import fit_and_prune_pairs, fit_and_prune_rows
from kinetic._fit.solve import solve

_BATCH = 4  # a row admits this many couplings in a round, or as many as it has
_LONG_SHOTS = 4  # of these, so many may be worth less than the penalty
_LONG_SHOT_SHARE = 0.15
_BETTER = 0.05  # an EBIC must rise by more than the error of a rough fit


def search_rows(problem: Problem, start: Model) -> Model:
    """Find the couplings of some rows of a directed model. Each row is on its own."""
    model = replace(start, log_likelihoods=np.full(len(start.rows), -np.inf))
    admitted, settled = np.empty(0, np.int64), []
    while len(model.rows):
        parts = problem.chunks(model.adding(admitted), traced=True)
        olds = model.blocks(len(parts[0].rows))
        results = [_round(problem, *pair) for pair in zip(olds, parts, strict=True)]
        improved = join([better for better, _ in results])
        settled.append(model.take(~among(model.rows, improved.rows)))
        model, admitted = improved, np.concatenate([keys for _, keys in results])
    return solve(problem, join(settled))


def _round(problem: Problem, old: Model, grown: Model) -> tuple[Model, Ints]:
    """Refit and decimate; return the rows that beat `old`, and what they admit next."""
    tables = problem.tables(grown, traced=True)  # the costly part, so every step shares them
    grown, kept = fit_and_prune_rows(problem, grown, tables)
    new = grown.keeping(kept)
    growth = new.degrees - old.degrees
    better = new.log_likelihoods - old.log_likelihoods - problem.penalty * growth > _BETTER

    lengths = np.where(new.degrees < 8, 8, 16) + 2 * np.maximum(growth - _BATCH, 0)
    if problem.design.contexts is not None:  # such as bursts, which the screen does not allow for
        lengths = np.maximum(lengths, 40)
    keys = shortlist_rows(problem, grown, tables, lengths * better)
    precision = np.where(kept, problem.precision(grown.keys), 1e30)  # holds a cut coupling at 0
    gain = gain_from(row_derivatives(grown, tables, keys, precision), problem.settings.ridge)
    return new.take(better), _admitted(problem, new, keys, gain)


def search_pairs(
    problem: Problem, start: Model, screen: Callable[[Model], Ints]
) -> Iterator[Model]:
    """Yield symmetric models ever better than the fitted `start`; `screen` runs `shortlist`."""
    model = start
    while True:
        keys = problem.layout.with_twins(screen(model))
        keys = _admitted(problem, model, keys, gains(problem, model, keys))
        trial = fit_and_prune_pairs(problem, model.adding(keys))
        cost = problem.penalty * (len(trial.couplings) - len(model.couplings))
        if trial.log_likelihood - model.log_likelihood - cost <= _BETTER:
            return
        yield (model := trial)


def _admitted(problem: Problem, model: Model, keys: Ints, gain: Floats) -> Ints:
    """Choose the candidates to try.

    A long shot cannot pay for itself, but may replace a coupling that stood in for it. That is
    how the search leaves the traps of greedy growth.
    """
    hopeful = gain > _LONG_SHOT_SHARE * problem.penalty
    keys, gain = keys[hopeful], gain[hopeful]
    rows = keys // problem.layout.width
    batch = np.maximum(_BATCH, model.degrees)[np.searchsorted(model.rows, rows)]
    shots = _LONG_SHOTS // 2 if problem.settings.symmetric else _LONG_SHOTS  # partners add more
    room = np.where(gain > 0.8 * problem.penalty, batch, shots)
    return keys[rank_in_row(rows, gain) < room]
