"""The synapse model: its answers against the truth, and its fit as any other."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat
from sklearn.metrics import average_precision_score

import kinetic
from kinetic._cli import main
from kinetic._data.clock import find_clock
from kinetic._families.synapse.indirect import log_direct_share


def poisson(rng, units=6, seconds=300, rate=5):
    return [np.sort(rng.uniform(0, seconds, int(seconds * rate))) for _ in range(units)]


def excite(rng, trains, source, target, delay, chance, jitter=0.0):
    caused = trains[source][rng.random(len(trains[source])) < chance]
    trains[target] = np.sort(np.r_[trains[target], caused + rng.normal(delay, jitter, len(caused))])


def inhibit(trains, source, target, start, stop):
    blocked = np.searchsorted(trains[source], trains[target] - start)
    blocked -= np.searchsorted(trains[source], trains[target] - stop)
    trains[target] = trains[target][blocked == 0]


def bursting(rng, units=6):
    return [
        np.sort(np.concatenate([x + k * rng.normal(0.004, 3e-4, len(x)) for k in range(4)]))
        for x in poisson(rng, units, rate=2)
    ]


def following(rng, rate, units=8):
    """Return independent units whose rate, given every 0.1 ms, is this one's."""
    passed = np.cumsum(rate) * 1e-4
    draws = [np.sort(rng.uniform(0, passed[-1], rng.poisson(passed[-1]))) for _ in range(units)]
    return [np.interp(draw, passed, np.arange(len(rate)) * 1e-4) for draw in draws]


def ends(fit):
    return set(fit.edges()[["source", "target"]].tolist())


@pytest.fixture(scope="module")
def circuit():
    """Return trains in which 0 excites 1, which excites 2, and 3 inhibits 4; and their fit."""
    rng = np.random.default_rng(0)
    trains = poisson(rng, rate=10)
    excite(rng, trains, 0, 1, 0.0016, 0.4, jitter=1e-4)
    excite(rng, trains, 1, 2, 0.0125, 0.3, jitter=5e-4)
    inhibit(trains, 3, 4, 0.001, 0.005)
    return trains, kinetic.infer_spikes(trains)


def test_delays_signs_and_transmissions_without_the_echo_of_a_chain(circuit):
    edges = np.sort(circuit[1].edges(), order="source")
    assert edges[["source", "target"]].tolist() == [(0, 1), (1, 2), (3, 4)]
    assert_array_equal(np.sign(edges["weight"]), [1, 1, -1])
    assert_allclose(edges["delay"][:2], [1.6, 12.5], atol=0.2)
    assert 1 < edges["delay"][2] < 5
    assert_allclose(edges["transmission"], [0.4, 0.3, -0.04], rtol=0.2)
    assert ((edges["delay_min"] <= edges["delay"]) & (edges["delay"] <= edges["delay_max"])).all()
    assert "synapse model on bins of 1 ms" in repr(circuit[1])


def test_every_member_of_the_fit_works(circuit):
    trains, fit = circuit
    assert fit.J_by_window[0][1, 0] == fit.J[1, 0]
    assert fit.J_by_window[3][2, 1] == fit.J[2, 1]
    assert_allclose(np.exp(2 * fit.h[[0, 3, 5]]), 0.01, rtol=0.5)  # 10 Hz, in bins of 1 ms
    assert (fit.stderr.data > 0).all()
    assert np.sort(fit.evidence.data)[-4] < 2 < 10 < fit.evidence[4, 3]
    assert fit.path.n_couplings[fit.step] == fit.n_couplings == len(fit.to_networkx().edges) == 3
    assert fit.path.best("ebic") == fit.step
    assert fit.ebic == pytest.approx(fit.path.ebic[fit.step])
    assert fit.score(trains) * 6 * fit.n_transitions == pytest.approx(fit.log_likelihood)
    assert (fit.lam, fit.common_input_weights, fit.covariate_weights.shape) == (None, None, (6, 0))
    fewer = fit.select(n_couplings=2)
    assert ends(fewer) == {(0, 1), (1, 2)}
    assert fit.log_likelihood - fewer.log_likelihood > fit.evidence[4, 3]  # no background helps it
    assert ends(pickle.loads(pickle.dumps(fit))) == ends(fit)


def test_a_fit_simulates_its_synapses(circuit):
    spins = circuit[1].simulate(2000, trials=30, seed=0) > 0
    assert spins.shape == (30, 2001, 6)
    assert_allclose(spins.mean(axis=(0, 1)), [len(t) / 300_000 for t in circuit[0]], rtol=0.15)
    follows = [np.mean(spins[:, lag:, 1][spins[:, :-lag, 0]]) for lag in (1, 2, 5)]
    assert follows[0] + follows[1] - 2 * follows[2] == pytest.approx(0.4, abs=0.06)
    assert circuit[1].score(spins) > circuit[1].score(np.roll(spins, 1, axis=2))


def test_a_saved_fit_comes_back_whole(circuit, tmp_path):
    trains, fit = circuit
    fit.save(tmp_path / "fit.npz")
    loaded = kinetic.load(tmp_path / "fit.npz")
    assert_array_equal(loaded.edges(), fit.edges())
    assert_array_equal(loaded.simulate(50, seed=1), fit.simulate(50, seed=1))
    assert (repr(loaded), loaded.score(trains)) == (repr(fit), fit.score(trains))
    reference.assert_same_fit(loaded.select(step=-1, data=trains), fit.select(step=-1))
    with pytest.raises(ValueError, match="not the data"):
        loaded.select(step=-1, data=trains[::-1])
    arrays = dict(np.load(tmp_path / "fit.npz"))
    np.savez(tmp_path / "fit.npz", **arrays | {"synapse_pairs": arrays["synapse_pairs"] + 99})
    with pytest.raises(ValueError, match="damaged"):
        kinetic.load(tmp_path / "fit.npz")


def test_threads_executors_and_checkpoints_change_nothing(circuit, tmp_path, monkeypatch):
    trains, fit = circuit
    monkeypatch.setattr("kinetic._families.synapse.run._WORTH_THREADS", 0)
    for threads in (1, 3):
        assert_array_equal(kinetic.infer_spikes(trains, threads=threads).edges(), fit.edges())
    with ThreadPoolExecutor(2) as pool:
        kinetic.infer_spikes(trains, executor=pool, checkpoint=tmp_path / "search.npz")
    monkeypatch.setattr("kinetic._families.synapse.run.list_rows", None)
    resumed = kinetic.infer_spikes(trains, checkpoint=tmp_path / "search.npz")
    assert_array_equal(resumed.edges(), fit.edges())
    with pytest.raises(ValueError, match="other data"):
        kinetic.infer_spikes(trains[::-1], checkpoint=tmp_path / "search.npz")


def test_masks_beta_and_gamma_apply(circuit):
    trains, fit = circuit
    mask = np.ones((6, 6))
    mask[2, 1] = 0
    masked = kinetic.infer_spikes(trains, mask=mask, beta=2)
    assert ends(masked) == {(0, 1), (0, 2), (3, 4)}  # the chain, now that its link is hidden
    assert masked.J[1, 0] == pytest.approx(fit.J[1, 0] / 2)
    assert ends(kinetic.infer_spikes(trains, gamma=100)) == {(0, 1), (1, 2)}


@pytest.mark.parametrize(
    "options", [{"common_input": True}, {"windows": [(1, 2), (3, 5)]}, {"symmetric": True}]
)
def test_options_of_the_windowed_model_choose_it(circuit, options):
    with pytest.warns(kinetic.KineticWarning, match="windowed model is fitted"):
        fit = kinetic.infer_spikes([train[train < 30] for train in circuit[0]], **options)
    assert "windowed model" in repr(fit)
    assert fit.common_input_weights.shape == (6, 4)


def test_the_command_says_which_model_ran(circuit, tmp_path, capsys):
    units = np.repeat(range(6), [len(train) for train in circuit[0]])
    np.savez(file := str(tmp_path / "spikes.npz"), times=np.concatenate(circuit[0]), units=units)
    for flags, model in {
        "": "synapse model",
        "--bin-size 0.001": "one-step model; add --method spikes",
        "--bin-size 0.002 --method spikes": "synapse model on bins of 2 ms",
    }.items():
        assert main(["infer", file, *flags.split()]) == 0
        assert model in capsys.readouterr().out


@pytest.mark.parametrize("bin_size", [1e-6, 1, 60])
def test_other_events_get_the_same_model_on_their_own_scale(circuit, bin_size):
    fit = kinetic.infer_spikes([1000 * bin_size * t for t in circuit[0]], bin_size=bin_size)
    assert_allclose(fit.J.toarray(), circuit[1].J.toarray(), atol=0.02)


def test_alarms_on_whole_seconds(circuit):
    fit = kinetic.infer_spikes([np.round(1000 * train) for train in circuit[0]], bin_size=1)
    assert ends(fit) == ends(circuit[1])


@pytest.mark.parametrize("seed", range(6))
def test_a_bursting_source_and_a_synapse_each_way(seed):
    rng = np.random.default_rng(seed)
    trains = bursting(rng, 4)
    excite(rng, trains, 0, 1, 0.002, 0.3, jitter=2e-4)
    original = list(trains)
    excite(rng, trains, 2, 3, 0.003, 0.1, jitter=3e-4)
    excite(rng, original, 3, 2, 0.007, 0.1, jitter=3e-4)
    trains[2] = original[2]
    fit = kinetic.infer_spikes(trains)
    assert ends(fit) == {(0, 1), (2, 3), (3, 2)}
    assert (fit.J.data > 0).all()


def independent(kind, rng):
    time = np.arange(3_000_000) * 1e-4
    if kind == "poisson":
        return poisson(rng, 20, rate=10)
    if kind == "clocks":
        return [np.cumsum(rng.gamma(100, 1 / 3000, 9000)) for _ in range(10)]
    if kind == "bursts":
        return bursting(rng)
    if kind == "late drive":
        trains = following(rng, 3 + 80 * np.exp(-(((time % 0.5 - 0.25) / 0.01) ** 2)))
        return [train + 0.004 * unit for unit, train in enumerate(trains)]
    if kind == "ripples":
        bursts = np.exp(-(((time % 1 - 0.5) / 0.02) ** 2))
        return following(rng, 3 + 80 * bursts * (1 + 0.8 * np.cos(2 * np.pi * 160 * time)))
    if kind == "shared input":
        trains = poisson(rng, 8)
        for unit in range(1, 8):
            excite(rng, trains, 0, unit, 0.002, 0.25, jitter=8e-4)
        return trains[1:]
    if kind == "dead time":
        times = np.sort(np.concatenate(poisson(rng, rate=30)))
        times = times[np.diff(times, prepend=-1) > 0.001]
        units = rng.integers(6, size=len(times))
        return [times[units == unit] for unit in range(6)]
    trains = poisson(rng, rate=20)  # half of them on a coarse clock
    return trains[:3] + [np.round(train, 3) for train in trains[3:]]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind",
    ["poisson", "clocks", "bursts", "late drive", "ripples", "shared input", "dead time", "combs"],
)
def test_independent_units_give_no_edges(kind, seed):
    assert kinetic.infer_spikes(independent(kind, np.random.default_rng(seed))).n_couplings == 0


def test_other_cultures_on_a_plate_do_not_dilute_the_evidence():
    rng = np.random.default_rng(0)
    rate = 10 * np.repeat(rng.exponential(size=600), 5000)
    well = following(rng, rate, units=4)
    excite(rng, well, 0, 1, 0.003, 0.02, jitter=2e-4)
    alone = kinetic.infer_spikes(well).evidence[1, 0]
    on_a_plate = kinetic.infer_spikes(well + poisson(rng, units=60, rate=10)).evidence[1, 0]
    assert alone > 5
    assert on_a_plate > alone - 1.5  # one density for all pairs would take about 4.8


def test_partly_present_units_are_named():
    trains = poisson(np.random.default_rng(0), rate=10)
    trains[1], trains[4] = trains[1][trains[1] < 150], trains[4][trains[4] > 150]
    with pytest.warns(kinetic.KineticWarning, match="only part of the recording: 1, 4"):
        assert kinetic.infer_spikes(trains).n_couplings == 0


@pytest.mark.parametrize("decimals", [9, 3])
def test_double_counted_spikes_are_named(decimals):
    trains = bursting(np.random.default_rng(0))
    trains[4] = np.r_[trains[4], trains[2][::2] + 0.0003]
    with pytest.warns(kinetic.KineticWarning, match="counted them twice: 2 and 4"):
        assert kinetic.infer_spikes([train.round(decimals) for train in trains]).n_couplings == 0


@pytest.mark.parametrize("start", [20_000, 70_000])
def test_a_clock_coarser_than_the_bins_is_named(start):
    trains = poisson(np.random.default_rng(0), rate=10)
    with pytest.warns(kinetic.KineticWarning, match="float32.*coarser than the bins"):
        assert kinetic.infer_spikes([np.float32(t + start) for t in trains]).n_couplings == 0
    with pytest.warns(kinetic.KineticWarning, match="ticks every 33.33 ms"):
        assert (
            kinetic.infer_spikes([(t // (1 / 30) / 30).round(4) for t in trains]).n_couplings == 0
        )


@pytest.mark.parametrize("tick", [1 / 30_000, 8e-5, 1e-4, 1e-3, 1 / 24_414.0625])
def test_the_clock_is_found_through_rounding_in_print(tick):
    ticks = np.sort(np.random.default_rng(0).integers(0, int(3600 / tick), 100_000))
    assert find_clock((12.3 + tick * ticks).round(6), 1.5e-5).tick == pytest.approx(tick, rel=1e-8)


@pytest.mark.parametrize(
    "trains",
    [
        [[0.5]],
        [[0.1, 0.2], []],
        [[0.1, 0.1, 0.1], [0.1]],
        [np.arange(0, 1, 2.5e-4), [0.3, 0.4, 0.5]],
    ],
)
def test_almost_no_data_give_an_empty_fit(trains, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kinetic.KineticWarning)
        fit = kinetic.infer_spikes([np.array(train) for train in trains])
    fit.save(tmp_path / "fit.npz")
    assert len(kinetic.load(tmp_path / "fit.npz").edges()) == 0
    assert np.isfinite([fit.log_likelihood, *fit.h]).all()


def test_weak_peaks_at_twice_the_delay_are_taken_for_relays():
    rng = np.random.default_rng(0)
    delays, strengths = rng.lognormal(1, 0.1, (3, 40)), rng.lognormal(-2, 0.3, (3, 40))
    peaks = (
        np.r_[delays[0], delays[1] + delays[2]],
        np.r_[strengths[0], strengths[1] * strengths[2]],
    )
    assert_array_equal(log_direct_share(*peaks, np.ones(80)) > -1, np.arange(80) < 40)
    one_kind = rng.lognormal(0.9, 0.6, 500), rng.lognormal(-3, 1, 500)
    assert not log_direct_share(*one_kind, np.ones(500)).any()


def test_the_correlogram_shows_the_counts(circuit, tmp_path):
    from matplotlib.figure import Figure

    trains, fit = circuit
    for source, target, title in [(0, 1, "0 → 1: +"), ("5", "2", "5 → 2: no synapse")]:
        ax = kinetic.plot.correlogram(fit, source, target, ax=Figure().subplots())
        density, edges, _ = ax.patches[0].get_data()
        lags = 1000 * np.subtract.outer(trains[int(target)], trains[int(source)])
        inside = np.count_nonzero((edges[0] < lags) & (lags < edges[-1]))
        assert density @ np.diff(edges) == pytest.approx(inside, rel=0.01)
        assert ax.get_title().startswith(title)
    assert sum("→" in ax.get_title() for ax in kinetic.plot.report(fit).axes) == 3
    with pytest.raises(ValueError, match="index below 6"):
        kinetic.plot.correlogram(fit, 0, 6)
    with pytest.raises(ValueError, match="synapse model"):
        kinetic.plot.correlogram(kinetic.infer(reference.random_spins(0, 50, 2)), 0, 1)


def check_synapses(fit, truth, precision, matthews):
    known = ~np.isnan(truth) & ~np.eye(len(truth), dtype=bool)
    J = fit.J.toarray() * known
    assert average_precision_score(truth[known] != 0, fit.evidence.toarray()[known]) >= precision
    assert kinetic.metrics.confusion(np.nan_to_num(truth), J).matthews >= matthews
    assert np.sum(J * truth < 0) <= 0.02 * np.sum(J * truth > 0)


def test_the_synapses_of_spycon(shared_data):
    source, target, weight = np.load(shared_data / "spycon_20.npz")["marked_edges"].T
    truth = np.zeros((20, 20))
    truth[target.astype(int), source.astype(int)] = weight
    check_synapses(kinetic.infer(kinetic.read(shared_data / "spycon_20.npz")), truth, 0.98, 0.9)


def test_the_synapses_of_izhikevich(shared_data):
    path = shared_data / "izhikevich_100.mat"
    truth = loadmat(path, simplify_cells=True)["data"]["SWM"].T
    check_synapses(kinetic.infer(kinetic.read(path)), truth, 0.99, 0.95)


@pytest.mark.parametrize(
    ("name", "precision", "matthews"), [("ren_20", 0.87, 0.76), ("retina_lgn_pooled", 0.95, 0.7)]
)
def test_the_synapses_under_shared_drive(shared_data, name, precision, matthews):
    data = np.load(shared_data / "synapses" / f"{name}.npz")
    fit = kinetic.infer_spikes(data["times"], data["units"])
    check_synapses(fit, data["truth"], precision, matthews)


def test_each_real_pair_runs_from_the_retina_to_the_thalamus(shared_data):
    data = dict(np.load(shared_data / "synapses" / "retina_lgn_pairs.npz"))
    for pair in np.unique(data["pair"]):
        own = data["pair"] == pair
        fit = kinetic.infer_spikes(data["times"][own], data["units"][own])
        assert_array_equal(np.sign(fit.J.toarray()), [[0, 0], [1, 0]])


@pytest.mark.filterwarnings("ignore::kinetic.KineticWarning")
def test_no_edge_joins_two_wells(shared_data):
    fit = kinetic.infer(kinetic.read(shared_data / "axion_plate.csv.gz", missing="skip"))
    assert {("B6_42", "B6_32"), ("E7_41", "E7_31")} <= ends(fit)
    assert all(source[:2] == target[:2] for source, target in ends(fit))
