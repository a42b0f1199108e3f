"""The group's network, each subject's own, and what is refused."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic
from kinetic import KineticWarning, metrics

N, SELF = 8, 0.25
J = kinetic.networks.erdos_renyi(N, 2, symmetric=False, scale=0.3, seed=0).toarray()
J += SELF * np.eye(N)


@pytest.fixture(scope="module")
def varied():
    own, spins = reference.subjects(J, 30, 200, 0, vary=0.15 * (J != 0))
    return own, spins, kinetic.infer(spins, subjects=True)


@pytest.mark.parametrize(("count", "steps"), [(60, 60), (250, 15)])
def test_levels_make_no_edges_and_bias_no_self_coupling(count, steps):
    fits = [
        kinetic.infer(reference.subjects(J, count, steps, seed)[1], subjects=True)
        for seed in range(4)
    ]
    assert sum(metrics.confusion(J, fit).false_positives for fit in fits) <= 2
    assert np.mean([metrics.relative_error(J, fit) for fit in fits]) < 0.12
    assert np.mean([fit.J.diagonal() for fit in fits]) == pytest.approx(SELF, abs=0.015)
    assert all(fit.check().ok for fit in fits)


@pytest.mark.parametrize(("shared", "own"), [(0.6, 0), (0, 0.6), (0, 0)])
def test_uncoupled_subjects_get_no_edges(shared, own):
    spins = reference.subjects(0 * J, 100, 20, 0, shared=shared, own=own)[1]
    assert kinetic.infer(spins, subjects=True).n_couplings == 0


@pytest.mark.parametrize("everywhere", [False, True])
def test_the_errors_count_subjects(everywhere):
    misses, spreads, false = [], [], 0
    for seed in range(8):
        spins = reference.subjects(J, 30, 200, seed, vary=0.15 * (everywhere | (J != 0)))[1]
        edges = kinetic.infer(spins, subjects=True).edges()
        true = J[edges["target"], edges["source"]]
        misses += ((edges["weight"] - true) / edges["stderr"])[true != 0].tolist()
        spreads += edges["spread"].tolist()
        false += np.count_nonzero(true == 0)
    assert 0.8 < np.std(misses) < 1.15
    assert np.mean(spreads) == pytest.approx(0.15, abs=0.01)
    assert false <= 2


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
def test_a_subject_is_known_better_than_from_the_group_or_alone(varied):
    own, spins, fit = varied
    errors = np.mean(
        [
            [metrics.relative_error(true, guess) for guess in (fit.for_subject(at), fit, alone)]
            for at, (true, alone) in enumerate(zip(own, map(kinetic.infer, spins), strict=True))
        ],
        axis=0,
    )
    assert errors[0] < 0.8 * min(errors[1:])
    edges = [fit.for_subject(at).edges() for at in fit.subjects]
    misses = [
        (listed["weight"] - true[listed["target"], listed["source"]]) / listed["stderr"]
        for true, listed in zip(own, edges, strict=True)
    ]
    assert 0.85 < np.concatenate(misses).std() < 1.15


def test_a_subject_has_its_own_fields_and_covariate_weights():
    rng, stimulus = np.random.default_rng(0), 5 + 3 * np.sin(np.arange(4001) / 7)
    h, gains = rng.normal(0, 0.3, (2, 5, N)) * [[[1]], [[0.1]]]
    trials = [
        kinetic.simulate(J, 4000, h=level + np.outer(stimulus[:-1] - 5, gain), seed=rng)[0]
        for level, gain in zip(h, gains, strict=True)
    ]
    own = kinetic.infer(trials, subjects=list("abcde"), covariates=stimulus).for_subject("d")
    assert_allclose(own.covariate_weights[:, 0], gains[3], atol=0.025)
    assert_allclose(own.h + 5 * own.covariate_weights[:, 0], h[3], atol=0.07)
    assert own.score(trials[3], covariates=stimulus) * N * 4000 == pytest.approx(
        own.log_likelihood, rel=1e-3
    )


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_subject_s_fit_has_every_operation_live_and_from_a_file(tmp_path, missing):
    spins = reference.subjects(J, 4, 300, 0)[1]
    spins[np.random.default_rng(0).random(spins.shape) < missing] = np.nan
    fit = kinetic.infer(spins, subjects=[7, "b", 7, 2.5], missing="infer")
    assert fit.subjects == (7, "b", 2.5)
    fit.save(tmp_path / "group.npz")
    live, loaded = fit.for_subject(7), kinetic.load(tmp_path / "group.npz").for_subject("7")
    loaded.save(tmp_path / "one.npz")
    assert live.n_transitions == 2 * 299
    for other in (loaded, kinetic.load(tmp_path / "one.npz")):
        assert other.summary(data=spins[::2]) == live.summary()
        assert other.score(spins[1]) == live.score(spins[1])
        assert_array_equal(other.posterior(data=spins[::2]).edges(), live.posterior().edges())
        with pytest.raises(ValueError, match="not the data"):
            other.check(data=spins[1::2])
    assert live.select(n_couplings=0).n_couplings == 0


def test_a_new_subject_is_scored_from_its_own_past(varied):
    fit, new = varied[2], reference.subjects(J, 20, 200, 1, vary=0.15 * (J != 0))[1]
    with pytest.warns(KineticWarning):
        pooled = kinetic.infer(varied[1])
    assert fit.score(new) > pooled.score(new) + 0.01
    days = new.reshape(-1, 10, N)
    assert fit.score(days, subjects=np.arange(20).repeat(20)) > fit.score(days) + 0.01


def test_a_simulation_draws_new_subjects(varied):
    again = kinetic.infer(varied[2].simulate(200, trials=120, seed=0), subjects=True)
    assert metrics.relative_error(varied[2].J, again) < 0.2
    assert again.edges()["spread"].mean() == pytest.approx(0.15, abs=0.02)


def test_labels_may_come_by_step_and_trials_in_any_order(varied):
    _, spins, fit = varied
    by_step = kinetic.infer(spins.reshape(-1, N), subjects=np.arange(30).repeat(200))
    assert_array_equal(by_step.edges(), fit.edges())
    halves = np.concatenate([spins[:, 100:], spins[:, :100]])
    split = kinetic.infer(halves, subjects=[*range(30)] * 2, threads=1)
    assert split.n_transitions == fit.n_transitions - 30
    assert_allclose(split.J.toarray(), fit.J.toarray(), atol=0.01)


def test_a_pooled_fit_warns_only_if_the_named_subjects_differ():
    pandas = pytest.importorskip("pandas")

    def table(**spread):
        spins = reference.subjects(J, 30, 50, 0, **spread)[1].reshape(-1, N)
        return pandas.DataFrame(spins).assign(subject=np.arange(30).repeat(50))

    with pytest.warns(KineticWarning, match="30 subjects differ.*subjects=True"):
        assert kinetic.infer(table()).subjects is None
    kinetic.infer(table(shared=0, own=0))


def test_blank_steps_are_gaps_and_a_subject_may_have_no_transitions():
    spins = reference.subjects(J, 20, 100, 0)[1]
    spins[:, ::5], spins[3] = np.nan, np.nan
    fit = kinetic.infer(spins, subjects=True, missing="infer")
    assert fit.n_transitions == 19 * 20 * 3
    assert_allclose(fit.for_subject(3).J.toarray(), fit.J.toarray(), atol=1e-12)
    assert np.isfinite(fit.score(spins))


def test_a_mask_and_a_constant_spin_are_respected():
    spins = reference.subjects(J, 20, 100, 0)[1]
    spins[..., 0], spins[::2, :, 1] = 1, -1
    with pytest.warns(KineticWarning, match="constant"):
        fit = kinetic.infer(spins, subjects=True, mask=np.tri(N), self_couplings=False)
    for own in (fit, fit.for_subject(0)):
        assert not np.triu(own.J.toarray()).any()
        assert not own.J.toarray()[:, 0].any()
        assert np.isfinite(own.h).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"subjects": [1, 2]}, ValueError, "2 labels.*3 trials"),
        ({"subjects": [1, 1, 1]}, ValueError, "at least two subjects"),
        ({"subjects": [1, None, 2]}, ValueError, "missing"),
        ({"subjects": 3}, TypeError, "label for each trial"),
        ({"subjects": True, "noise": True}, ValueError, "subjects does not work with noise"),
        ({"subjects": True, "fields": "time"}, ValueError, 'with fields="time"'),
        ({"subjects": True, "executor": ThreadPoolExecutor}, ValueError, "with executor"),
    ],
)
def test_bad_requests(small, options, error, words):
    with pytest.raises(error, match=words):
        kinetic.infer(small[1], **options)


def test_other_estimators_and_unknown_subjects_are_refused(small, varied):
    for estimator in (kinetic.decimate, kinetic.fit_mean_field, kinetic.infer_equilibrium):
        with pytest.raises(ValueError, match="only infer"):
            estimator(small[1], subjects=True)
    with pytest.raises(ValueError, match="no subject 'x'"):
        varied[2].for_subject("x")
    with pytest.raises(ValueError, match="subjects="):
        kinetic.infer(small[1]).for_subject(0)
