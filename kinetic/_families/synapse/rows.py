"""The work that a search hands to its workers: refit some rows, or weigh some pairs."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._families.synapse.hypotheses import Correlograms
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.target import History, Pulses, count_target, rounded, without_pulse
from kinetic._families.synapse.weigh import Weighed, weigh


class Row(NamedTuple):
    target: int
    pulses: Pulses
    start: History | None
    asked: Ints  # the sorted sources whose correlograms are wanted


class FittedRow(NamedTuple):
    target: int
    history: History
    log_likelihood: float
    ending: int
    resting_rate: float
    expected: Floats  # (asked, cells)


class Batch(NamedTuple):
    places: Ints  # on the shortlist
    data: Correlograms
    spot: int
    signs: Ints


def fit_rows(problem: SpikeProblem, rows: list[Row]) -> list[FittedRow]:
    return [fit_row(problem, row) for row in rows]


def fit_row(problem: SpikeProblem, row: Row) -> FittedRow:
    """Fit a target's history under its synapses, and predict its correlograms.

    A synapse's own correlogram is predicted without the pulse of the spike at zero lag. The pulses
    of that source's other spikes stay, which is what explains the echoes of its bursts.
    """
    events, lags = problem.events, problem.lags
    target = count_target(events, lags, row.target, row.pulses)
    history, log_likelihood, ending = target.fit_history(row.start, problem.settings.max_iter)
    expected = target.expected(history, row.asked)
    _, asked, own = np.intersect1d(row.asked, row.pulses.sources, True, True)
    spikes = events.counts[row.asked[asked], None]
    pulses = rounded(row.pulses.log_odds[own])[:, lags.cell_of]
    expected[asked] = spikes * without_pulse(expected[asked] / spikes, pulses)
    return FittedRow(
        row.target,
        history,
        log_likelihood,
        ending,
        target.resting_rate(history),
        lags.pooled(expected),
    )


def weigh_batch(step: float, batch: Batch) -> tuple[Ints, Weighed]:
    return batch.places, weigh(batch.data, step, batch.spot, batch.signs)
