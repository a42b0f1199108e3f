"""One target's row: its rate at every step, from its own history and its synapses.

    log-odds of a spike = 2 (field + offset of the time since its last spike) + the synapses' pulses

Steps that no pulse reaches are counted in bulk, so the cost follows the spikes.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.events import AGE_RUN, add_pulses, count_timeline, expect, patterns_at
from kinetic._core.given_tables import GivenTables
from kinetic._engine.design.events import Events
from kinetic._families.synapse.lags import CELL_MULTIPLE, Lags
from kinetic._link import LOG_ODDS_PER_FIELD, chance_up, field_of, odds_up

MEMORY = 2000  # beats; a longer wait counts as this
_SLOT_GROWTH = 1.1  # fine enough for a cell that fires like a clock
_HISTORY_PRECISION = 0.5  # lets an offset reach refractoriness, but holds a slot without spikes

# Pulses are rounded to levels, so that steps merge into few patterns. Their sum saturates.
LEVELS_PER_LOG_ODDS = 16
MOST_LEVEL = 10 * LEVELS_PER_LOG_ODDS
LEVELS_PER_FIELD = LEVELS_PER_LOG_ODDS * LOG_ODDS_PER_FIELD
_N_LEVELS = 2 * MOST_LEVEL + 1

_FIELD_PRECISION = 1e-3  # keeps the field of a silent unit finite
_FIRST_COUNT = 0.1  # spikes at the mean rate, added to each slot for a first estimate
_TOLERANCE = 1e-2  # log-likelihood; the step that follows leaves far less


class Pulses(NamedTuple):
    """A target's synapses: each one's source, and its log-odds in each cell of the `Lags`."""

    sources: Ints
    log_odds: Floats


class History(NamedTuple):
    field: float
    offsets: Floats  # by slot


class _Timeline(NamedTuple):
    """The arrays behind `kt_timeline` in csrc/design/events.h, which describes them."""

    waits: Ints
    busy: Ints
    first_pattern: NDArray[np.int32]
    most_level: int


@cache
def age_slots(step: float) -> NDArray[np.int32]:
    """Return the slot of each age up to the oldest."""
    oldest, edges = round(MEMORY / step), [0]
    while edges[-1] < oldest:
        edges.append(min(oldest, max(edges[-1] + 1, round(edges[-1] * _SLOT_GROWTH))))
    return np.repeat(np.arange(len(edges), dtype=np.int32), np.diff([*edges, oldest + 1]))


@cache
def _first_patterns(step: float) -> NDArray[np.int32]:
    slots = age_slots(step)
    last_runs = np.repeat(np.array([slots[-1], slots[-1] + 1], np.int32), AGE_RUN)
    return np.append(slots[:-1], last_runs) * _N_LEVELS + MOST_LEVEL


def to_levels(log_odds: Floats) -> NDArray[np.int32]:
    return np.rint(LEVELS_PER_LOG_ODDS * log_odds).astype(np.int32)


def rounded(log_odds: Floats) -> Floats:
    return to_levels(log_odds) / LEVELS_PER_LOG_ODDS


def without_pulse(chance: Floats, log_odds: Floats) -> Floats:
    return chance / (chance + (1 - chance) * np.exp(log_odds))


@dataclass(frozen=True)
class Target:
    """A row, counted. A pattern is a slot and a level; only those that occur are listed."""

    events: Events
    lags: Lags
    timeline: _Timeline
    trace: NDArray[np.int32]  # of the busy steps
    patterns: Ints
    slots: Ints  # of each pattern
    pulls: Floats  # likewise: the sum of the pulses, as a field
    ups: Floats
    downs: Floats

    def fit_history(self, start: History | None, max_iter: int) -> tuple[History, float, int]:
        """Fit the field and the offsets, with the synapses held.

        Also return the log-likelihood, and how the fit ended.
        """
        start = start or self._first_history()
        tables = self._tables(start, _HISTORY_PRECISION)
        precision, weights = np.array([_FIELD_PRECISION, 0]), np.array([start.field, 1])
        weights, _, endings = tables.maximize(weights, precision, _TOLERANCE, max_iter, n_free=1)
        with_prior = tables.appraise(weights)[0][0]  # the offsets follow the last step
        offsets = tables.offsets[0]
        log_likelihood = float(with_prior + _HISTORY_PRECISION * offsets @ offsets / 2)
        return History(float(weights[0]), offsets), log_likelihood, int(endings[0])

    def resting_rate(self, history: History) -> float:
        """Return the mean chance of a spike in a step, were no synapse acting."""
        chances = chance_up(history.field + history.offsets)[self.slots]
        steps = self.ups + self.downs
        return float((chances * steps).sum() / steps.sum())

    def log_likelihood(self, history: History) -> float:
        return float(self._tables(history, 0.0).appraise(np.array([history.field, 1]))[0][0])

    def chances_at(self, history: History, steps: Ints) -> Floats:
        """Return the chance of a spike in each of these observed steps."""
        slots, pulls = _slots_and_pulls(patterns_at(self.timeline, self.trace, steps))
        return chance_up(history.field + history.offsets[slots] + pulls)

    def expected(self, history: History, sources: Ints) -> Floats:
        """Return the spikes that the row expects at each lag after these sources' spikes."""
        slots, lags = age_slots(self.lags.step), self.lags
        resting = history.field + history.offsets
        by_age = chance_up(resting).astype(np.float32)[slots]
        by_pattern = np.zeros((len(resting) + 1) * _N_LEVELS, np.float32)  # a slot for the gaps
        by_pattern[self.patterns] = chance_up(resting[self.slots] + self.pulls)
        trains = [self.events.trains[source] for source in sources]
        rate = self.timeline.waits, self.timeline.busy, by_age, self.trace, by_pattern
        return expect(*rate, trains, lags.first, lags.n_steps)

    def _first_history(self) -> History:
        """Estimate each slot's offset as if spikes were rare, which is nearly the optimum."""
        n_slots = age_slots(self.lags.step)[-1] + 1
        ups = np.bincount(self.slots, self.ups, n_slots) + _FIRST_COUNT
        exposure = np.bincount(self.slots, self.downs * odds_up(self.pulls), n_slots)
        exposure = exposure + _FIRST_COUNT * (exposure.sum() + 1) / ups.sum()
        fields = field_of(ups / exposure)
        return History(float(fields.mean()), fields - fields.mean())

    def _tables(self, history: History, precision: float) -> GivenTables:
        """Make the pulses one covariate, whose weight is 1."""
        offsets, slots = history.offsets[None].copy(), self.slots.astype(np.int32)
        columns = self.ups[None], self.downs[None], self.pulls[None, None]
        return GivenTables(*columns, slots, offsets, precision)


def count_target(events: Events, lags: Lags, unit: int, pulses: Pulses) -> Target:
    waits = events.waits(unit, oldest=len(age_slots(lags.step)) - 1)
    sources = [events.trains[source] for source in pulses.sources]
    levels = to_levels(pulses.log_odds).take(lags.cell_of, axis=1)
    busy, trace = add_pulses(sources, levels, lags.first, events.runs[-1, 1])
    timeline = _Timeline(waits, busy, _first_patterns(lags.step), MOST_LEVEL)
    patterns, ups, downs = count_timeline(timeline, trace, events.trains[unit], CELL_MULTIPLE)
    slots, pulls = _slots_and_pulls(patterns)
    return Target(events, lags, timeline, trace, patterns, slots, pulls, ups, downs)


def _slots_and_pulls(patterns: NDArray[Any]) -> tuple[Ints, Floats]:
    slots = patterns // _N_LEVELS  # faster than `np.divmod`
    return slots, (patterns - (slots * _N_LEVELS + MOST_LEVEL)) / LEVELS_PER_FIELD
