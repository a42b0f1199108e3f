"""Fit each target's history under its present synapses, and predict its correlograms."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.model.keys import among
from kinetic._engine.spread.workers import Spread
from kinetic._families.synapse.hypotheses import Correlograms
from kinetic._families.synapse.problem import SpikeProblem
from kinetic._families.synapse.shortlist import ListedPairs
from kinetic._families.synapse.target import (
    History,
    Pulses,
    count_target,
    rounded,
    to_levels,
    without_pulse,
)

BATCH_ROWS = 8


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


class RowFits:
    """Each target's latest fit, the pulses that it held, and the correlograms that it expects."""

    def __init__(self, pairs: ListedPairs, spread: Spread) -> None:
        self._pairs, self._spread = pairs, spread
        events, observed = pairs.problem.events, pairs.listed.observed.astype(float)
        chances = np.outer(events.counts[pairs.sources], pairs.problem.lags.widths).astype(float)
        rates = events.counts[pairs.targets, None] / events.n_steps
        self.data = Correlograms(observed, chances, chances * rates)
        self._held = np.zeros(chances.shape, np.int32)  # the levels of the pulses
        self._rows: dict[int, FittedRow] = {}

    def fit(self, targets: Ints, kept: Bools, pulses: Floats, asked: Bools) -> None:
        """Fit these targets under the kept pairs' pulses, and predict their asked pairs."""
        rows, is_refitted = [], among(self._pairs.targets, targets)
        self._held[is_refitted] = to_levels(pulses[is_refitted]) * kept[is_refitted, None]
        for target in targets.tolist():
            own = self._pairs.row(target)
            sources = self._pairs.sources[own]
            start = self._rows[target].history if target in self._rows else None
            synapses = Pulses(sources[kept[own]], pulses[own][kept[own]])
            rows.append(Row(target, synapses, start, sources[asked[own]]))
        batches = [rows[at : at + BATCH_ROWS] for at in range(0, len(rows), BATCH_ROWS)]
        for fitted in self._spread(_fit_batch, batches):
            for row in fitted:
                own = self._pairs.row(row.target)
                self.data.expected[own][asked[own]] = row.expected
                self._rows[row.target] = row

    def finish(self, kept: Bools, pulses: Floats) -> list[FittedRow]:
        """Return all rows under the final pulses, which may differ a little from those held."""
        outdated = (to_levels(pulses) * kept[:, None] != self._held).any(axis=1)
        self.fit(np.unique(self._pairs.targets[outdated]), kept, pulses, np.zeros_like(kept))
        return [self._rows[target] for target in sorted(self._rows)]


def _fit_batch(problem: SpikeProblem, rows: list[Row]) -> list[FittedRow]:
    return [fit_row(problem, row) for row in rows]


def fit_row(problem: SpikeProblem, row: Row) -> FittedRow:
    """Fit one target, and predict the asked correlograms.

    A synapse's own correlogram is predicted without the pulse of the spike at zero lag. The pulses
    of that source's other spikes stay, which is what explains the echoes of its bursts.
    """
    events, lags = problem.events, problem.lags
    synapses = row.pulses._replace(sources=problem.places(row.pulses.sources))
    target = count_target(events, lags, problem.places(row.target), synapses)
    history, log_likelihood, ending = target.fit_history(row.start, problem.settings.max_iter)
    fitted = row.target, history, log_likelihood, ending, target.resting_rate(history)
    if len(row.asked) == 0:
        return FittedRow(*fitted, np.empty((0, len(lags.widths))))
    expected = target.expected(history, problem.places(row.asked))
    asked, own = np.nonzero(row.asked[:, None] == row.pulses.sources)
    spikes = events.counts[synapses.sources[own], None]
    pulses = rounded(row.pulses.log_odds[own])[:, lags.cell_of]
    expected[asked] = spikes * without_pulse(expected[asked] / spikes, pulses)
    return FittedRow(*fitted, lags.pooled(expected))
