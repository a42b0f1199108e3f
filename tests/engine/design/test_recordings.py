"""Windows, covariates, common input, time-dependent fields and spike times."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic

WINDOWS = [(1, 1), (2, 4)]


def test_windows_and_covariates_are_columns_of_one_regression():
    rng = np.random.default_rng(0)
    trials = [reference.random_spins(rng, steps, 3, up=0.3) for steps in (3, 200, 333)]
    stimuli = [1000 + 50 * rng.normal(size=(len(trial), 2)) for trial in trials]
    fit = kinetic.fit_ml(trials, windows=WINDOWS, covariates=stimuli, beta=2)
    steps = [(s, z, t) for s, z in zip(trials, stimuli, strict=True) for t in range(4, len(s))]
    X = np.array([[1, *z[t - 1], *s[t - 1], *s[t - 4 : t - 1].max(axis=0)] for s, z, t in steps])
    after = np.array([s[t] for s, _, t in steps])
    W = np.c_[fit.h, fit.covariate_weights, *(J.toarray() for J in fit.J_by_window)]
    assert fit.n_transitions == len(X)
    assert_allclose(2 * W, [reference.regression(X, y)[0] for y in after.T], atol=1e-4)
    held_out = reference.log_likelihood(after[:196], 2 * X[:196] @ W.T) / (3 * 196)
    assert fit.score(trials[1], covariates=stimuli[1]) == pytest.approx(held_out)
    with pytest.raises(ValueError, match="2 covariates"):
        fit.score(trials[1])


def test_common_input_counts_the_others_within_each_trial():
    trials = [reference.random_spins(seed, 400, 4, up=0.1) for seed in range(2)]
    fit = kinetic.fit_ml(trials, common_input=2, support=np.eye(4))
    before, after = reference.transitions(trials)
    for i in range(4):
        others = [(np.delete(trial, i, axis=1) > 0).sum(axis=1) for trial in trials]
        counts = [
            [n[t : t + 3].sum(), n[max(t - 4, 0) : t].sum()] for n in others for t in range(1, 400)
        ]
        X = np.c_[np.ones(798), counts, np.log1p(counts), before[:, i]]
        found = np.r_[fit.h[i], fit.common_input_weights[i], fit.J[i, i]]
        assert_allclose(found, reference.regression(X, after[:, i])[0], atol=1e-4)
    for forecast in (lambda: fit.simulate(10), lambda: fit.score(trials)):
        with pytest.raises(ValueError, match="future bins"):
            forecast()


@pytest.mark.parametrize("symmetric", [False, True])
def test_time_fields_take_a_shared_stimulus_out_of_the_couplings(symmetric):
    J = kinetic.networks.erdos_renyi(12, 2, scale=0.3, seed=0)
    h = np.outer(np.sin(np.arange(100) / 4), np.linspace(0.5, 1.2, 12))
    train, test = np.split(kinetic.simulate(J, 100, trials=160, h=h, seed=0), 2)
    with pytest.warns(kinetic.KineticWarning, match='fields="time"'):
        plain = kinetic.infer(train, symmetric=symmetric)
    fit = kinetic.infer(train, fields="time", symmetric=symmetric)
    assert kinetic.metrics.confusion(J, plain.J).false_positives > 20
    assert kinetic.metrics.confusion(J, fit.J)[1:3] == (0, 0)
    assert np.corrcoef(fit.h.ravel(), h.ravel())[0, 1] > 0.9
    assert fit.score(test) > plain.score(test)
    value = reference.value_and_grad(train, fit.J.toarray(), np.tile(fit.h, (80, 1)))[0]
    assert fit.log_likelihood == pytest.approx(value)
    assert np.abs(fit.simulate(trials=400, seed=0).mean(axis=0) - test.mean(axis=0)).mean() < 0.12
    with pytest.raises(ValueError, match="repeated trials"):
        kinetic.infer(train[0], fields="time")


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("trials", [20, 100])
def test_intervals_cover_the_couplings_under_time_fields(trials, symmetric):
    h, errors = np.outer(np.sin(np.arange(200) / 5), np.full(10, 0.8)), []
    for seed in range(25):
        J = kinetic.networks.erdos_renyi(10, 2, symmetric=symmetric, scale=0.4, seed=seed).toarray()
        spins = kinetic.simulate(J, 200, trials=trials, h=h, seed=seed)
        fit = kinetic.infer(spins, fields="time", symmetric=symmetric)
        found = (J != 0) & (fit.J.toarray() != 0)
        errors += list((fit.J.toarray() - J)[found] / fit.stderr.toarray()[found])
    assert 0.88 <= np.mean(np.abs(errors) < 1.96) <= 0.98


def test_time_fields_shrink_away_when_nothing_depends_on_time():
    spins = kinetic.simulate(np.zeros((6, 6)), 100, trials=30, h=np.full(6, -1), seed=0)
    assert np.abs(kinetic.infer(spins, fields="time").h + 1).mean() < 0.05


def synapse(seed=0, seconds=300):
    """Four units firing at random, except that unit 0 makes unit 3 fire 4 ms later."""
    rng = np.random.default_rng(seed)
    trains = [np.sort(rng.uniform(0, seconds, 5 * seconds)) for _ in range(4)]
    trains[3] = np.sort(np.r_[trains[3], trains[0][::3] + 0.004])
    return trains


def test_a_synapse_and_its_delay_from_any_form_of_spikes():
    import neo
    import quantities as pq

    trains = synapse()
    fit = kinetic.infer_spikes(trains)
    (edge,) = [edge for edge in fit.edges() if edge["source"] != edge["target"]]
    assert edge[["source", "target", "delay", "delay_min", "delay_max"]].tolist() == (0, 3, 4, 4, 4)
    assert fit.J[3, 0] == fit.J_by_window[1][3, 0] == edge["weight"] > 0

    order = np.random.default_rng(0).permutation(sum(map(len, trains)))
    units = np.repeat([2, 10, 11, 30], list(map(len, trains)))
    flat = kinetic.infer_spikes(np.concatenate(trains)[order], units[order])
    assert flat.names == ("2", "10", "11", "30")
    end = (max(map(max, trains)) + 1e-6) * pq.s
    in_ms = [neo.SpikeTrain(1000 * train * pq.ms, t_stop=end) for train in trains]
    for other in (flat, kinetic.infer_spikes(in_ms), kinetic.infer_spikes(dict(enumerate(trains)))):
        reference.assert_same_fit(fit, other)


def test_a_pynapple_group_keeps_to_its_epochs():
    nap = pytest.importorskip("pynapple")
    epochs = nap.IntervalSet([0, 200], [100, 300])
    group = nap.TsGroup({k: nap.Ts(t) for k, t in enumerate(synapse())}, time_support=epochs)
    fit = kinetic.infer_spikes(group)
    assert fit.n_transitions == pytest.approx(200_000, abs=500)
    assert fit.edges()[0][["source", "target"]].tolist() == ("0", "3")


def test_a_windowed_fit_simulates_its_delays():
    with pytest.warns(kinetic.KineticWarning, match="windowed model"):
        fit = kinetic.infer_spikes(synapse(), common_input=False)
    again = kinetic.infer(
        fit.simulate(300, trials=200, initial=[0] * 4, seed=0), windows=fit.windows
    )
    assert again.J_by_window[1][3, 0] == pytest.approx(fit.J[3, 0], rel=0.2)


@pytest.mark.parametrize(("size", "dtype"), [(0.001, float), (0.1, float), (0.001, np.float32)])
def test_spikes_on_bin_edges(size, dtype):
    bins = np.arange(0, 30_000, 7)
    on_edges = np.round(bins * size, 6).astype(dtype)
    spins = kinetic.bin_spikes([on_edges, on_edges[1:] - size / 20], bin_size=size).to_array()
    assert_array_equal(np.flatnonzero(spins[:, 0] > 0), bins)
    assert_array_equal(np.flatnonzero(spins[:, 1] > 0), bins[1:] - 1)


def test_doubtful_spike_times():
    with pytest.warns(kinetic.KineticWarning, match="do not look like seconds"):
        kinetic.bin_spikes([1000 * train for train in synapse(seconds=10)])
    with pytest.raises(ValueError, match="limit of 2,147,482,624 bins"):
        kinetic.infer_spikes([0.1, 0.2, 1e15], [0, 1, 0])
    with pytest.raises(ValueError, match="finite"):
        kinetic.infer_spikes([0.1, np.nan], [0, 1])
    with pytest.raises(ValueError, match="must match"):
        kinetic.infer_spikes([0.1, 0.2], [0])
    late = kinetic.bin_spikes([train + 1.7e9 for train in synapse(seconds=10)])
    assert late.lengths[0] < 10_010


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the data do not follow")  # the plain fit lacks the movie
def test_time_fields_improve_the_held_out_retina(shared_data):
    spins = kinetic.read(shared_data / "retina.mat", time_axis=2).to_array()
    scores = [kinetic.infer(spins[::2], fields=f).score(spins[1::2]) for f in (True, "time")]
    assert scores[1] > scores[0]
