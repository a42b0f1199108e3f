"""An object reads as the file that its own library writes, on the library's clock and verdicts."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import kinetic
from kinetic import KineticWarning, bin_spikes, read
from kinetic._data.accept import as_recording

RNG = np.random.default_rng(0)
SIZE = 0.01
RASTER = RNG.random((400, 4)) < [0.3, 0.2, 0.1, 0.2]
RASTER[[0, -1]] = True
TRAINS = [(np.flatnonzero(column) + 0.5) * SIZE for column in RASTER.T]
LABELS = ["good", "noise", "good", "good"]
CELLS = np.array([1, 0, 1, 1], bool)


def assert_holds(recording, raster=RASTER):
    assert_array_equal(recording.to_array(), np.where(raster, 1, -1))


def assert_same(a, b):
    assert (a.names, a.lengths, a.n_transitions) == (b.names, b.lengths, b.n_transitions)
    assert_array_equal(a.to_array(), b.to_array())


def says_noise():
    return pytest.warns(KineticWarning, match="left out 1 unit labelled noise")


def says_no_cell():
    return pytest.warns(KineticWarning, match="1 of 4 regions")


# ---- NWB ----------------------------------------------------------------------------------------


@pytest.fixture
def pynwb():
    return pytest.importorskip("pynwb")


@pytest.fixture
def nwb(pynwb):
    return pynwb.NWBFile("test", "test", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))


@pytest.fixture
def saved(pynwb, nwb, tmp_path):
    def save():
        with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
            io.write(nwb)
        return tmp_path / "a.nwb"

    return save


def test_nwb_units_keep_their_ids_labels_and_invalid_times(pynwb, nwb, saved):
    group = nwb.create_electrode_group("shank", "shank", "CA1", nwb.create_device("probe"))
    nwb.add_unit_column("quality", "the sorter's label")
    nwb.add_unit_column("channel", "where the spike is largest")
    for unit, (train, label) in enumerate(zip(TRAINS, LABELS, strict=True)):
        nwb.add_electrode(group=group, location="CA1")
        columns = {"quality": label, "channel": 3 - unit, "electrodes": [unit]}
        nwb.add_unit(id=10 + unit, spike_times=train, obs_intervals=[[0.0, 3.999]], **columns)
    with says_noise():
        as_frame = bin_spikes(nwb.units.to_dataframe(), bin_size=SIZE)
    assert as_frame.names == ("10", "12", "13")
    assert_holds(as_frame, RASTER[:, CELLS])

    nwb.add_invalid_time_interval(1.0, 1.9999)
    with says_noise():
        in_memory = [bin_spikes(source, bin_size=SIZE) for source in (nwb, nwb.units)]
    in_memory.append(read(nwb, variable="good", bin_size=SIZE))
    from_file = read(path := saved(), variable="good", bin_size=SIZE)
    with pynwb.NWBHDF5IO(path) as io, says_noise():
        in_memory.append(bin_spikes(io.read().units, bin_size=SIZE))
    assert from_file.names == as_frame.names
    assert_array_equal(np.flatnonzero(from_file.to_array()[:, 0] == 0), np.arange(100, 199))
    for recording in in_memory:
        assert_same(recording, from_file)


def test_an_nwb_series_is_in_its_units(pynwb, nwb, saved):
    for _ in range(3):
        if not nwb.electrode_groups:
            group = nwb.create_electrode_group("g", "g", "CA1", nwb.create_device("probe"))
        nwb.add_electrode(group=group, location="CA1")
    series = pynwb.ecephys.ElectricalSeries(
        name="v",
        data=RNG.integers(20_000, 40_000, (300, 3)).astype(np.uint16),
        electrodes=nwb.create_electrode_table_region([0, 1, 2], "all"),
        channel_conversion=np.array([1.0, 1.25, 0.875]),
        conversion=2.0**-20,
        offset=-(2.0**-5),
        rate=100.0,
    )
    nwb.add_acquisition(series)
    expected = series.get_data_in_units() > 0
    assert 0.2 < expected.mean() < 0.8
    assert_holds(read(series, binarize="sign"), expected)
    assert_holds(read(saved(), variable="acquisition.v.data", binarize="sign"), expected)


def test_no_step_spans_a_pause_in_timestamps(pynwb, nwb, saved):
    times = (60.0 * np.arange(20)[:, None] + 0.1 * np.arange(20)).ravel()
    series = pynwb.TimeSeries(name="s", data=RASTER * 1, unit="1", timestamps=times)
    nwb.add_acquisition(series)
    for recording in (as_recording(series), read(saved(), variable="acquisition.s")):
        assert_holds(recording, RASTER.reshape(20, 20, 4))


@pytest.mark.parametrize("column", ["iscell", "Rejected"])
def test_nwb_regions_that_are_no_cells(pynwb, nwb, saved, column):
    channel = pynwb.ophys.OpticalChannel("green", "green", 510.0)
    plane = nwb.create_imaging_plane(
        name="plane",
        optical_channel=channel,
        description="plane",
        device=nwb.create_device("microscope"),
        excitation_lambda=920.0,
        indicator="GCaMP",
        location="V1",
    )
    module, segmentation = (
        nwb.create_processing_module("ophys", "a"),
        pynwb.ophys.ImageSegmentation(),
    )
    module.add(segmentation)
    regions = segmentation.create_plane_segmentation("regions", plane, "regions")
    regions.add_column(column, "the verdict")
    for is_cell in CELLS:
        verdict = [float(is_cell), 0.5] if column == "iscell" else int(not is_cell)
        regions.add_roi(image_mask=np.ones((2, 2)), **{column: verdict})
    rois = regions.create_roi_table_region("all", region=[0, 1, 2, 3])
    series = pynwb.ophys.RoiResponseSeries("spks", 2.5 * RASTER, rois=rois, unit="1", rate=30.0)
    module.add(series)
    with says_no_cell():
        in_memory = read(series, binarize=1)
    with says_no_cell():
        assert_same(read(saved(), variable="processing.ophys.spks", binarize=1), in_memory)
    assert in_memory.names == ("0", "2", "3")
    assert_holds(in_memory, RASTER[:, CELLS])


# ---- Imaging, and sorters' labels ---------------------------------------------------------------


@pytest.mark.parametrize("options", [{}, {"variable": "spks", "time_axis": 1}, {"variable": "F"}])
def test_suite2p_for_matlab_reads_as_its_folder(tmp_path, options):
    traces = 2.5 * RASTER.T
    savemat(tmp_path / "Fall.mat", {"F": traces, "spks": traces, "iscell": np.c_[CELLS, CELLS / 2]})
    with says_no_cell():
        recording = read(tmp_path / "Fall.mat", binarize=1, **options)
    assert recording.names == ("0", "2", "3")
    assert_holds(recording, RASTER[:, CELLS])


def test_the_components_that_caiman_rejects(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "results.hdf5", "w") as file:
        file["estimates/S"], file["estimates/idx_components_bad"] = 2.5 * RASTER.T, [1]
    with says_no_cell():
        recording = read(tmp_path / "results.hdf5", variable="estimates.S", binarize=1)
    assert_holds(recording, RASTER[:, CELLS])


def sorting_of(trains, rate=1000.0, first_id=0):
    si = pytest.importorskip("spikeinterface.core")
    units = {first_id + at: np.round(rate * own).astype(int) for at, own in enumerate(trains)}
    return si.NumpySorting.from_unit_dict(units, rate)


def labelled(library):
    if library == "spikeinterface":
        sorting = sorting_of(TRAINS)
        sorting.set_property("quality", LABELS)
        return sorting
    if library == "pynapple":
        nap = pytest.importorskip("pynapple")
        units = {at: nap.Ts(train) for at, train in enumerate(TRAINS)}
        return nap.TsGroup(units, nap.IntervalSet(0, 3.999), metadata={"quality": LABELS})
    if library == "neo":
        neo = pytest.importorskip("neo")
        return [neo.SpikeTrain(t, 4, "s", group=own) for t, own in zip(TRAINS, LABELS, strict=True)]
    units = np.repeat(range(4), RASTER.sum(axis=0))
    return pd.DataFrame(
        {"time": np.hstack(TRAINS), "unit": units, "KSLabel": np.take(LABELS, units)}
    )


@pytest.mark.parametrize("library", ["spikeinterface", "pynapple", "neo", "pandas"])
def test_units_labelled_noise_are_left_out(library):
    with says_noise():
        recording = bin_spikes(labelled(library), bin_size=SIZE)
    assert recording.names == ("0", "2", "3")
    assert_holds(recording, RASTER[:, CELLS])


@pytest.mark.parametrize(("name", "label"), [("bombcell_label", "noise"), ("quality", "Reject")])
def test_other_verdicts_on_units(name, label):
    sorting = sorting_of(TRAINS)
    sorting.set_property(name, np.where(CELLS, "mua", label))
    with says_noise():
        assert_holds(bin_spikes(sorting, bin_size=SIZE), RASTER[:, CELLS])


def test_the_verdicts_beside_an_xarray():
    xarray = pytest.importorskip("xarray")
    array = xarray.DataArray(RASTER, dims=["time", "cell"], coords={"iscell": ("cell", CELLS)})
    with says_no_cell():
        recording = read(array)
    assert recording.names == ("0", "2", "3")
    assert_holds(recording, RASTER[:, CELLS])


# ---- What pynapple and SpikeInterface save ------------------------------------------------------


def test_a_saved_group_keeps_its_silent_units_and_its_support(tmp_path):
    nap = pytest.importorskip("pynapple")
    units = {3 * at: nap.Ts(train) for at, train in enumerate([*TRAINS, np.array([1.5, 1.6])])}
    group = nap.TsGroup(units, nap.IntervalSet([0, 2], [0.999, 3.999]))
    group.save(tmp_path / "group.npz")
    recording = read(tmp_path / "group.npz", bin_size=SIZE)
    assert (recording.names, recording.n_transitions) == (("0", "3", "6", "9", "12"), 298)
    assert_same(recording, read(group, bin_size=SIZE))


@pytest.mark.filterwarnings("ignore:The extractor is not serializable")
def test_a_saved_sorting(tmp_path):
    si = pytest.importorskip("spikeinterface.core")
    samples = [np.round(1000 * train).astype(int) for train in TRAINS]
    segment = dict(zip("dcba", samples, strict=True))
    sorting = si.NumpySorting.from_unit_dict([segment, segment], 1000.0)
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "sorting.npz")
    recording = read(tmp_path / "sorting.npz", bin_size=SIZE)
    assert_holds(recording, np.stack([RASTER, RASTER]))
    assert_same(recording, read(sorting, bin_size=SIZE))

    sorting.set_property("quality", LABELS)
    sorting.save(folder=tmp_path / "sorting")
    with says_noise():
        recording = read(tmp_path / "sorting", bin_size=SIZE)
    assert recording.names == ("d", "b", "a")
    assert_same(recording, read(sorting, variable="good", bin_size=SIZE))
    (tmp_path / "sorting" / "numpysorting_info.json").write_text("{}")
    with pytest.raises(ValueError, match="a sorting saved by SpikeInterface"):
        read(tmp_path / "sorting")


# ---- Clocks and containers ----------------------------------------------------------------------


def test_a_sorting_is_on_its_recordings_clock():
    si, sorting = pytest.importorskip("spikeinterface.core"), sorting_of(TRAINS)
    recording = si.generate_recording(1, 1000.0, [4.0], seed=0)
    recording.set_times(
        100 + np.arange(4000) / 1000 + 50 * (np.arange(4000) >= 3000), with_warning=False
    )
    sorting.register_recording(recording)
    assert_holds(bin_spikes(sorting, bin_size=SIZE, epochs=(101, 102)), RASTER[100:200])
    whole = bin_spikes(sorting, bin_size=SIZE)
    assert whole.n_transitions == 398
    assert_array_equal(whole.to_array()[-100:] > 0, RASTER[300:])


def test_a_dictionary_of_sortings():
    halves = [sorting_of(TRAINS[:2]), sorting_of(TRAINS[2:])]
    with pytest.raises(ValueError, match=r"recorded together, or trials.*aggregate_units"):
        bin_spikes(dict(enumerate(halves)))
    by_name = bin_spikes({"tetrode1": halves[0], "tetrode2": halves[1]}, bin_size=SIZE)
    assert by_name.names == ("tetrode1:0", "tetrode1:1", "tetrode2:0", "tetrode2:1")
    assert_holds(by_name)
    assert len(bin_spikes({"trial1": halves[0], "trial2": halves[1]}).lengths) == 2
    whole = sorting_of(TRAINS)
    whole.set_property("group", [0, 0, 1, 1])
    assert_holds(bin_spikes(whole.split_by("group"), bin_size=SIZE))


def test_pynapple_aligns_units_to_events():
    nap = pytest.importorskip("pynapple")
    group = nap.TsGroup({5 + at: nap.Ts(train) for at, train in enumerate(TRAINS)})
    aligned = nap.compute_perievent(group, nap.Ts([0.5, 1.5, 2.5]), (-0.2, 0.2999))
    expected = np.stack([RASTER[first : first + 50] for first in (30, 130, 230)])
    recording = bin_spikes(aligned, bin_size=SIZE)
    assert recording.names == ("5", "6", "7", "8")
    assert_holds(recording, expected)
    assert_holds(bin_spikes(aligned[6], bin_size=SIZE), expected[..., 1:2])

    frame = nap.TsdFrame(SIZE * np.arange(400), 1.0 * RASTER)
    tensor = nap.compute_perievent(frame, nap.Ts([0.5, 1.5, 2.5]), (-0.2, 0.2))
    with pytest.raises(ValueError, match="time_axis=0"):
        as_recording(tensor)
    assert len(as_recording(tensor, time_axis=0).lengths) == 3


def test_neo_groups():
    neo = pytest.importorskip("neo")
    loose = [neo.SpikeTrain(train, 4, "s") for train in TRAINS]
    assert_holds(bin_spikes(neo.Group(loose), bin_size=SIZE))
    with pytest.raises(ValueError, match="one unit in several trials, or several units"):
        bin_spikes([neo.Group(loose[:2]), neo.Group(loose[2:])])

    segments, groups = [neo.Segment(), neo.Segment()], [neo.Group(name=name) for name in "abcd"]
    for train, group in zip(TRAINS, groups, strict=True):
        for segment, times in zip(segments, (train[train < 2], train[train > 2] - 2), strict=True):
            segment.spiketrains.append(own := neo.SpikeTrain(times, 2, "s"))
            group.add(own)
    for holder in (groups, neo.Group(groups)):
        recording = bin_spikes(holder, bin_size=SIZE)
        assert recording.names == tuple("abcd")
        assert_holds(recording, RASTER.reshape(2, 200, 4))


@pytest.mark.parametrize("padding", [0.0, np.nan])
def test_padding_is_no_spike(tmp_path, padding):
    padded = np.full((4, 150), padding)
    for row, train in zip(padded, TRAINS, strict=True):
        row[: len(train)] = train
    np.save(tmp_path / "trains.npy", padded)
    assert_holds(read(tmp_path / "trains.npy", bin_size=SIZE))
    for form in (padded, padded.T, list(padded), dict(enumerate(padded)), pd.DataFrame(padded.T)):
        assert_holds(bin_spikes(form, bin_size=SIZE))
        assert_holds(read(form, bin_size=SIZE))


def test_minus_one_is_padding_unless_times_are_negative():
    padded = [np.pad(train, (0, 150 - len(train)), constant_values=-1) for train in TRAINS]
    assert_holds(bin_spikes(padded, bin_size=SIZE))
    assert bin_spikes([[-2.5, -1.0]], bin_size=0.5).to_array().ravel().tolist() == [1, -1, -1, 1]


def test_an_irregular_signal_pauses():
    neo = pytest.importorskip("neo")
    times = np.arange(400) + 1000.0 * (np.arange(400) >= 100)
    signal = neo.IrregularlySampledSignal(times, RASTER - 0.5, "mV", time_units="ms")
    assert read(signal, binarize="sign").lengths == (100, 300)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (None, TypeError, "not of type NoneType"),
        (dict(enumerate(RASTER.T * 1)), ValueError, "holds spins"),
        (RASTER.T.reshape(4, 2, 200), ValueError, "which axis"),
    ],
)
def test_objects_that_are_refused(data, error, message):
    with pytest.raises(error, match=message):
        read(data)


def test_a_last_spike_at_time_zero_is_kept():
    recording = bin_spikes([[-0.025, 0.0], [-0.015]], bin_size=SIZE)
    assert recording.to_array()[:, 0].tolist() == [1, -1, -1, 1]


@pytest.mark.parametrize("words", [("no", "yes"), ("No", " Yes"), ("FALSE", "TRUE"), ("0", "1")])
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_a_frame_of_words_reads_as_its_file(tmp_path, words, dtype):
    frame = pd.DataFrame(np.take(words, RASTER * 1), columns=[*"abcd"]).astype(dtype)
    frame.iloc[7, 1] = None
    frame.to_csv(tmp_path / "a.csv", index=False)
    from_frame = as_recording(frame, missing="infer")
    assert_same(from_frame, read(tmp_path / "a.csv", missing="infer"))
    assert_array_equal(from_frame.to_array()[:, 0] > 0, RASTER[:, 0])


@pytest.mark.parametrize("form", ["dictionary", "list", "pair", "padded", "trials", "frame"])
def test_the_report_draws_whatever_spikes_the_fit_took(form):
    pytest.importorskip("matplotlib")
    trains = [train + RNG.uniform(-SIZE / 2, SIZE / 2, len(train)) for train in TRAINS]
    spikes = {
        "dictionary": dict(zip("abcd", trains, strict=True)),
        "list": trains,
        "pair": (np.hstack(trains), np.repeat(range(4), RASTER.sum(axis=0))),
        "padded": np.array([np.pad(train, (0, 150 - len(train))) for train in trains]),
        "trials": [trains, trains],
        "frame": pd.DataFrame(dict(zip("abcd", map(pd.Series, trains), strict=True))),
    }[form]
    fit = kinetic.infer_spikes(spikes)
    figure = kinetic.plot.report(fit, spikes)
    assert "time (s)" in [ax.get_xlabel() for ax in figure.axes]


@pytest.mark.parametrize("kind", ["spins", "spikes"])
def test_an_arrow_table_reads_as_its_parquet_file(tmp_path, kind):
    arrow, parquet = map(pytest.importorskip, ["pyarrow", "pyarrow.parquet"])
    table, options = arrow.table(dict(zip("abcd", RASTER.T, strict=True))), {}
    if kind == "spikes":
        units = arrow.array(np.repeat(list("abcd"), RASTER.sum(axis=0))).dictionary_encode()
        table = arrow.table({"time": np.concatenate(TRAINS), "unit": units})
        options = {"bin_size": SIZE}
    parquet.write_table(table, tmp_path / "a.parquet")
    assert_holds(read(table, **options))
    assert_same(read(table, **options), read(tmp_path / "a.parquet", **options))
