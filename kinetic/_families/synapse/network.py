"""What a search leaves: its synapses, the best rejected ones, and each unit's history."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.target import History, Pulses
from kinetic._families.synapse.weigh import Weighed

_NEAR_PEAK = 0.6  # of a pulse's peak: the lags over which a delay is measured
_LEAST_EXCESS = 1e-9


class Candidates(NamedTuple):
    """By pair, sorted by target * N + source. Cells are those of the network's `Lags`."""

    pairs: Ints
    log_odds: Floats  # (pairs, cells): the pulse that one spike of the source adds
    stderr: Floats  # of its peak
    observed: Floats  # (pairs, cells): the correlogram
    background: Floats  # likewise, without the synapse; NaN where a reverse synapse hides it
    fitted: Floats  # and with it
    source_spikes: Ints

    def take(self, chosen: Bools | Ints) -> "Candidates":
        return Candidates(*(getattr(self, name)[chosen] for name in self._fields))

    @property
    def peaks(self) -> Floats:
        return self.log_odds.max(axis=1, initial=0) + self.log_odds.min(axis=1, initial=0)

    @property
    def transmissions(self) -> Floats:
        """The target's extra spikes for each spike of the source."""
        extra = np.where(self.log_odds != 0, self.observed - self.background, 0)
        return extra.sum(axis=1) / self.source_spikes

    def delays(self, lags: Lags) -> Floats:
        return peak_lags(lags, self.log_odds, self.observed - self.background)


@dataclass(frozen=True)
class Network:
    step: float  # beats per step
    beat: float  # bins per beat
    fields: Floats  # (N,)
    offsets: Floats  # (N, slots)
    candidates: Candidates
    kept: Bools

    @cached_property
    def lags(self) -> Lags:
        return Lags(self.step)

    @property
    def bins_per_step(self) -> float:
        return self.step * self.beat

    def history(self, target: int) -> History:
        return History(float(self.fields[target]), self.offsets[target])

    def pulses(self, target: int) -> Pulses:
        n, candidates = len(self.fields), self.candidates
        own = slice(*np.searchsorted(candidates.pairs, [n * target, n * (target + 1)]))
        kept = self.kept[own]
        return Pulses(candidates.pairs[own][kept] % n, candidates.log_odds[own][kept])


def candidates_from(pairs: Ints, weighed: Weighed, observed: Floats, spikes: Ints) -> Candidates:
    hidden = (weighed.background == 0) & (observed > 0)
    background, fitted = np.where(hidden, np.nan, [weighed.background, weighed.fitted])
    return Candidates(pairs, weighed.log_odds, weighed.stderr, observed, background, fitted, spikes)


def peak_lags(lags: Lags, pulses: Floats, excess: Floats) -> Floats:
    """Return where each pulse peaks, in beats. The counts place it between the listed shapes."""
    size = np.abs(pulses)
    near = size >= _NEAR_PEAK * size.max(axis=1, keepdims=True, initial=0)
    weights = np.where(near, np.maximum(excess * np.sign(pulses), _LEAST_EXCESS), 0)
    return weights @ lags.centres / weights.sum(axis=1)
