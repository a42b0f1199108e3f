"""Fits of flawed recordings, against the networks that made them and exact conditionals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import kinetic
from kinetic import metrics, networks
from kinetic._families.latent.chains import draw_chain
from kinetic._families.latent.drive import first_memory, whitened

N, STEPS = 40, 4000
J = networks.erdos_renyi(N, 3, symmetric=False, scale=0.8, seed=0)


def simulated(steps=STEPS, **options):
    return kinetic.simulate(J, steps, seed=1, **options)[0]


def marks(shape, share):
    return np.random.default_rng(2).random(shape) < share


def wandering(count, time, steps=STEPS):
    keep = np.exp(-1 / time)
    kicks = np.random.default_rng(3).normal(size=(steps, count))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], kicks, axis=0)


SPINS = simulated()
NOISY = np.where(marks(SPINS.shape, 0.05), -SPINS, SPINS)
GAPPY = np.where(marks(SPINS.shape, 0.2), np.nan, SPINS)
SIGNAL, DRIFT = wandering(1, 100), 0.5 * wandering(N, 400)
DRIVEN = simulated(h=SIGNAL * np.random.default_rng(4).normal(0, 0.6, N))


def assert_recovers(fit, error=0.09):
    assert metrics.neighborhood_recovery(J, fit.J) >= 0.9
    assert metrics.relative_error(J, fit.J) < error


def test_a_chain_has_the_mean_of_the_dense_gaussian():
    rng, steps, memory = np.random.default_rng(0), 5, np.array([[0.6, 0.2], [-0.1, 0.7]])
    pull, innovation = rng.normal(size=(steps, 2)), np.array([[2.0, 0.3], [0.3, 1.5]])
    curvature = np.broadcast_to(0.4 * np.eye(2), (steps, 2, 2))
    continues = np.arange(steps) > 0
    to_kicks = np.eye(2 * steps) - np.kron(np.eye(steps, k=-1), memory)
    of_kicks = np.kron(np.diag(continues), innovation) + np.kron(np.diag(~continues), np.eye(2))
    precision = to_kicks.T @ of_kicks @ to_kicks + 0.4 * np.eye(2 * steps)
    drawn = draw_chain(curvature, pull, memory, innovation, 1.0, continues, rng)
    assert_allclose(drawn.mean.ravel(), np.linalg.solve(precision, pull.ravel()))


def test_missing_entries_are_filled_in():
    assert_recovers(kinetic.infer(GAPPY, missing="infer"))


def test_noise_is_learned_and_widens_the_errors():
    fit = kinetic.infer(NOISY, noise=True)
    assert_recovers(fit)
    assert_allclose(fit.noise, 0.05, rtol=0.15)
    kept = (J.toarray() != 0) & (fit.J.toarray() != 0)
    assert np.mean(abs(fit.J - J).toarray()[kept] < 1.96 * fit.stderr.toarray()[kept]) > 0.85
    assert "noise" in repr(fit)


def test_a_drive_is_found():
    fit = kinetic.infer(DRIVEN, drive=True)
    assert_recovers(fit)
    assert fit.drive.shape == (STEPS, 1)
    assert abs(np.corrcoef(fit.drive[:, 0], SIGNAL[:, 0])[0, 1]) > 0.95


def test_drives_that_come_in_bursts_bring_no_false_edges():
    steps, rng = 3 * STEPS, np.random.default_rng(5)
    bursts = np.maximum(wandering(2, 10, steps) - 1, 0)
    bursts = (bursts - bursts.mean(axis=0)) / bursts.std(axis=0)
    weak = 0.35 * abs(J) / abs(J).max()
    h = weak.sum(axis=1) - 2.2 + bursts @ rng.normal(0.2, 0.4, (2, N))
    spins = kinetic.simulate(weak, steps, h=h, initial=-np.ones(N), seed=1)[0]
    found = metrics.confusion(weak, kinetic.infer(spins, drive=2))
    assert found.false_positives <= 0.05 * weak.nnz
    assert found.true_positives >= 0.7 * weak.nnz


@pytest.mark.filterwarnings("ignore:these spins are constant")
@pytest.mark.filterwarnings("ignore:.*couplings may be false")  # two drives stand for twenty
def test_pruning_many_marginal_couplings_does_not_take_the_rest_along():
    steps, count = 3 * STEPS, 20
    h = wandering(count, 5, steps) @ np.random.default_rng(4).normal(0, 0.3, (count, N)) - 3
    fit = kinetic.infer(simulated(steps, h=h), drive=2, update=True)
    assert metrics.confusion(J, fit).true_positives >= 0.25 * J.nnz


def test_a_signal_of_pure_noise_freezes_no_memory():
    rng, continues = np.random.default_rng(5), np.arange(STEPS) > 0
    signals = np.hstack([wandering(2, 10), np.zeros((STEPS, 6))]) + rng.normal(size=(STEPS, 8))
    memory = first_memory(whitened(signals @ rng.normal(size=(8, 8)))[0], continues)
    sizes = np.linalg.svd(memory, compute_uv=False)
    assert_allclose(sizes[:2], np.exp(-1 / 10), atol=0.06)
    assert sizes[2] < 0.8


def test_a_drift_is_followed():
    fit = kinetic.infer(simulated(h=DRIFT), fields="drift")
    assert_recovers(fit)
    assert np.corrcoef(fit.h.ravel(), DRIFT.ravel())[0, 1] > 0.85


def test_partial_updates_are_learned_and_simulated():
    fit = kinetic.infer(simulated(2 * STEPS, update=0.5), update=True)
    assert_recovers(fit)
    assert fit.update == pytest.approx(0.5, abs=0.02)
    again = kinetic.simulate(fit.J, 20, h=fit.h, update=fit.update, seed=0)
    assert_array_equal(fit.simulate(20, seed=0), again)


def test_a_hidden_spin_is_added_and_left_out_of_J():
    seen = np.arange(N) != np.argmax((J != 0).sum(axis=0))
    fit = kinetic.infer(SPINS[:, seen], hidden=True)
    assert fit.n_hidden == 1
    assert metrics.neighborhood_recovery(J[seen][:, seen], fit.J) >= 0.9


def test_the_check_names_the_cause_and_robust_mends_it():
    assert kinetic.infer(SPINS).check().ok
    for data, keyword in [(NOISY, "noise"), (DRIVEN, "drive")]:
        with pytest.warns(kinetic.KineticWarning, match="robust=True"):
            check = kinetic.infer(data).check()
        assert (check.ok, check.suggested) == (False, {keyword: True})
        assert "robust=True" in repr(check)
        assert_recovers(kinetic.infer(data, robust=True))


def test_a_recording_slower_than_its_interactions_gets_its_own_message():
    shared = np.random.default_rng(0).normal(0, 1.5, (STEPS, 1)) * np.ones(N)
    with pytest.warns(kinetic.KineticWarning, match="calcium"):
        kinetic.infer(kinetic.simulate(np.zeros((N, N)), STEPS, h=shared, seed=0))


def test_robust_returns_the_plain_fit_of_clean_data():
    assert_array_equal(
        kinetic.infer(SPINS, robust=True).J.toarray(), kinetic.infer(SPINS).J.toarray()
    )


def test_trials_a_mask_and_covariates_combine_with_gaps_and_noise():
    weights = np.linspace(-0.5, 0.5, N)
    spins = kinetic.simulate(J, 999, trials=5, h=SIGNAL[:999] * weights, seed=5)
    spins = np.where(marks(spins.shape, 0.03), -spins, spins)
    spins = np.where(np.random.default_rng(6).random(spins.shape) < 0.1, np.nan, spins)
    mask = (J.toarray() != 0) | marks((N, N), 0.3)
    fit = kinetic.infer(spins, missing="infer", noise=True, mask=mask, covariates=SIGNAL[:1000])
    assert_recovers(fit)
    assert not fit.J.toarray()[~mask].any()
    assert_allclose(fit.covariate_weights[:, 0], weights, atol=0.2)


def test_one_seed_gives_one_fit_on_any_threads():
    fits = [
        kinetic.infer(NOISY, noise=True, seed=s, threads=t) for s, t in [(0, 1), (0, 2), (1, 1)]
    ]
    assert_array_equal(fits[0].J.toarray(), fits[1].J.toarray())
    assert fits[0].noise != fits[2].noise


def test_a_saved_fit_keeps_what_was_found(tmp_path):
    fit = kinetic.infer(DRIVEN[:1500], drive=1, noise=0.01, fields="drift")
    fit.save(tmp_path / "fit.npz")
    loaded = kinetic.load(tmp_path / "fit.npz")
    assert (repr(loaded), loaded.noise) == (repr(fit), fit.noise)
    for name in ("drive", "h"):
        assert_array_equal(getattr(loaded, name), getattr(fit, name))
    assert_array_equal(loaded.edges(), fit.edges())


def test_a_file_with_gaps_is_read_for_infer(tmp_path):
    np.savetxt(tmp_path / "gaps.csv", GAPPY, fmt="%g", delimiter=",")
    recording = kinetic.read(tmp_path / "gaps.csv", missing="infer")
    assert_array_equal(recording.to_array(), np.nan_to_num(GAPPY))
    assert_recovers(kinetic.infer(recording))
    with pytest.raises(ValueError, match="unknown entries"):
        kinetic.fit_l1(recording)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"noise": 0.5}, "below 0.5"),
        ({"noise": "some"}, "noise must be"),
        ({"drive": -1}, "drive"),
        ({"drive": N}, "drive"),
        ({"update": "sequential"}, "Sequential"),
    ],
)
def test_what_is_not_supported_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        kinetic.infer(SPINS, **keywords)


def rare_events(steps, lost):
    excitatory = 0.5 * (J != 0)
    spins = kinetic.simulate(excitatory, steps, h=excitatory.sum(axis=1) - 1.9, seed=1)[0]
    return np.where(marks(spins.shape, lost), -1, spins)


def test_lost_events_are_noticed_and_their_rate_is_found():
    assert kinetic.infer(rare_events(40_000, 0)).check().ok
    spins = rare_events(40_000, 0.2)
    with pytest.warns(kinetic.KineticWarning, match="robust=True"):
        kinetic.infer(spins)
    assert kinetic.infer(spins, noise=True).noise == pytest.approx((0, 0.2), abs=0.05)


def test_robust_finds_a_drive_behind_noise_and_gaps():
    spins = np.where(marks(DRIVEN.shape, 0.05), -DRIVEN, DRIVEN)
    spins = np.where(np.random.default_rng(6).random(spins.shape) < 0.1, np.nan, spins)
    fit = kinetic.infer(spins, robust=True)
    assert_recovers(fit, error=0.12)
    assert fit.drive.shape[1] == 1
    assert_allclose(fit.noise, 0.05, rtol=0.2)
