"""The check of models with windows or time fields, with and without something to find."""

import numpy as np
import pytest
from scipy.signal import lfilter

import kinetic

N, WINDOWS = 30, [(1, 1), (2, 3)]


def repeated(trials, seed):
    """Return trials under one smooth stimulus, 12,000 steps in all."""
    rng, steps = np.random.default_rng(seed), 12_000 // trials
    J = kinetic.networks.erdos_renyi(N, 3, symmetric=False, scale=0.6, seed=seed)
    stimulus = lfilter([0.44], [1, -0.9], rng.normal(size=(steps, 2)), axis=0)
    return kinetic.simulate(
        J, steps, trials=trials, h=stimulus @ rng.normal(0, 0.45, (2, N)), seed=seed
    )


def unstimulated(seed, **options):
    J = kinetic.networks.erdos_renyi(N, 3, symmetric=False, scale=0.6, seed=seed)
    return kinetic.simulate(J, 8000, seed=seed, **options)


def test_a_right_model_passes():
    fits = [kinetic.infer(repeated(40, seed), fields="time") for seed in range(10)]
    fits += [kinetic.infer(unstimulated(seed), windows=WINDOWS) for seed in range(10)]
    assert sum(not fit.check().ok for fit in fits) <= 1


def test_noise_is_found_behind_time_fields():
    spins = repeated(40, 0)
    spins[np.random.default_rng(0).random(spins.shape) < 0.05] *= -1
    with pytest.warns(kinetic.KineticWarning, match="noise=True"):
        assert kinetic.infer(spins, fields="time").check().suggested == {"noise": True}
    assert kinetic.infer(spins, fields="time", robust=True).noise == pytest.approx((0.05,) * 2, 0.3)


def test_skipped_updates_are_found_behind_windows():
    with pytest.warns(kinetic.KineticWarning, match="update=True"):
        check = kinetic.infer(unstimulated(0, update=0.5), windows=WINDOWS).check()
    assert check.suggested == {"update": True}


def test_a_delay_just_beyond_the_windows_is_found():
    rng = np.random.default_rng(0)
    spins = np.where(rng.random((4000, 8)) < 0.5, 1, -1)
    spins[4:, 1] = np.where(rng.random(3996) < 0.3, spins[:-4, 0], spins[4:, 1])
    with pytest.warns(kinetic.KineticWarning, match="longer delays"):
        suggested = kinetic.infer(spins, windows=WINDOWS).check().suggested
    assert suggested == {"windows": [*WINDOWS, (4, 4)]}
    assert kinetic.infer(spins, **suggested).check().ok
