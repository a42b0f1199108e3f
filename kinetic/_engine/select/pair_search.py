"""The search where rows share weights. Only those near a change are refitted, and look on."""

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


class _Weighed(NamedTuple):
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
    best = _fit_and_prune(problem, first, None)
    yield best.model
    all_look = runners_up is None or space.n_inputs <= tuning.TALLY_ALL
    looking = _changed_rows(start, best.model) | _moved_rows(first, best) | all_look
    keys = np.empty(0, np.int64) if runners_up is None else runners_up
    while True:
        model = best.model
        if looking.any():
            keys = np.append(keys, screen(model.take(looking)))
        picks, keys = _picks(problem, best, keys), np.empty(0, np.int64)
        if len(picks) == 0:
            return
        best = _fit_and_prune(problem, model.adding(picks), best)
        cost = problem.penalty * (best.model.charges - model.charges)
        if best.model.log_likelihood - model.log_likelihood - cost <= tuning.BETTER:
            yield model.after(best.model.endings)
            return
        looking = _changed_rows(model, best.model) | _moved_rows(model, best)
        yield best.model


def attainable(problem: Problem, tolerance: float) -> float:
    """Loosen a rough fit's tolerance where very many rows are fitted jointly."""
    if not problem.space.is_joint:
        return tolerance
    return max(tolerance, tuning.BLUR_PER_ROW * problem.space.n_spins)


def _picks(problem: Problem, weighed: _Weighed, keys: Ints) -> Ints:
    """Choose the pairs to try among these, of which one half may be given."""
    model, worths, precision, _ = weighed
    keys = problem.space.with_twins(keys)
    keys = keys[~among(keys, model.keys)]
    slopes = derivatives(problem, model, keys, precision)
    candidates = rated(problem, model, worths, keys, slopes)
    return admitted(problem, model, candidates, tuning.PAIR_LONG_SHOTS)


def _changed_rows(before: Model, after: Model) -> Bools:
    changes = np.setxor1d(before.keys, after.keys, assume_unique=True)
    return np.diff(after.starts_in(changes)) > 0


def _moved_rows(before: Model, after: _Weighed) -> Bools:
    """Mark the rows whose residuals have changed through the weights that they share."""
    moves = after.model.weights - before.on_support(after.model.couplings).weights
    return after.model.row_sums(after.precision * moves**2) > tuning.MOVED


def _fit_and_prune(problem: Problem, model: Model, last: _Weighed | None) -> _Weighed:
    """Fit, and cut the pairs that are worth less than their price, until none is."""
    price = problem.penalty
    while True:
        last = _refit(problem, model, last)
        if (last.worths >= price).all():
            return last
        clear = last.worths < tuning.CLEAR_SHARE * price
        model = last.model.keeping(~clear if clear.any() else last.worths >= price)


def _refit(problem: Problem, model: Model, last: _Weighed | None) -> _Weighed:
    """Fit the rows that have changed and their partners, or all rows if that is little more."""
    prior = problem.precision(model.keys)
    if last is None or len(model.rows) < tuning.LOCAL_ROWS:
        return _fit_rows(problem, model, prior, last)
    near = _changed_rows(last.model, model)
    near |= model.row_sums(near.repeat(model.sizes)[model.twins].astype(float)) > 0
    if near.mean() > tuning.LOCAL_SHARE:
        return _fit_rows(problem, model, prior, last)

    part, entries = model.take(near), np.flatnonzero(near.repeat(model.sizes))
    worths, precision = last.model.looked_up(model.keys, np.stack([last.worths, last.precision]))
    local = _fit_rows(problem, part, np.where(part.rim, precision[entries], prior[entries]), None)
    worths[entries] = np.where(part.rim, worths[entries], local.worths)
    precision[entries] = local.precision
    return _Weighed(model.updating(near, local.model), worths, precision, last.tables)


def _fit_rows(problem: Problem, model: Model, prior: Floats, last: _Weighed | None) -> _Weighed:
    objective = JointObjective(problem, model, None if last is None else last.tables)
    tolerance, price = attainable(problem, tuning.ROUGH), problem.penalty
    model = newton_joint(objective, tolerance, problem.settings.max_iter).after(model.endings)
    worths, precision = pair_worths(problem, model, objective.tables, prior, price, price)
    return _Weighed(model, worths, precision, objective.tables)
