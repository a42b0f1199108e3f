"""Synapses both ways and shared rhythms, each against what looks like it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from spike_trains import connect, renewal

import kinetic
from kinetic._families.synapse.lags import Lags
from kinetic._families.synapse.rhythms import find_rhythms

SECONDS = 600


def signs(trains):
    return np.sign(kinetic.infer_spikes(trains).J.toarray())


def followers(rng, source, chance, delay):
    passed = source[rng.random(len(source)) < chance]
    return passed + delay + rng.gamma(2, 7e-4, len(passed))


@pytest.mark.parametrize(("rate", "chance"), [(2, 0.15), (10, 0.04)])
@pytest.mark.parametrize("delay", [7e-4, 2e-3])
def test_two_cells_that_excite_each_other_equally(rate, chance, delay):
    rng = np.random.default_rng(0)
    own = renewal(rng, 6 * [rate], SECONDS)
    trains, truth = list(own), np.zeros((6, 6))
    for source, target in (0, 1), (1, 0), (2, 3):
        trains[target] = np.r_[own[target], followers(rng, own[source], chance, delay)]
        truth[target, source] = 1
    assert_array_equal(signs(trains), truth)


def test_excitation_that_is_answered_by_inhibition():
    rng = np.random.default_rng(0)
    trains = renewal(rng, 4 * [8], SECONDS)
    begun, ended = (np.searchsorted(trains[1], trains[0] - lag) for lag in (0.001, 0.005))
    trains[0] = trains[0][(begun == ended) | (rng.random(len(begun)) < 0.2)]
    trains[1] = np.r_[trains[1], followers(rng, trains[0], 0.03, 0.001)]
    assert_array_equal(signs(trains), np.pad([[0, -1], [1, 0]], (0, 2)))


@pytest.mark.parametrize("dead", [0, 7e-4, 1.5e-3])
def test_shared_input_is_no_pair_of_synapses_though_a_dead_time_splits_its_peak(dead):
    rng = np.random.default_rng(0)
    trains = renewal(rng, 7 * [8], SECONDS)
    for unit in range(1, 7):
        connect(rng, trains, 0, unit, 0.003, 0.15, jitter=1.4e-3)
    times = np.concatenate(trains[1:])
    units = np.repeat(np.arange(6), [len(train) for train in trains[1:]])[times.argsort()]
    times.sort()
    seen = np.diff(times, prepend=-1) > dead
    assert kinetic.infer_spikes(times[seen], units[seen]).n_couplings == 0


def in_rhythm(rng, frequency, locking, wander, units=8):
    """Return independent trains with von Mises tuning. The shared phase wanders by so much a ms."""
    clock = np.arange(0, SECONDS, 0.001)
    drift, trains = np.cumsum(rng.normal(0, wander, len(clock))), []
    for times in renewal(rng, units * [30], SECONDS):
        phase = 2 * np.pi * (frequency * times + rng.random()) + np.interp(times, clock, drift)
        trains.append(times[rng.random(len(times)) < np.exp(locking * (np.cos(phase) - 1))])
    return trains


@pytest.mark.parametrize(
    ("frequency", "locking", "wander"), [(8, 1, 0), (70, 3, 0), (180, 1, 0), (290, 1.5, 0.3)]
)
def test_under_a_rhythm_only_the_synapse_is_found(frequency, locking, wander):
    rng = np.random.default_rng(0)
    trains, truth = in_rhythm(rng, frequency, locking, wander), np.zeros((8, 8))
    connect(rng, trains, 0, 1, 0.002, 0.03)
    truth[1, 0] = 1
    assert_array_equal(signs(trains), truth)


def test_waves_are_rhythms_but_peaks_and_noise_are_not():
    rng, lags = np.random.default_rng(0), Lags(0.25)
    level = np.tile(50.0 * lags.widths, (100, 1))
    peaks = 3 * np.exp(-2 * (np.abs(lags.centres) - 3) ** 2)
    assert find_rhythms(rng.poisson(level), lags.step) == ()
    assert find_rhythms(rng.poisson(level * (1 + peaks)), lags.step) == ()
    for pairs, frequency in (slice(0, 5), 0.2), (slice(5, 7), 0.12):
        level[pairs] *= 1 + 0.2 * np.sin(2 * np.pi * frequency * lags.centres)
    assert find_rhythms(rng.poisson(level), lags.step) == pytest.approx((0.2, 0.12), abs=0.005)
