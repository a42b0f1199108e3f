"""Observed time, trials, units and labels of spikes, from files and from the real libraries."""

import datetime
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import kinetic
from kinetic import KineticWarning, bin_spikes, read
from kinetic._cli import main

RNG = np.random.default_rng(0)
UNITS, TRIALS, BINS, SIZE = 3, 4, 200, 0.01
RASTER = RNG.random((TRIALS, BINS, UNITS)) < 0.2
RASTER[:, [0, -1], 0] = True
TRIAL, UNIT, BIN = np.nonzero(RASTER.swapaxes(1, 2))
TIME = (BIN + 0.5) * SIZE
EVENTS = pd.DataFrame({"trial": TRIAL + 1, "unit": UNIT, "time": TIME})
BY_TRIAL = [[TIME[(k == TRIAL) & (u == UNIT)] for u in range(UNITS)] for k in range(TRIALS)]
FIRST, TRAINS = EVENTS[TRIAL == 0].drop(columns="trial"), BY_TRIAL[0]


def assert_holds(recording, raster=RASTER):
    assert_array_equal(recording.to_array(), np.where(raster, 1, -1))


def cells(items):
    return np.array([*items, None], object)[:-1]


def neo_trains(trains, start=0, stop=2, scale=1000):
    neo = pytest.importorskip("neo")
    return [neo.SpikeTrain(scale * t, scale * stop, "ms", t_start=scale * start) for t in trains]


def write_nwb(path, fill):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "test", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    fill(file, pynwb)
    with pynwb.NWBHDF5IO(path / "a.nwb", "w") as io:
        io.write(file)
    return path / "a.nwb"


def observed_bins(recording):
    return np.flatnonzero(recording.to_array()[:, 0])


# ---- Observed time ------------------------------------------------------------------------------


@pytest.mark.parametrize("epochs", [[(0, 0.5), (1.2, 2)], "1.2:2,0:0.3,0.2-0.5"])
def test_epochs_by_hand(epochs):
    recording = bin_spikes(TRAINS, bin_size=SIZE, epochs=epochs)
    assert_array_equal(observed_bins(recording), np.r_[0:50, 120:200])
    assert recording.n_transitions == 128
    assert "1.3 s observed" in repr(recording)


def test_neo_trains_count_while_all_are_observed():
    late = [train[train > 0.5] for train in TRAINS]
    assert_holds(bin_spikes(neo_trains(late, start=0.5), bin_size=SIZE), RASTER[0, 50:])
    early = neo_trains([TRAINS[2][TRAINS[2] < 1]], stop=1)
    with pytest.warns(KineticWarning, match="only the 1 s"):
        assert_holds(bin_spikes(neo_trains(TRAINS[:2]) + early, bin_size=SIZE), RASTER[0, :100])


def test_an_end_that_is_only_the_last_spike_cuts_nothing():
    trains = [neo_trains([train], stop=train[-1])[0] for train in TRAINS]
    assert_holds(bin_spikes(trains, bin_size=SIZE), RASTER[0])


def test_pynapple_trains_keep_their_epochs():
    nap = pytest.importorskip("pynapple")
    support = nap.IntervalSet([0, 1.2], [0.499, 1.999])
    trains = [nap.Ts(train, time_support=support) for train in TRAINS]
    for data, epochs in [(trains, None), ([nap.Ts(train) for train in TRAINS], support)]:
        recording = bin_spikes(data, bin_size=SIZE, epochs=epochs)
        assert_array_equal(observed_bins(recording), np.r_[0:50, 120:200])


def test_nwb_invalid_times_and_overlapping_intervals(tmp_path):
    def fill(file, _):
        stated = [[[0.0, 1.5], [0.2, 1.999]], [[0.0, 1.999]], [[0.0, 0.999]]]
        for train, intervals in zip(TRAINS, stated, strict=True):
            file.add_unit(spike_times=train, obs_intervals=intervals)
        file.add_invalid_time_interval(0.3, 0.6)

    with pytest.warns(KineticWarning, match="every unit was observed"):
        recording = read(write_nwb(tmp_path, fill), bin_size=SIZE)
    assert_array_equal(observed_bins(recording), np.r_[0:30, 60:100])


@pytest.mark.parametrize("gap", [(0, 40), (30, 80)])
def test_a_long_silence_is_doubted_and_the_advice_removes_the_false_edges(gap, tmp_path, capsys):
    trains = [t[(t < gap[0]) | (t > gap[1])] for t in np.sort(RNG.uniform(0, 120, (5, 4800)))]
    with pytest.warns(KineticWarning, match=r"all units are silent for \d\d.*epochs="):
        bin_spikes(trains)
    epochs = [(0, gap[0]), (gap[1], 120)]
    assert kinetic.infer(bin_spikes(trains, bin_size=SIZE, epochs=epochs)).n_couplings == 0

    (tmp_path / "a.txt").write_text("\n".join(" ".join(map(str, train)) for train in trains))
    assert main(["infer", str(tmp_path / "a.txt"), "--epochs", f"0:{gap[0]},{gap[1]}:120"]) == 0
    assert f"{120 - gap[1] + gap[0]} s observed" in capsys.readouterr().out


@pytest.mark.parametrize("start", [0, 100])
def test_a_stimulus_may_outlast_the_last_spike(start):
    trains = [train[train < 1.95] + start for train in TRAINS]
    recording = bin_spikes(trains, bin_size=SIZE)
    stimulus = RNG.normal(size=BINS + start * 100)
    exact = stimulus[start * 100 :][: recording.lengths[0]]
    fits = [kinetic.fit_ml(recording, covariates=own) for own in (stimulus, exact)]
    assert_array_equal(fits[0].covariate_weights, fits[1].covariate_weights)
    with pytest.raises(ValueError, match="do not match"):
        kinetic.fit_ml(recording, covariates=np.repeat(stimulus, 10))


# ---- Trials -------------------------------------------------------------------------------------


@pytest.mark.parametrize(
    "name", ["trial", "TrialNo", "sweep #", "segment", "repeat_idx", "stimulus_presentation_id"]
)
def test_a_column_of_trials(tmp_path, name):
    table = EVENTS.rename(columns={"trial": name}).sort_values("time")
    table.to_csv(tmp_path / "a.csv", index=False)
    np.savez(tmp_path / "a.npz", **table)
    assert_holds(bin_spikes(table, bin_size=SIZE))
    for file in ("a.csv", "a.npz"):
        for variable in (None, "time,unit"):
            assert_holds(read(tmp_path / file, variable=variable, bin_size=SIZE))


def test_restarts_show_a_column_of_trials_whatever_its_name(tmp_path):
    EVENTS.rename(columns={"trial": "stim"}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(KineticWarning, match="restart where stim changes"):
        assert_holds(read(tmp_path / "a.csv", bin_size=SIZE))
    with pytest.warns(KineticWarning, match="add a column named trial"):
        bin_spikes(EVENTS[["time", "unit"]])


@pytest.mark.parametrize("variable", [None, "spike", "spike.time"])
def test_fieldtrip(tmp_path, variable):
    spike = {
        "label": cells(["a", "b", "c"]),
        "timestamp": cells(1000 * (TIME + 5 * TRIAL)[u == UNIT] for u in range(UNITS)),
        "time": cells(TIME[u == UNIT] - 0.5 for u in range(UNITS)),
        "trial": cells(TRIAL[u == UNIT] + 1.0 for u in range(UNITS)),
        "trialtime": np.tile([-0.5, 1.5], (TRIALS + 1, 1)),
    }
    savemat(tmp_path / "a.mat", {"spike": spike})
    with pytest.warns(KineticWarning, match="silent"):  # in the last trial, which has no spike
        recording = read(tmp_path / "a.mat", variable=variable, bin_size=SIZE)
    assert recording.names == ("a", "b", "c")
    assert_holds(recording, np.pad(RASTER, [(0, 1), (0, 0), (0, 0)]))


def test_every_form_of_trials():
    by_unit = [[own[u == UNIT] for u in range(UNITS)] for own in (TIME, TRIAL)]
    for arguments, options in [
        ((TIME, UNIT), {"trials": TRIAL}),
        ((TIME, UNIT), {"trials": np.array(list("abcd"))[TRIAL], "epochs": (0, 2)}),
        ((TIME + 3 * TRIAL, UNIT), {"trials": TRIAL}),
        ((TIME + 3 * TRIAL, UNIT), {"trials": TRIAL, "epochs": [(s, s + 2) for s in (0, 3, 6, 9)]}),
        ((TIME + 3 * TRIAL, UNIT), {"trials": TRIAL % 2}),
        (((TIME, UNIT),), {"trials": TRIAL}),
        ((by_unit[0],), {"trials": by_unit[1]}),
        ((BY_TRIAL,), {}),
        (([dict(enumerate(trains)) for trains in BY_TRIAL],), {}),
        (([table for _, table in EVENTS.groupby("trial")],), {}),
    ]:
        assert_holds(bin_spikes(*arguments, bin_size=SIZE, **options))


def test_a_short_trial_ends_at_its_last_spike():
    kept = (TRIAL != 1) | (TIME < 0.5)
    lengths = bin_spikes(TIME[kept], UNIT[kept], SIZE, trials=TRIAL[kept]).lengths
    assert lengths == (BINS, BIN[kept & (TRIAL == 1)].max() + 1, BINS, BINS)


def test_a_list_of_recordings_is_a_list_of_trials(tmp_path):
    spikes = [bin_spikes(trains, bin_size=SIZE) for trains in BY_TRIAL]
    np.save(tmp_path / "a.npy", RASTER[3])
    steps = read(tmp_path / "a.npy")
    J = kinetic.fit_ml(RASTER).J.toarray()
    assert_array_equal(kinetic.fit_ml(spikes).J.toarray(), J)
    assert_array_equal(*(kinetic.fit_ml(2 * [own]).J.toarray() for own in (steps, RASTER[3])))
    with pytest.raises(ValueError, match="same bin_size"):
        kinetic.infer([spikes[0], bin_spikes(TRAINS)])


def test_no_synapse_spans_two_trials():
    trials = [[RNG.uniform(0, 1, 5) for _ in range(3)] for _ in range(300)]
    for trains in trials:
        trains[0], trains[1] = np.r_[trains[0], 0.999], np.r_[trains[1], 0.002]
        trains[2] = np.r_[trains[2], trains[1][0] + 0.003]
    edges = kinetic.infer_spikes(trials, epochs=(0, 1)).edges()
    assert edges[["source", "target"]].tolist() == [(1, 2)]


# ---- Containers, units and labels ---------------------------------------------------------------


def test_times_and_units_in_one_argument():
    time, unit = FIRST.time.to_numpy(), FIRST.unit.to_numpy()
    for data in [
        (time, unit),
        [unit, time],
        {"t": time, "i": unit},
        FIRST,
        FIRST.set_index("time"),
        FIRST.assign(time=pd.to_timedelta(time, unit="s")),
        pd.DataFrame({"neuron": unit, "time_ms": 1000 * time}),
        FIRST.to_records(index=False),
        np.column_stack([time, unit]),
        pd.Series(time, index=unit),
        pd.DataFrame({"unit": list("abc"), "spike_times": TRAINS}),
        list(zip(unit, time, strict=True)),
        [pd.to_timedelta(train, unit="s") for train in TRAINS],
        [(train * 1e6).astype("m8[us]") for train in TRAINS],
        pd.DataFrame(dict(enumerate(map(pd.Series, TRAINS)))),
    ]:
        assert_holds(bin_spikes(data, bin_size=SIZE), RASTER[0])
    assert bin_spikes((time, time + 0.001)).n_spins == 2


def test_neo_blocks_elephant_and_spikeinterface():
    neo, pq = pytest.importorskip("neo"), pytest.importorskip("quantities")
    block = neo.Block()
    for trains in BY_TRIAL:
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend(neo_trains(trains))
    assert_holds(bin_spikes(block, bin_size=10 * pq.ms))

    conversion = pytest.importorskip("elephant.conversion")
    binned = conversion.BinnedSpikeTrain(neo_trains(TRAINS), bin_size=10 * pq.ms)
    assert_holds(bin_spikes(binned), binned.to_bool_array().T)
    assert_array_equal(kinetic.fit_ml(binned).h, kinetic.fit_ml(RASTER[0]).h)

    samples = [{u: (t * 2e4).astype(int) for u, t in enumerate(trains)} for trains in BY_TRIAL]
    sorting = pytest.importorskip("spikeinterface.core").NumpySorting.from_unit_dict(samples, 2e4)
    assert_holds(bin_spikes(sorting, bin_size=SIZE))


@pytest.mark.parametrize("line", ["{spaces}", "u{u},{commas}", "{u}\t{tabs}", "{spaces}{padding}"])
def test_a_train_on_each_line(tmp_path, line):
    text = ""
    for u, train in enumerate(TRAINS):
        ms = [f"{1000 * t + 0.1:.1f}" for t in train]
        joined = {"spaces": " ".join(ms), "commas": ",".join(ms), "tabs": "\t".join(ms)}
        text += line.format(u=u, padding=" NaN" * (BINS - len(ms)), **joined) + "\n"
    (tmp_path / "a.txt").write_text(text)
    for layout in (None, "trains"):
        recording = read(tmp_path / "a.txt", time_unit="ms", bin_size=SIZE, layout=layout)
        assert_holds(recording, RASTER[0])


@pytest.mark.parametrize("save", [np.save, np.savetxt])
def test_a_folder_with_a_file_per_unit(tmp_path, save):
    for number, train in zip((1, 2, 10, 11), [*TRAINS, np.empty(0)], strict=True):
        save(tmp_path / f"cell{number}.{'npy' if save is np.save else 'txt'}", train * 30_000)
    (tmp_path / "README.txt").write_text("Recorded at 30 kHz.")
    for unit in ("1/30000", "30 kHz"):
        recording = read(tmp_path, time_unit=unit, bin_size=SIZE)
        assert recording.names == ("cell1", "cell2", "cell10", "cell11")
        assert_holds(recording, np.pad(RASTER[0], [(0, 0), (0, 1)]))


def test_ids_that_restart_in_each_population(tmp_path):
    table = FIRST.assign(population=np.where(FIRST.unit < 2, "lgn", "v1"), unit=FIRST.unit % 2)
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        for name, own in table.groupby("population"):
            file[f"spikes/{name}/node_ids"] = own.unit
            file[f"spikes/{name}/timestamps"] = 1000 * own.time
            file[f"spikes/{name}/timestamps"].attrs["units"] = "ms"
    for name in ("a.csv", "a.h5"):
        recording = read(tmp_path / name, bin_size=SIZE)
        assert recording.names == ("lgn:0", "lgn:1", "v1:0")
        assert_holds(recording, RASTER[0])
    assert_holds(read(tmp_path / "a.h5", variable="spikes.lgn", bin_size=SIZE), RASTER[0, :, :2])


def test_events_with_dates(tmp_path):
    moments = pd.Timestamp("2024-02-29 23:59:59") + pd.to_timedelta(FIRST.time, unit="s")
    FIRST.assign(time=moments).to_csv(tmp_path / "a.csv", index=False)
    assert_holds(read(tmp_path / "a.csv", bin_size=SIZE), RASTER[0])
    assert_holds(bin_spikes(moments, FIRST.unit, SIZE), RASTER[0])


def test_labels_that_differ_in_unicode_form_are_one():
    labels = [unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD")]
    assert bin_spikes([0.1, 0.2], labels).names == (labels[0],)


def test_nwb_units_under_processing_and_a_series_beside_them(tmp_path):
    def fill(file, pynwb):
        units = pynwb.misc.Units(name="sorted", description="test")
        for train in TRAINS:
            units.add_unit(spike_times=train)
        file.create_processing_module("ecephys", "test").add(units)
        file.add_acquisition(pynwb.TimeSeries(name="s", data=RASTER[1] * 1, unit="1", rate=10.0))
        file.add_invalid_time_interval(5.0, 5.95)

    path = write_nwb(tmp_path, fill)
    for variable in (None, "processing.ecephys.sorted"):
        assert read(path, variable=variable, bin_size=SIZE).n_spins == UNITS
    for variable in ("acquisition.s", "acquisition/s/data"):
        assert_holds(read(path, variable=variable), RASTER[1, np.r_[0:50, 60:BINS]])
