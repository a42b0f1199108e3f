"""Covariates that act late, against lags that are made by hand."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic

N, STEPS, WINDOWS = 12, 300, [(0, 0), (1, 1), (3, 4)]
RNG = np.random.default_rng(0)
J = kinetic.networks.erdos_renyi(N, 2, symmetric=False, scale=0.4, seed=0)
STIMULI, GAINS = RNG.normal(size=(20, STEPS + 1, 2)), RNG.normal(0, 0.4, (6, N))


def by_hand(stimulus):
    """Row t drives step t + 1, so a lag of 0 is the next row."""
    padded = np.pad(stimulus, [(3, 1), (0, 0)])
    lags = padded[4:], padded[3:-1], (padded[1:-3] + padded[:-4]) / 2
    return np.stack(lags, axis=2).reshape(STEPS + 1, -1)


SPINS = np.vstack(
    [kinetic.simulate(J, STEPS, h=by_hand(own)[:-1] @ GAINS, seed=RNG) for own in STIMULI]
)


def test_windows_are_lags_made_by_hand_in_every_operation(tmp_path):
    made = [by_hand(own) for own in STIMULI]
    theirs = kinetic.infer(SPINS, covariates=made)
    kinetic.infer(SPINS, covariates=STIMULI, covariate_windows=WINDOWS).save(tmp_path / "fit.npz")
    ours = kinetic.load(tmp_path / "fit.npz")
    reference.assert_same_fit(ours, theirs, 1e-9)
    assert_array_equal(ours.J.nonzero(), J.nonzero())
    assert_allclose(ours.covariate_weights, GAINS.T, atol=0.12)
    assert "2 covariates in 3 windows" in repr(ours)
    assert ours.check(data=SPINS, covariates=STIMULI).ok
    assert_allclose(ours.predict(SPINS, covariates=STIMULI), theirs.predict(SPINS, covariates=made))
    assert_array_equal(
        ours.simulate(STEPS, covariates=STIMULI[0], seed=0),
        theirs.simulate(STEPS, covariates=made[0], seed=0),
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariate_windows": WINDOWS}, "needs covariates="),
        ({"covariates": STIMULI, "covariate_windows": [(2, 1)]}, "0 <= first <= last"),
        ({"covariates": STIMULI[:, :-1], "covariate_windows": WINDOWS}, "the last one too"),
    ],
)
def test_bad_windows(options, words):
    with pytest.raises(ValueError, match=words):
        kinetic.infer(SPINS, **options)
