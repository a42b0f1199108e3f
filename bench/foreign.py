"""Recordings that no model of unrecorded parts has made: other structure, and other dynamics."""

import numpy as np
from flawed import wandering

import kinetic

N, STEPS = 60, 8000


def network(rng, size=0.6, **options):
    return kinetic.networks.erdos_renyi(
        N, 3, **{"symmetric": False} | options, scale=size, seed=rng
    )


def drawn(rng, fields):
    return np.where(rng.uniform(-1, 1, np.shape(fields)) < np.tanh(fields), 1, -1)


def stepped(rng, fields_at, history=1):
    spins = drawn(rng, np.zeros((STEPS, N)))
    for t in range(history, STEPS):
        spins[t] = drawn(rng, fields_at(spins, t))
    return spins


def stimulus(rng):
    J, flashes = network(rng), (rng.random((200, 5)) < 0.05) @ rng.exponential(1, (5, N))
    return J, kinetic.simulate(J, 200, trials=40, h=flashes * (rng.random(N) < 0.7), seed=rng)


def levels(rng):
    J, h = network(rng), rng.normal(0, 0.4, (40, 1)) + rng.normal(0, 0.3, (40, N))
    return J, np.vstack([kinetic.simulate(J, 200, h=own, seed=rng) for own in h])


def pairs(rng):
    J = network(rng, 0.4)
    return J, kinetic.simulate(J, STEPS, K=network(rng, 0.4, symmetric=True), seed=rng)


def delays(rng):
    J, lags = network(rng).toarray(), rng.integers(1, 5, (N, N))
    by_lag = np.hstack([J * (lags == lag) for lag in (4, 3, 2, 1)])
    return J, stepped(rng, lambda spins, t: by_lag @ spins[t - 4 : t].ravel(), history=4)


def stimulus_and_delays(rng):
    J, h = network(rng).toarray(), 0.8 * wandering(rng, 200, 3, 5) @ rng.normal(0, 0.6, (3, N))
    spins = stepped(rng, lambda spins, t: J @ spins[t - 2] + h[t % 200], history=2)
    return J, spins.reshape(-1, 200, N)


def every_second_step(rng):
    J = network(rng, 1.0)
    return J, kinetic.simulate(J, 2 * STEPS, seed=rng)[0, ::2]


def indicator(rng):
    """Stay up, as a calcium indicator does, for three steps."""
    J = abs(network(rng, 0.5))
    spins = kinetic.simulate(J, STEPS, h=J.sum(axis=1) - 1.6, initial=-np.ones(N), seed=rng)[0]
    return J, np.max([spins[2:], spins[1:-1], spins[:-2]], axis=0)


def bursts(rng):
    """Share a drive that is far from Gaussian."""
    J, is_on = network(rng), (rng.random(STEPS // 10) < 0.1).repeat(10)
    return J, kinetic.simulate(J, STEPS, h=np.outer(is_on, rng.uniform(0, 1.5, N)), seed=rng)


def one_bad_channel_in_five(rng):
    J = network(rng, 1.0)
    spins, rates = kinetic.simulate(J, STEPS, seed=rng), 0.2 * (rng.random(N) < 0.2)
    return J, np.where(rng.random(spins.shape) < rates, -spins, spins)


def threshold_noise(rng):
    """Use another link: the sign of the field plus noise with heavy tails."""
    J = network(rng)
    return J, stepped(rng, lambda s, t: 50 * (J @ s[t - 1] + 0.5 * rng.standard_t(2, N)))


def dense(rng):
    J = rng.normal(0, 1 / 16, (256, 256))
    return J, kinetic.simulate(J, 2000, seed=rng)


CASES = {
    "a stimulus locked to 40 trials": stimulus,
    "levels that differ between 40 subjects": levels,
    "pairs within a step": pairs,
    "delays of one to four steps": delays,
    "a stimulus, and a delay of two steps": stimulus_and_delays,
    "every second step": every_second_step,
    "an indicator that stays up for three steps": indicator,
    "shared bursts": bursts,
    "a fifth of the spins misrecorded at 20 %": one_bad_channel_in_five,
    "thresholds with heavy-tailed noise": threshold_noise,
    "a dense network of 256 spins": dense,
}
