"""Every operation on every kind of fit, with its values checked."""

import pickle
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import kinetic
from kinetic import metrics

N, TRIALS, STEPS = 14, 24, 250
WINDOWS = [(1, 1), (2, 3)]
STIMULUS = np.sin(np.arange(STEPS + 1) / 6)
J = kinetic.networks.erdos_renyi(N, 2, symmetric=False, scale=0.5, seed=0).toarray()
K = kinetic.networks.erdos_renyi(N, 1, scale=0.3, seed=1).toarray()
SUBJECTS = list("abcdefgh") * (TRIALS // 8)

FLAWS = {
    "missing": {"missing": "infer"},
    "noise": {"noise": True},
    "drive": {"drive": 1},
    "hidden": {"hidden": True},
    "update": {"update": True},
    "drift": {"fields": "drift"},
}
MODELS = {"": {}, "windows": {"windows": WINDOWS}, "time": {"fields": "time"}}
KINDS = {
    f"{model} {flaw}".strip() or "plain": of_model | of_flaw
    for model, of_model in MODELS.items()
    for flaw, of_flaw in ({"": {}} | FLAWS).items()
    if (model, flaw) != ("time", "drift")
} | {
    "covariates": {"covariates": STIMULUS, "beta": 2},
    "covariates drive": {"covariates": STIMULUS, "drive": 1},
    "symmetric noise": {"symmetric": True, "noise": 0.05},
    "time windows missing noise": {"fields": "time", "windows": WINDOWS, "robust": True},
    "pairs": {"same_step": True},
    "pairs windows covariates": {"same_step": True, "windows": WINDOWS, "covariates": STIMULUS},
    "pairs time missing": {"same_step": True, "fields": "time", "missing": "infer"},
    "pairs symmetric": {"same_step": True, "symmetric": True},
    "subjects": {"subjects": SUBJECTS},
    "subjects pairs covariates": {"subjects": SUBJECTS, "same_step": True, "covariates": STIMULUS},
    "subjects symmetric windows": {"subjects": SUBJECTS, "symmetric": True, "windows": WINDOWS},
    "subjects missing": {"subjects": SUBJECTS, "missing": "infer"},
    "decimate": {"stop": "ebic"},
    "fit_l1": {"lam": 300},
    "fit_ml": {},
    "fit_mean_field": {},
    "synapses": {},
}
# For the operations that fit many times: each flaw alone, and every kind that has none.
QUICK_KINDS = [kind for kind in KINDS if kind in FLAWS or not FLAWS.keys() & kind.split()]
WORDS = {
    "plain": "one-step model",
    "windows": "2 windows",
    "time": "time fields",
    "covariates": "1 covariate",
    "pairs": "same-step pair",
    "missing": "unknown entries",
    "drive": "1 shared drive",
    "hidden": "hidden spin",
    "update": "updates with probability",
    "drift": "drifting fields",
    "subjects": "8 subjects",
    "synapses": "synapse model",
}


class Case(NamedTuple):
    kind: str
    fit: kinetic.Fit
    true: np.ndarray
    data: object
    unseen: object
    given: dict  # the covariates, if there are any


def wandering(rng, count, time):
    keep = np.exp(-1 / time)
    kicks = rng.normal(size=(TRIALS * STEPS, count))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], kicks, axis=0).reshape(TRIALS, STEPS, count)


def recorded(kind, seed):
    """Return the true couplings, and data with what this kind of fit allows for."""
    rng, sizes = np.random.default_rng(seed), np.random.default_rng(0).normal(0, 0.6, N + 1)
    if kind == "synapses":
        trains = [np.sort(rng.uniform(0, 120, 1200)) for _ in range(4)]
        trains[1] = np.r_[trains[1], trains[0][::4] + rng.normal(0.004, 3e-4, 300)]
        return np.outer([0, 1, 0, 0], [1, 0, 0, 0]), kinetic.bin_spikes(trains, epochs=(0, 120))
    whole = np.pad(J + J.T if "symmetric" in kind else J, (0, 1))
    h = np.zeros((TRIALS, STEPS, N + 1))
    if "hidden" in kind:
        whole[:4, N] = whole[N, 5] = 0.8
    if "time" in kind or "covariates" in kind:
        h += STIMULUS[:-1, None] * sizes
    if "drive" in kind:
        h += wandering(rng, 1, 20) * sizes[::-1]
    if "subjects" in kind:
        h += np.tile(rng.normal(0, 0.3, (8, 1, N + 1)), (TRIALS // 8, 1, 1))
    if "drift" in kind:
        h += 0.5 * wandering(rng, N + 1, 300)
    run = {"update": 0.6 if "update" in kind else 1, "K": np.pad(K, (0, 1)) * ("pairs" in kind)}
    spins = np.vstack([kinetic.simulate(whole, STEPS, h=own, seed=rng, **run) for own in h])
    spins = spins[..., :N].astype(float)
    if "noise" in kind:
        spins[rng.random(spins.shape) < 0.05] *= -1
    if "missing" in kind:
        spins[rng.random(spins.shape) < 0.1] = np.nan
    return whole[:N, :N], spins


@cache
def fitted(kind):
    (true, data), options = recorded(kind, 1), KINDS[kind]
    estimator = getattr(kinetic, "infer_spikes" if kind == "synapses" else kind, kinetic.infer)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = estimator(data, **options)
    given = {"covariates": STIMULUS} if "covariates" in options else {}
    return Case(kind, fit, true, data, recorded(kind, 2)[1], given)


@pytest.fixture(params=KINDS)
def case(request):
    return fitted(request.param)


def outcomes(case, data):
    """Return the spins that `predict` has a row for, with NaN where missing."""
    if case.kind == "synapses":
        return data.to_array()[1:]
    return data[:, max(last for _, last in case.fit.windows) :]


def test_the_fit_finds_the_network_and_passes_its_check(case):
    found = metrics.confusion(case.true, case.fit)
    assert found.false_negatives == 0
    assert found.false_positives <= 2 or case.kind in ("fit_ml", "fit_mean_field")
    assert_array_equal(case.fit.K.nonzero(), (K * ("pairs" in case.kind)).nonzero())
    assert case.fit.check().ok, case.fit.check()


def test_the_summary_names_the_model(case):
    first, *_, last = case.fit.summary().splitlines()
    for word in set(case.kind.split()) - {"decimate", "fit_l1", "fit_ml", "fit_mean_field"}:
        assert WORDS.get(word, word) in first
    assert last == repr(case.fit.check())


@pytest.mark.parametrize("averaged", [False, True])
def test_predict_agrees_with_score(case, averaged):
    model = case.fit.posterior() if averaged else case.fit
    up, seen = model.predict(case.unseen, **case.given), outcomes(case, case.unseen)
    logs = np.where(np.isnan(seen), np.nan, np.log(np.where(seen > 0, up, 1 - up)))
    logs, tolerance = logs.reshape(-1, len(case.true)), 1e-9
    if case.kind == "synapses":  # whose score also says in which quarter of its bin a spike falls
        logs, tolerance = logs - np.log(4) * (seen > 0), 0.02
    assert_allclose(
        model.score(case.unseen, by="spin", **case.given), np.nanmean(logs, 0), tolerance
    )
    assert_allclose(model.score(case.unseen, **case.given), np.nanmean(logs), tolerance)


def test_a_forecast_uses_only_the_past(case):
    if case.kind == "synapses":
        earlier = case.unseen.split(0.5)[0]
        whole, part = case.fit.predict(case.unseen), case.fit.predict(earlier)
        assert_allclose(part, whole[: len(part)], atol=1e-12)
        return
    changed = case.unseen[:3].copy()
    changed[2, 100:] *= -1
    before, after = (case.fit.predict(data, **case.given) for data in (case.unseen[:3], changed))
    row = 100 - max(last for _, last in case.fit.windows)  # which predicts step 100
    row -= case.fit.same_step  # whose spins are also given the others of their step
    assert_array_equal(before[:2], after[:2])
    assert_array_equal(before[2, : row + 1], after[2, : row + 1])
    assert (before[2, row + 1] != after[2, row + 1]).any()


def test_the_posterior_lists_the_true_edges(case):
    posterior = case.fit.posterior()
    edges = posterior.edges(fdr=0.05)
    assert len({*edges[["source", "target"]].tolist()}) == len(edges)
    assert (posterior.probability.toarray()[case.true != 0] > 0.99).all()
    assert (posterior.probability.toarray()[case.true == 0] > 0.9).sum() <= 2
    scores = [model.score(case.unseen, **case.given) for model in (posterior, case.fit)]
    assert scores[0] > scores[1] - 0.002


def test_select_gives_the_size_that_was_asked_for(case):
    fit = case.fit
    assert fit.select(step=fit.step) is fit
    empty = fit.select(n_couplings=0)
    assert empty.n_couplings == empty.J.nnz == empty.K.nnz == len(empty.edges()) == 0
    assert empty.score(case.unseen, **case.given) < fit.score(case.unseen, **case.given)
    assert empty.n_hidden == fit.n_hidden
    size = min(case.true.astype(bool).sum(), fit.n_couplings) // 2 + 1
    half = fit.select(n_couplings=int(size))
    assert 0 < half.n_couplings == half.path.n_couplings[half.step] <= fit.n_couplings
    assert case.true[half.J.nonzero()].all()


@pytest.mark.parametrize("kind", QUICK_KINDS)
def test_a_false_discovery_rate_gives_the_edges_that_the_posterior_lists(kind):
    case = fitted(kind)
    selected, posterior = case.fit.select(fdr=0.05), case.fit.posterior()
    for same_step in (False, True):
        kept, listed = (own.edges(same_step=same_step) for own in (selected, posterior))
        assert {*kept[["source", "target"]].tolist()} == {*listed[["source", "target"]].tolist()}
    assert metrics.confusion(case.true, selected).false_negatives == 0


@pytest.mark.parametrize("kind", QUICK_KINDS)
def test_true_edges_are_stable_and_not_by_chance(kind):
    case = fitted(kind)
    validation = case.fit.validate(repeats=2)
    assert (validation.stability.toarray()[case.true != 0] == 1).all()
    pairs = validation.edges(same_step=True)
    assert (pairs["stability"] == 1).sum() == np.count_nonzero(K) // 2 * case.fit.same_step
    if case.kind in ("fit_ml", "fit_mean_field"):  # which keep every coupling
        assert validation.chance_edges == validation.n_edges == N * (N - 1)
    else:
        assert validation.chance_edges <= 2


def test_a_simulation_is_of_the_fitted_model(case):
    steps = 20_000 if case.kind == "synapses" else STEPS
    spins = case.fit.simulate(steps, trials=6, seed=0, **case.given)
    assert spins.shape == (6, steps + 1, len(case.true))
    assert_array_equal(case.fit.simulate(steps, trials=6, seed=0, **case.given), spins)
    real = case.data.to_array()[None] if case.kind == "synapses" else case.data
    lag = 4 if case.kind == "synapses" else 1

    def correlations(trials):
        trials = np.nan_to_num((trials - np.nanmean(trials, (0, 1))) / np.nanstd(trials, (0, 1)))
        return np.einsum("kti,ktj->ij", trials[:, lag:], trials[:, :-lag]).ravel()

    assert np.corrcoef(correlations(spins), correlations(real))[0, 1] > 0.85


def test_entropy_production_is_right_or_refused(case):
    if case.kind not in ("plain", "missing", "decimate", "fit_l1", "fit_ml", "fit_mean_field"):
        with pytest.raises(ValueError, match="entropy_production does not work with"):
            case.fit.entropy_production(case.unseen)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "skipped")
        found = case.fit.entropy_production(case.unseen)
        D = kinetic.moments(case.unseen, missing="skip").D
    assert found == pytest.approx(((case.fit.J - case.fit.J.T) * D).sum())


def answers(case, fit, **data):
    smaller = fit.select(n_couplings=fit.n_couplings // 2, **data)
    posterior = fit.posterior(**data)
    return {
        "summary": fit.summary(**data),
        "check": repr(fit.check(**data)),
        "found": (fit.noise, fit.update, fit.drive, fit.n_hidden, fit.h, fit.ebic),
        "edges": (fit.edges().tolist(), fit.edges(same_step=True).tolist()),
        "predict": fit.predict(case.unseen, **case.given),
        "score": fit.score(case.unseen, **case.given),
        "simulate": fit.simulate(STEPS, trials=2, seed=0, **case.given),
        "select": (smaller.edges().tolist(), smaller.h),
        "posterior": (posterior.edges().tolist(), posterior.score(case.unseen, **case.given)),
    }


def test_a_saved_or_pickled_fit_answers_as_the_live_one(case, tmp_path):
    case.fit.save(tmp_path / "fit.npz")
    loaded, live = kinetic.load(tmp_path / "fit.npz"), answers(case, case.fit)
    np.testing.assert_equal(answers(case, loaded, data=case.data, **case.given), live)
    assert pickle.loads(pickle.dumps(case.fit)).summary() == live["summary"]
    with pytest.raises(ValueError, match="data="):
        loaded.check()
    with pytest.raises(ValueError, match="not the data"):
        loaded.check(data=case.unseen, **case.given)
