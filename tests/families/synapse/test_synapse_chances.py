"""The synapse model's chance of a spike in the next bin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from spike_trains import connect, fitted, renewal

import kinetic
from kinetic._data.accept import as_recording
from kinetic._data.recording import runs_of
from kinetic._families.fitted import Run
from kinetic._families.synapse.forecast import Firing, events_of
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.network import Candidates, Network
from kinetic._families.synapse.target import age_slots, rounded

BIN = 0.001


def chances(network, recording):
    return Firing(network).chances(recording, None)


def made_up(rng, step, beat=1.0, onset=2.0, weight=3.0):
    """Return three units with random histories, of which 0 excites 1, and 0 and 1 act on 2."""
    lags = Lags(step)
    shape = (lags.centres >= onset) * np.exp(-np.abs(lags.centres - onset) / 3)
    pulses = rounded(np.outer([weight, -2, 1.5], shape))
    unused = np.zeros(3)
    candidates = Candidates(np.array([3, 6, 7]), pulses, unused, pulses, pulses, pulses, unused)
    offsets = rng.normal(0, 0.3, (3, age_slots(step)[-1] + 1))
    return Network(step, beat, np.full(3, -2.7), offsets, candidates, np.ones(3, bool))


def step_by_step(network, trains, runs, unit):
    """Take times in bins."""
    step, slots, lags = network.step * network.beat, age_slots(network.step), network.lags
    found = []
    for start, stop in runs:
        for edge in range(start + 1, stop):
            earlier = [train[(train >= start) & (train < edge)] for train in trains]
            since = [np.ceil((edge - train) / step - 0.05).clip(1).astype(int) for train in earlier]
            silent = 1.0
            for k in range(int(np.ceil(1 / step))):
                age = (since[unit] + k - 1).min(initial=len(slots) - 1)
                log_odds = 2 * (network.fields[unit] + network.offsets[unit, slots[age]])
                for source, pulse in zip(*network.pulses(unit), strict=True):
                    places = since[source] + k - lags.first
                    log_odds += pulse[lags.cell_of[places[places < lags.n_steps]]].sum()
                silent *= 1 - min(1 / step - k, 1) * expit(log_odds)
            found.append(1 - silent)
    return found


def outcomes(recording):
    spins = recording.to_array() > 0
    return np.concatenate([spins[start + 1 : stop] for start, stop in runs_of(recording)])


@pytest.mark.parametrize(("step", "beat"), [(0.25, 1), (0.2667, 1), (0.3, 1), (1, 1), (1, 2.5)])
def test_chances_match_a_step_by_step_formula(step, beat):
    rng = np.random.default_rng(0)
    network, trains = made_up(rng, step, beat), renewal(rng, [40, 20, 20], 3, dead=0.003)
    trains[2] = trains[2][trains[2] < 0.7]  # a silence beyond its memory
    epochs = [(0, 0.3), (0.302, 0.303), (0.305, 0.5), (0.51, 3)]
    recording = kinetic.bin_spikes(trains, epochs=epochs)
    found = chances(network, recording)
    assert found.shape == (recording.n_transitions, 3)
    for unit in range(3):
        plain = step_by_step(network, [train / BIN for train in trains], runs_of(recording), unit)
        assert_allclose(found[:, unit], plain, rtol=1e-9)


def test_a_spike_known_by_its_bin_lies_in_the_middle():
    rng = np.random.default_rng(0)
    network, spins = made_up(rng, 0.25), rng.random((2, 300, 3)) < [0.03, 0.03, 0]
    trains = [np.flatnonzero(column) + 0.5 for column in spins.reshape(-1, 3).T]
    found = chances(network, as_recording(spins))
    for unit in range(3):
        assert_allclose(found[:, unit], step_by_step(network, trains, [(0, 300), (300, 600)], unit))


@pytest.mark.parametrize("step", [0.25, 0.3, 1.0])
def test_later_spikes_do_not_change_earlier_rows(step):
    rng = np.random.default_rng(0)
    network = made_up(rng, step, onset=0.5)
    first, second = (renewal(rng, [50] * 3, 2) for _ in range(2))
    first = [train.round(4) for train in first]  # a clock, which the later spikes do not keep
    mixed = [np.r_[a[a < 1], 1.0, b[b > 1]] for a, b in zip(first, second, strict=True)]
    one, other = (chances(network, kinetic.bin_spikes(x, epochs=[(0, 2)])) for x in (first, mixed))
    assert_array_equal(one[:1000], other[:1000])  # the last of these rows is the bin from 1 s
    assert (one[1000] != other[1000]).all()


def assert_calibrated(found, fired):
    spread = np.sqrt((found * (1 - found)).sum(axis=0))
    assert (np.abs(found.sum(axis=0) - fired.sum(axis=0)) < 4 * spread).all()


@pytest.mark.parametrize("tick", [1e-9, 1 / 30_000, 3e-4, 1e-3, 2e-3])
@pytest.mark.filterwarnings("ignore:the spike times come from a clock")
def test_chances_are_calibrated_on_new_spikes(tick):
    rng = np.random.default_rng(0)

    def record():
        trains = renewal(rng, [10] * 3, 300, dead=0.004)
        connect(rng, trains, 0, 1, 0.005, 0.3, jitter=5e-4)
        return kinetic.bin_spikes([np.round(train / tick) * tick for train in trains])

    network, _ = fitted(kinetic.infer_spikes(record(), threads=1))
    recording = record()
    found, fired = chances(network, recording), outcomes(recording)
    assert_calibrated(found, fired)
    after = np.flatnonzero(fired[:-10, 0])[:, None] + np.arange(1, 9)
    assert found[after, 1].sum() > 0.3 * len(after)
    assert_calibrated(found[after.ravel()], fired[after.ravel()])


def test_a_synapse_that_acts_within_the_bin_is_counted():
    rng = np.random.default_rng(0)
    network = made_up(rng, 0.25, onset=0.5)
    brief = np.outer([6, 0, 0], network.lags.centres == 0.5).astype(float)
    network = replace(network, candidates=network.candidates._replace(log_odds=brief))
    # With a step to a bin, a simulation shows the step of each spike.
    by_step = Firing(replace(network, beat=4.0)).simulate(Run(12_000, 40, None, None, rng, 1)) > 0
    trials, steps, units = np.nonzero(by_step)
    recording = kinetic.bin_spikes((steps + 0.5) * BIN / 4, units, trials=trials, epochs=[(0, 3)])
    found = chances(network, recording)
    fired = (recording.to_array() > 0).reshape(40, -1, 3)[:, 1:].reshape(-1, 3)
    assert_calibrated(found, fired)


def test_chances_agree_with_the_likelihood_of_the_steps():
    rng = np.random.default_rng(0)
    trains = renewal(rng, [8] * 3, 200, dead=0.004)
    connect(rng, trains, 0, 1, 0.006, 0.2, jitter=0.002)
    recording = kinetic.bin_spikes(trains)
    network, events = fitted(kinetic.infer_spikes(recording, threads=1))
    assert events_of(network, recording).fingerprint() == events.fingerprint()
    found, fired = chances(network, recording), outcomes(recording)
    of_bins = np.log(np.where(fired, found, 1 - found)).sum(axis=0)
    # The steps also say in which quarter of its bin each spike lies.
    timing = fired.sum(axis=0) * np.log(network.step)
    assert_allclose(
        of_bins + timing, Firing(network).log_likelihoods(recording, None, 1)[0], rtol=0.005
    )


def test_a_prediction_too_large_for_the_memory_is_refused(monkeypatch):
    rng = np.random.default_rng(0)
    recording = kinetic.bin_spikes(renewal(rng, [5] * 3, 100))
    monkeypatch.setattr("kinetic._machine.memory_limit", lambda: 1e6)
    with pytest.raises(MemoryError, match="the prediction"):
        chances(made_up(rng, 0.25), recording)
