"""The search of a directed model: screen, admit, refit and decimate, until EBIC stops rising."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._core.tables import Tables
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model, join
from kinetic._engine.model.problem import Problem
from kinetic._engine.select import tuning
from kinetic._engine.select.candidates import (
    Rated,
    admitted,
    list_lengths,
    pays_to_glance,
    rated,
    row_derivatives,
    shortlist_rows,
)
from kinetic._engine.solve.directed import newton_rows
from kinetic._engine.solve.solve import solve


class Sketch(NamedTuple):
    model: Model
    runners_up: Ints  # absent couplings that are yet to be tried, or came near half their price


class _Round(NamedTuple):
    finished: Model
    going_on: Model
    picks: Ints  # the keys to try next
    screened: Ints  # the rows that were screened on all transitions
    untried: Ints  # picks of the rows that a sketch leaves
    near_misses: Ints


def search_rows(problem: Problem, start: Model) -> Model:
    """Find the couplings of some rows, each on its own. `start` may have couplings already."""
    found = _search(problem.roughly, start, is_sketch=False)[0]
    return solve(problem, found).after(found.endings)


def sketch_rows(problem: Problem, start: Model) -> Sketch:
    """Search some rows of a joint model as if they shared nothing."""
    directed = problem.directed.roughly
    model, rounds = _search(directed, replace(start, space=directed.space), is_sketch=True)
    # Only the two rows of a lagged pair can add up to more than either has seen.
    adds_up = problem.settings.symmetric and problem.settings.windows
    near_misses = [own.near_misses for own in rounds if adds_up]
    return Sketch(model, np.concatenate([*near_misses, *(own.untried for own in rounds)]))


def _search(problem: Problem, start: Model, is_sketch: bool) -> tuple[Model, list[_Round]]:
    model = replace(start, log_likelihoods=np.full(len(start.rows), -np.inf))
    picks = screened = np.empty(0, np.int64)
    past: list[_Round] = []
    while len(model.rows):
        pairs = _batches(problem, model, model.adding(picks))
        rounds = [_round(problem, old, new, screened, is_sketch) for old, new in pairs]
        past += rounds
        model = join([own.going_on for own in rounds])
        picks = np.concatenate([own.picks for own in rounds])
        screened = np.sort(np.concatenate([own.screened for own in rounds]))
    return join([own.finished for own in past]), past


def _batches(problem: Problem, old: Model, grown: Model) -> Iterator[tuple[Model, Model]]:
    """Keep the rows that suit lanes apart, so that no row's result depends on its batch."""
    in_lanes = problem.suits_lanes(grown.degrees)
    for chosen in (~in_lanes, in_lanes):
        if chosen.any():
            batches = problem.batches(grown.take(chosen), traced=True)
            yield from zip(old.take(chosen).batches(len(batches[0].rows)), batches, strict=True)


def _round(problem: Problem, old: Model, grown: Model, screened: Ints, is_sketch: bool) -> _Round:
    """Refit and decimate; then choose what the rows that have improved should try next."""
    tables = problem.tables(grown, traced=True)  # the costly part, so every step shares them
    grown, worths = _fit_and_prune(problem, grown, tables)
    kept = worths >= problem.penalty
    new = grown.keeping(kept).after(old.endings)
    growth = new.degrees - old.degrees
    better = new.log_likelihoods - old.log_likelihoods - problem.penalty * growth > tuning.BETTER
    is_hub = (new.degrees == grown.degrees) & (growth >= old.degrees)
    pace = np.where(is_hub & (new.degrees >= tuning.WIDE_ROW), tuning.HUB_PACE, 1)
    lengths = list_lengths(problem, new, growth // 2 if is_sketch else growth)  # two rows look
    lengths = np.maximum(lengths, (pace > 1) * pace * new.degrees)
    precision = np.where(kept, problem.precision(grown.keys), tuning.HELD_AT_ZERO)
    tally_all = tuning.LONG_LIST if is_sketch else tuning.TALLY_ALL

    def look(rows: Bools, glance: bool) -> Rated:
        keys = shortlist_rows(problem, grown, tables, lengths * rows, glance, tally_all)
        slopes = row_derivatives(grown, tables, keys, precision)
        return rated(problem, new, worths[kept], keys, slopes)

    is_open = better | ~among(new.rows, screened)  # only a full screen may end a search
    picks, looks = np.empty(0, np.int64), is_open
    if pays_to_glance(problem):
        is_eager = (growth >= tuning.ADMITTED) | (new.degrees == 0)
        picks = admitted(problem, new, look(better & is_eager, glance=True), 0, pace)
        looks = is_open & ~_has_any(new, picks)
    candidates = look(looks, glance=False)
    picks = np.sort(np.append(picks, admitted(problem, new, candidates, tuning.LONG_SHOTS, pace)))

    goes_on = _has_any(new, picks)
    if is_sketch:  # the joint search can finish a row that is nearly whole
        goes_on &= ~looks | (np.diff(new.starts_in(picks)) > tuning.LEFT_SHARE * new.degrees)
    is_tried = among(new.space.row(picks), new.rows[goes_on])
    finished = join([old.after(new.endings).take(~is_open), new.take(is_open & ~goes_on)])
    is_near = candidates.gain > np.minimum(
        tuning.RUNNER_UP_SHARE * problem.penalty, candidates.least
    )
    is_near &= candidates.gain < problem.penalty  # the others are about to be tried
    runners_up = picks[~is_tried], np.append(candidates.keys[is_near], grown.keys[~kept])
    return _Round(finished, new.take(goes_on), picks[is_tried], new.rows[looks], *runners_up)


def _has_any(model: Model, keys: Ints) -> Bools:
    return np.diff(model.starts_in(keys)) > 0


def _fit_and_prune(problem: Problem, model: Model, tables: Tables) -> tuple[Model, Floats]:
    """Fit each row, then decimate it, weakest coupling first, for as long as EBIC rises.

    Return the model with zeros for the couplings cut, and each entry's worth.
    """
    tolerance = tuning.BEFORE_LANES_PRUNE if problem.solves_in_lanes(model) else tuning.ROUGH
    model = newton_rows(problem, model, tolerance, tables)
    price, ridge, precision = problem.penalty, problem.settings.ridge, problem.precision(model.keys)
    weights, values, worths = tables.prune(model.weights, precision, ridge, price, price)
    return replace(model, weights=weights, log_likelihoods=values), worths
