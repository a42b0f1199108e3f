"""What a search leaves: its synapses, the best rejected ones, and each unit's history.

Saved fits hold it under the names in quotes and those of `Candidates`, which are a file format.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinetic._archive import Arrays
from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.design.events import STEPS_PER_BIN
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.target import History, Pulses, age_slots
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


def network_to_arrays(network: Network) -> Arrays:
    return {
        "synapse_scale": np.array([network.step, network.beat]),
        "synapse_edges": network.lags.edges,
        "history_fields": network.fields,
        "history_offsets": network.offsets,
        "history_slots": age_slots(network.step),
        "synapse_kept": network.kept,
        **{f"synapse_{name}": array for name, array in network.candidates._asdict().items()},
    }


def network_from_arrays(arrays: Arrays) -> Network:
    candidates = Candidates(*(arrays[f"synapse_{name}"] for name in Candidates._fields))
    step, beat = arrays["synapse_scale"].tolist()
    if not 1 / (2 * STEPS_PER_BIN) <= step <= 1 <= beat:
        raise ValueError("its steps are out of range")
    fields, offsets = arrays["history_fields"], arrays["history_offsets"]
    network = Network(step, beat, fields, offsets, candidates, arrays["synapse_kept"])
    n, count, slots = len(arrays["reals"]), len(candidates.pairs), age_slots(step)
    by_cell = [array for array in candidates if array.ndim == 2]
    if not (
        np.array_equal(arrays["synapse_edges"], network.lags.edges)
        and np.array_equal(arrays["history_slots"], slots)
        and (fields.shape, offsets.shape) == ((n,), (n, slots[-1] + 1))
        and all(len(array) == count for array in (*candidates, network.kept))
        and [array.shape[1] for array in by_cell] == 4 * [len(network.lags.widths)]
        and network.kept.dtype == bool
        and candidates.pairs.dtype == np.int64
        and (np.diff(candidates.pairs, prepend=-1, append=n * n) > 0).all()
        and network.kept.sum() == len(arrays["model_keys"]) - n
        and np.isfinite(candidates.log_odds).all()
    ):
        raise ValueError("its synapses do not match each other")
    return network
