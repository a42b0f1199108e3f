"""The synapse model's check: quiet where the model holds, and plain where it does not."""

import numpy as np
import pytest
from spike_trains import connect, modulated, renewal

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")

NULLS = ["poisson", "refractory", "synapses", "epochs", "trials", "silent", "coarse clock"]
SLOW, TOGETHER = "rates change slowly", "fire together"


def check(trains, **options):
    return kinetic.infer_spikes(trains, threads=1, **options).check()


def check_of_null(kind, rng):
    n, seconds = rng.integers(2, 30), rng.choice([20, 100, 400])
    rates = rng.choice([1, 4, 10]) * rng.lognormal(0, 0.7, n)
    trains = renewal(rng, rates, seconds)
    if kind == "refractory":
        trains = renewal(rng, rates, seconds, dead=0.003, order=rng.choice([1, 3, 30]))
    if kind == "synapses":
        for target in range(1, n):
            delay, chance = rng.uniform(0.001, 0.008), rng.uniform(0.1, 0.4)
            connect(rng, trains, rng.integers(target), target, delay, chance)
    if kind == "epochs":
        return check(trains, epochs=np.sort(rng.uniform(0, seconds, 12)).reshape(-1, 2))
    if kind == "trials":
        trials, times = np.divmod(np.concatenate(renewal(rng, rates, seconds, dead=0.003)), 0.5)
        units = rng.integers(n, size=len(times))
        return check(times, units=units, trials=trials.astype(int), epochs=[(0, 0.5)])
    if kind == "silent":
        trains[1:] = [np.sort(rng.uniform(0, seconds, rng.choice([0, 1, 3, 25]))) for _ in range(n)]
    if kind == "coarse clock":
        trains = [np.round(train / 0.002) * 0.002 for train in trains]
    return check(trains)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", NULLS)
def test_it_is_quiet_where_the_model_holds(kind, seed):
    assert check_of_null(kind, np.random.default_rng(seed)).ok


@pytest.mark.parametrize("trains", [[[0.5]], [[0.1, 0.2], []], [np.arange(0, 1, 2.5e-4), [0.3]]])
def test_almost_no_data_show_nothing(trains):
    assert check([np.array(train) for train in trains]).ok


@pytest.mark.parametrize("seed", range(2))
def test_rates_that_wander_apart_are_found(seed):
    rng = np.random.default_rng(seed)
    trains = [modulated(rng, rng.lognormal(0, 0.4, 30), 5, 300) for _ in range(10)]
    text = repr(check(trains))
    assert SLOW in text
    assert TOGETHER not in text


@pytest.mark.parametrize("seed", range(2))
def test_a_step_between_epochs_is_found(seed):
    rng = np.random.default_rng(seed)
    trains = [modulated(rng, np.array([1, 1.5]), 5, 300) for _ in range(6)]
    assert SLOW in repr(check(trains, epochs=[(0, 100), (200, 300)]))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("drive", ["noise", "rhythm"])
def test_a_shared_drive_is_found(drive, seed):
    rng = np.random.default_rng(seed)
    waves = 1 + 0.9 * np.sin(2 * np.pi * 40 * np.arange(0, 300, 0.001))
    gain = rng.exponential(size=15_000) if drive == "noise" else waves
    found = check([modulated(rng, gain, 5, 300) for _ in range(10)])
    assert TOGETHER in repr(found)
    assert SLOW not in repr(found)
    assert "robust" not in repr(found)
    assert found.suggested == {}


def test_synapses_that_a_mask_forbids_are_missed_by_the_model():
    rng = np.random.default_rng(0)
    trains = renewal(rng, [8] * 4, 200)
    for target in range(1, 4):
        connect(rng, trains, target - 1, target, 0.002, 0.2)
    assert check(trains).ok
    assert TOGETHER in repr(check(trains, mask=np.triu(np.ones((4, 4)))))
