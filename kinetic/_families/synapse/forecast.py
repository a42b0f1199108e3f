"""Use a fitted network on other spikes: score them, predict them, or simulate new ones."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._combinations import SYNAPSES, refuse_conflicts
from kinetic._data.packing import set_bits
from kinetic._data.recording import Recording, bits_of, runs_of, spikes_of, unknown_of
from kinetic._data.spike_times import SpikeTimes
from kinetic._engine.design.events import Events, build_events
from kinetic._engine.design.windows import spans
from kinetic._families.fitted import Run
from kinetic._families.synapse.network import Network
from kinetic._families.synapse.target import (
    LEVELS_PER_FIELD,
    LEVELS_PER_LOG_ODDS,
    MOST_LEVEL,
    age_slots,
    count_target,
    to_levels,
)
from kinetic._link import LOG_ODDS_PER_FIELD, chance_up
from kinetic._machine import require_memory
from kinetic._simulation import Spins, first_state

_SLACK = 0.05  # of a step, whose length is rounded: a lag this near a whole number is whole
_WORK_COLUMNS = 40  # about what one unit needs on the way, in columns of the prediction


class _Train(NamedTuple):
    """A unit's spikes, placed among the transitions."""

    rows: Ints  # the transition that leaves each spike's bin
    ends: Ints  # the first transition that is beyond its run
    leads: Floats  # the bins from the spike to the start of the next bin


class _Outlook(NamedTuple):
    """A unit's field in each step of each coming bin, if no spike comes first."""

    by_age: Floats  # (steps, ages), without pulses
    ages: Ints  # as each bin starts
    busy: Ints  # the transitions that a pulse reaches
    driven: Floats  # (steps, busy), with the pulses


class Firing(NamedTuple):
    """A network as a `Forecaster`."""

    network: Network

    def chances(self, recording: Recording, covariates: Floats | None) -> Floats:
        return _chances(self.network, _complete(recording))

    def log_likelihoods(
        self, recording: Recording, covariates: Floats | None, threads: int | None
    ) -> tuple[Floats, Ints]:
        network, units = self.network, range(recording.n_spins)
        events, lags = events_of(network, _complete(recording)), network.lags
        targets = (count_target(events, lags, unit, network.pulses(unit)) for unit in units)
        totals = [own.log_likelihood(network.history(unit)) for unit, own in enumerate(targets)]
        return np.array(totals), np.full(len(units), recording.n_transitions)

    def simulate(self, run: Run) -> Spins:
        n = len(self.network.fields)
        initial = np.full(n, -1) if run.initial is None else run.initial
        first, rng = first_state(n, run.trials, initial, run.seed), np.random.default_rng(run.seed)
        require_memory(3 * run.trials * run.steps * n, "the trajectory", "simulate fewer steps")
        spikes = _simulate_bins(self.network, first > 0, run.steps, rng)
        return np.where(spikes, np.int8(1), np.int8(-1))


def _complete(recording: Recording) -> Recording:
    refuse_conflicts([SYNAPSES] + ['missing="infer"'] * (unknown_of(recording) is not None))
    return recording


def events_of(network: Network, recording: Recording) -> Events:
    """Put a recording on the network's steps."""
    return build_events(_spike_times(recording), runs_of(recording), network.bins_per_step)


def _spike_times(recording: Recording) -> SpikeTimes:
    """Put a spike that is known only by its bin in the middle."""
    if (spikes := spikes_of(recording)) is not None:
        return spikes
    return SpikeTimes([set_bits(bits) + 0.5 for bits in bits_of(recording)], 1.0, 0)


def _chances(network: Network, recording: Recording) -> Floats:
    """Return (transitions, N): each unit's chance to fire in the later bin, given earlier spikes.

    Steps are laid afresh from the start of each bin. Those of `events_of` would not do: they follow
    the recording's clock, which is found from later spikes too.
    """
    count, n = recording.n_transitions, len(network.fields)
    require_memory(8.0 * (n + _WORK_COLUMNS) * count, "the prediction", "pass a shorter stretch")
    spikes, step = _spike_times(recording), network.bins_per_step
    trains = [_placed(spikes, unit, runs_of(recording), step) for unit in range(n)]
    shares = np.minimum(1 / step - np.arange(np.ceil(1 / step)), 1)  # of each step, in the bin
    found = np.empty((n, count))
    for unit in range(n):
        outlook = _outlook(network, trains, unit, count, len(shares))
        found[unit] = alone = _chance(outlook, shares, np.zeros_like(shares))
        # A source that fires early in the bin can still act within it: add that, to first order.
        sources, log_odds = network.pulses(unit)
        fast = to_levels(network.lags.by_lag(log_odds))[:, : len(shares)] / LEVELS_PER_FIELD
        for own in np.flatnonzero(fast.any(axis=1)):
            of_source = _outlook(network, trains, sources[own], count, len(shares))
            fires = _chance(of_source, shares, np.zeros_like(shares))
            for start, share in enumerate(shares / shares.sum()):
                pulse = np.pad(fast[own], (start, 0))[: len(shares)]
                found[unit] += share * fires * (_chance(outlook, shares, pulse) - alone)
    return found.clip(0, 1, out=found).T


def _placed(spikes: SpikeTimes, unit: int, runs: Ints, step: float) -> _Train:
    """Keep the spikes that some transition follows. As in a fit, a step holds one at most."""
    times = (spikes.trains[unit].astype(float) - spikes.start) / spikes.bin_size
    bins, (starts, stops) = spikes.bins(unit), runs.T
    run = np.searchsorted(starts, bins, "right") - 1
    kept = np.flatnonzero((run >= 0) & (bins + 1 < stops[run]))
    kept = kept[np.diff(np.floor(times[kept] / step + _SLACK), prepend=-np.inf) > 0]
    bins, run = bins[kept], run[kept]
    ends = np.cumsum(stops - starts - 1)[run]
    return _Train(ends - (stops[run] - 1 - bins), ends, bins + 1 - times[kept])


def _outlook(network: Network, trains: list[_Train], unit: int, count: int, steps: int) -> _Outlook:
    slots, (field, offsets) = age_slots(network.step), network.history(unit)
    oldest = len(slots) - 1
    coming = np.arange(steps)[:, None] + np.arange(len(slots))
    by_age = field + offsets[slots[np.minimum(coming, oldest)]]

    # A spike sets the age until the unit's next one, the end of its run, or the end of memory.
    own, ages = trains[unit], np.full(count, oldest)
    until = np.minimum(own.ends, np.append(own.rows, count)[1:])
    rows, lags = _reached(own._replace(ends=until), oldest, network.bins_per_step)
    ages[rows] = lags - 1

    levels = np.zeros((steps, count), np.int32)
    sources, log_odds = network.pulses(unit)
    for source, pulse in zip(sources, to_levels(network.lags.by_lag(log_odds)), strict=True):
        longest = int(np.flatnonzero(pulse).max(initial=0))
        rows, lags = _reached(trains[source], longest, network.bins_per_step)
        padded = np.pad(pulse, (0, steps))
        for step in range(steps):
            np.add.at(levels[step], rows, padded[lags + step])
    busy = np.flatnonzero(levels.any(axis=0))
    pulls = levels[:, busy].clip(-MOST_LEVEL, MOST_LEVEL) / LEVELS_PER_FIELD
    return _Outlook(by_age, ages, busy, by_age[:, ages[busy]] + pulls)


def _reached(train: _Train, longest: int, step: float) -> tuple[Ints, Ints]:
    """List for each spike the transitions whose bin starts within `longest` steps, and that lag."""
    counts = np.minimum(train.ends - train.rows, int((longest + 1) * step) + 1)
    ahead = spans(np.zeros_like(counts), counts)
    lags = np.ceil((np.repeat(train.leads, counts) + ahead) / step - _SLACK).clip(min=1)
    near = lags <= longest
    return (np.repeat(train.rows, counts) + ahead)[near], lags[near].astype(np.int64)


def _chance(outlook: _Outlook, shares: Floats, pulse: Floats) -> Floats:
    """Return the chance of a spike in each bin, with `pulse` added to the fields of its steps."""

    def in_any_step(fields: Floats) -> Floats:
        return 1 - np.prod(1 - shares[:, None] * chance_up(fields + pulse[:, None]), axis=0)

    found = in_any_step(outlook.by_age)[outlook.ages]
    found[outlook.busy] = in_any_step(outlook.driven)
    return found


def _simulate_bins(network: Network, first: Bools, bins: int, rng: np.random.Generator) -> Bools:
    """Mark the bins with spikes, from `first`, (trials, N), before which all were long silent."""
    lags, (trials, n) = network.lags, first.shape
    kept = network.candidates.take(network.kept)
    targets, sources = np.divmod(kept.pairs, n)
    pulses = to_levels(lags.by_lag(kept.log_odds))[:, 1:]
    outgoing = [np.flatnonzero(sources == unit) for unit in range(n)]
    slots, units = age_slots(network.step), np.arange(n)
    resting = LOG_ODDS_PER_FIELD * (network.fields[:, None] + network.offsets)

    spikes = np.zeros((trials, bins + 1, n), bool)
    spikes[:, 0] = fired = first
    ages = np.full((trials, n), len(slots) - 1)
    coming = np.zeros((trials, n, pulses.shape[1]), np.int32)  # a ring of the steps ahead
    for step in range(int(np.ceil(bins / network.bins_per_step))):
        now = step % coming.shape[2]
        for trial, source in np.argwhere(fired).tolist():
            own = outgoing[source]
            coming[trial, targets[own]] += np.roll(pulses[own], now, axis=1)
        ages = np.where(fired, 0, np.minimum(ages + 1, len(slots) - 1))
        pull = np.clip(coming[:, :, now], -MOST_LEVEL, MOST_LEVEL) / LEVELS_PER_LOG_ODDS
        coming[:, :, now] = 0
        fired = rng.logistic(size=ages.shape) < resting[units, slots[ages]] + pull
        spikes[:, min(1 + int(step * network.bins_per_step), bins)] |= fired
    return spikes
