"""The search where rows share weights. All are fitted jointly, but only changed ones look on."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.bit_tables import BitTables
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.problem import Problem
from kinetic._engine.select import tuning
from kinetic._engine.select.candidates import admitted, derivatives, rated
from kinetic._engine.solve.joint import JointObjective
from kinetic._engine.solve.joint_newton import newton_joint
from kinetic._engine.solve.symmetric import pair_worths


class Pruned(NamedTuple):
    model: Model
    worths: Floats
    precision: Floats  # of each entry, from outside its row
    tables: BitTables  # which the next fit takes over


def symmetrised(problem: Problem, directed: Model) -> Model:
    """Give each pair that either row has found the mean of their weights."""
    found = directed.keys[directed.space.is_coupling(directed.keys)]
    model = replace(directed.on_support(problem.space.with_twins(found)), space=problem.space)
    return replace(model, weights=(model.weights + model.weights[model.twins]) / 2)


def search_pairs(
    problem: Problem, start: Model, runners_up: Ints | None, screen: Callable[[Model], Ints]
) -> Iterator[Model]:
    """Yield ever better models; `screen` runs `shortlist`.

    If `runners_up` are known, `start` is directed, and its rows need no other candidates until
    they change.
    """
    problem, space = problem.roughly, problem.space
    first = symmetrised(problem, start)
    model, worths, precision, tables = _fit_and_prune(problem, first, None)
    yield model
    all_look = runners_up is None or space.n_inputs <= tuning.TALLY_ALL
    looking = _changed_rows(start, model) | _moved_rows(first, model, precision) | all_look
    keys = np.empty(0, np.int64) if runners_up is None else runners_up
    while True:
        if looking.any():
            keys = np.append(keys, screen(model.take(looking)))
        picks, keys = _picks(problem, model, worths, precision, keys), np.empty(0, np.int64)
        if len(picks) == 0:
            return
        trial, worths, precision, tables = _fit_and_prune(problem, model.adding(picks), tables)
        cost = problem.penalty * (trial.charges - model.charges)
        if trial.log_likelihood - model.log_likelihood - cost <= tuning.BETTER:
            yield model.after(trial.endings)
            return
        looking = _changed_rows(model, trial) | _moved_rows(model, trial, precision)
        yield (model := trial)


def attainable(problem: Problem, tolerance: float) -> float:
    """Loosen a rough fit's tolerance where very many rows are fitted jointly."""
    if not problem.space.is_joint:
        return tolerance
    return max(tolerance, tuning.BLUR_PER_ROW * problem.space.n_spins)


def _picks(problem: Problem, model: Model, worths: Floats, precision: Floats, keys: Ints) -> Ints:
    """Choose the pairs to try among these, of which one half may be given."""
    keys = problem.space.with_twins(keys)
    keys = keys[~among(keys, model.keys)]
    slopes = derivatives(problem, model, keys, precision)
    candidates = rated(problem, model, worths, keys, slopes)
    return admitted(problem, model, candidates, tuning.PAIR_LONG_SHOTS)


def _changed_rows(before: Model, after: Model) -> Bools:
    changes = np.setxor1d(before.keys, after.keys, assume_unique=True)
    return np.diff(after.starts_in(changes)) > 0


def _moved_rows(before: Model, after: Model, precision: Floats) -> Bools:
    """Mark the rows whose residuals have changed through the weights that they share."""
    moves = after.weights - before.on_support(after.couplings).weights
    return after.row_sums(precision * moves**2) > tuning.MOVED


def _fit_and_prune(problem: Problem, model: Model, tables: BitTables | None) -> Pruned:
    """Fit, and cut the pairs that are worth less than their price, until none is."""
    price, tolerance = problem.penalty, attainable(problem, tuning.ROUGH)
    while True:
        objective = JointObjective(problem, model, tables)
        model = newton_joint(objective, tolerance, problem.settings.max_iter).after(model.endings)
        tables = objective.tables
        worths, precision = pair_worths(problem, model, tables, price, price)
        if (worths >= price).all():
            return Pruned(model, worths, precision, tables)
        clear = worths < tuning.CLEAR_SHARE * price
        model = model.keeping(~clear if clear.any() else worths >= price)
