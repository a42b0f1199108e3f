"""Testing a fit: predictions, scores by spin, summaries, and recordings cut in two."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kinetic
from kinetic import metrics
from kinetic._families.ising import dynamics


def recorded(tmp_path, spins, **options):
    np.save(tmp_path / "spins.npy", spins)
    return kinetic.read(tmp_path / "spins.npy", **options)


@pytest.mark.parametrize("fields", [True, False, "time"])
def test_predictions_and_scores_follow_the_plain_formula(small, fields, monkeypatch):
    monkeypatch.setattr(dynamics, "_PIECE_ENTRIES", 1000)
    rng = np.random.default_rng(0)
    spins, other = small[1], np.where(rng.random((2, 401, 8)) < 0.7, 1, -1)
    x, y = rng.normal(3, 2, (2, 400, 2))
    fit = kinetic.infer(spins, beta=2, fields=fields, covariates=x)
    pull = 2 * (other[:, :-1] @ fit.J.T.toarray() + fit.h + y @ fit.covariate_weights.T)
    up = fit.predict(other, covariates=y)
    assert_allclose(up, 1 / (1 + np.exp(-2 * pull)), atol=1e-12)
    assert_allclose(fit.predict(other[0], covariates=y), up[0], atol=1e-12)
    by_spin = np.log(np.where(other[:, 1:] > 0, up, 1 - up)).mean(axis=(0, 1))
    assert_allclose(fit.score(other, covariates=y, by="spin"), by_spin, rtol=1e-10)
    assert fit.score(other, covariates=y) == pytest.approx(by_spin.mean(), rel=1e-10)


def test_windows_predict_only_the_steps_whose_history_is_known(small):
    fit, spins = kinetic.infer(small[1], windows=[(1, 1), (2, 3)]), small[1][0]
    near, far = (J.toarray() for J in fit.J_by_window)
    pull = spins[2:-1] @ near.T + np.maximum(spins[1:-2], spins[:-3]) @ far.T + fit.h
    assert_allclose(fit.predict(spins), (1 + np.tanh(pull)) / 2, atol=1e-12)
    with pytest.raises(ValueError, match='by must be "spin"'):
        fit.score(spins, by="trial")


@pytest.mark.parametrize(
    ("fraction", "lengths"), [(0.7, [(401, 401), (401,)]), (0.5, [(401, 201), (200, 401)])]
)
def test_a_split_loses_no_step_and_prefers_whole_trials(small, fraction, lengths, tmp_path):
    parts = recorded(tmp_path, small[1]).split(fraction)
    assert [part.lengths for part in parts] == lengths
    assert_array_equal(
        np.vstack([part.to_array().reshape(-1, 8) for part in parts]), small[1].reshape(-1, 8)
    )


def test_a_split_keeps_unknown_entries_and_refuses_an_empty_part(small, tmp_path):
    spins = small[1][0].astype(float)
    spins[333, 2] = np.nan
    recording = recorded(tmp_path, spins, missing="infer")
    earlier, later = recording.split(0.75)
    assert_array_equal(later.to_array(), np.nan_to_num(spins[301:]))
    assert kinetic.decimate(earlier).n_transitions == 300
    for fraction, message in [(1, "between 0 and 1"), (0.001, "no transitions")]:
        with pytest.raises(ValueError, match=message):
            recording.split(fraction)


def test_spikes_are_split_by_observed_time_and_scored_on_the_rest():
    rng = np.random.default_rng(0)
    trains = {name: rng.uniform(0, 600, 3000) for name in "abc"}
    trains["b"] = np.r_[trains["b"], trains["a"][::4] + 0.003]
    recording = kinetic.bin_spikes(trains, epochs=[(0, 100), (300, 600)])
    earlier, later = recording.split(0.5)
    assert (earlier.n_transitions, later.n_transitions) == (199_998, 199_999)
    assert_array_equal(np.vstack([earlier.to_array(), later.to_array()]), recording.to_array())
    fit = kinetic.infer_spikes(earlier)
    gain = fit.score(later, by="spin") - fit.select(n_couplings=0).score(later, by="spin")
    assert gain[1] > 1e-3
    assert_allclose(gain[[0, 2]], 0, atol=1e-5)
    assert fit.predict(later).shape == (later.n_transitions, 3)


def test_the_summary_gives_the_gain_the_edges_and_the_check(small, tmp_path):
    spins, fit = small[1], kinetic.infer(small[1])
    up = (spins[:, 1:] > 0).mean(axis=(0, 1))
    independent = 1200 * (up * np.log(up) + (1 - up) * np.log(1 - up)).sum()
    lines = repr(fit.summary(top=3)).splitlines()
    assert f"independent spins: {fit.log_likelihood - independent:,.1f}," in lines[1]
    assert lines[3].split() == ["source", "target", "weight", "stderr", "evidence"]
    assert lines[4].split()[:2] == [str(end) for end in fit.edges()[0].tolist()[:2]]
    assert lines[7:] == [repr(fit.check())]
    fit.save(tmp_path / "fit.npz")
    loaded = kinetic.load(tmp_path / "fit.npz").summary(top=3).splitlines()
    assert loaded[:7] == lines[:7]
    assert loaded[7].startswith("Not checked")


def test_a_notebook_shows_names_as_text(small):
    pandas = pytest.importorskip("pandas")
    fit = kinetic.infer(pandas.DataFrame(small[1][0], columns=[f"<b{k}>" for k in range(8)]))
    html = fit._repr_html_()
    assert f"<td>&lt;{fit.edges()['source'][0][1:-1]}&gt;</td>" in html
    assert html.count("<tr>") == 1 + min(fit.n_couplings, 10)


def test_metrics_take_a_fit(small):
    J, fit = small[0], kinetic.infer(small[1])
    for measure in (metrics.relative_error, metrics.neighborhood_recovery, metrics.confusion):
        assert measure(J, fit) == measure(J, fit.J)
        assert measure(fit, J) == measure(fit.J, J)
    assert_array_equal(metrics.roc(J, fit), metrics.roc(J, fit.evidence))
