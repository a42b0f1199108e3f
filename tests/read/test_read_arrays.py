"""NumPy, MATLAB and HDF5 files."""

import io
import struct
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

import kinetic
from kinetic import KineticWarning, bin_spikes, read

RNG = np.random.default_rng(0)
SPINS = RNG.choice([-1, 1], (30, 4))
TRAINS = [np.sort(RNG.choice(900, size, replace=False)) + 0.5 for size in (20, 9, 14)]  # in ms
TIMES, UNITS = np.concatenate(TRAINS) / 1000, np.repeat([0, 1, 2], [20, 9, 14])
RASTER = bin_spikes(TIMES, UNITS).to_array()


def cells(*items):
    array = np.empty(len(items), object)
    for at, item in enumerate(items):
        array[at] = item
    return array


def save_mat73(path, variables):
    """Write as MATLAB does: axes reversed, classes as attributes, cells as references."""
    h5py = pytest.importorskip("h5py")

    def write(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                write(node, field, item)
        elif sparse.issparse(value):
            node = group.create_group(name)
            node.update(data=value.data, ir=np.uint64(value.indices), jc=np.uint64(value.indptr))
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            references = [[write(store, f"{name}{at}", cell).ref for at, cell in enumerate(value)]]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif np.size(value) == 0:
            node = group.create_dataset(name, data=np.uint64([0, 0]))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)


def save_hdf5(path, variables):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(variables)


WRITERS = {
    "data.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "data.h5": save_hdf5,
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
}
matlab_only = pytest.mark.parametrize("load", ["v7.mat", "v73.mat"], indirect=True)


@pytest.fixture(params=WRITERS)
def load(request, tmp_path):
    def load(variables, **options):
        WRITERS[request.param](tmp_path / request.param, variables)
        return read(tmp_path / request.param, **options)

    return load


def test_the_one_binary_variable_is_the_recording(load):
    variables = {"S": SPINS, "adjacency": np.eye(4), "lfp": RNG.normal(size=(30, 2)), "beta": 1}
    assert_array_equal(load(variables).to_array(), SPINS)


def test_two_candidates_need_variable(load):
    variables = {"a": SPINS, "b": -SPINS}
    with pytest.raises(ValueError, match='variable="a", variable="b"'):
        load(variables)
    with pytest.raises(ValueError, match="holds a, b"):
        load(variables, variable="c")
    assert_array_equal(load(variables, variable="b").to_array(), -SPINS)


@pytest.mark.parametrize("spins", [SPINS, SPINS.reshape(3, 10, 4)])
def test_time_last_needs_time_axis(load, spins):
    variables = {"S": spins.swapaxes(-1, -2)}
    with pytest.raises(ValueError, match=f"Pass time_axis={spins.ndim - 1}"):
        load(variables)
    assert_array_equal(load(variables, time_axis=-1).to_array(), spins)


def test_median_is_per_spin_over_all_trials(load):
    values = RNG.normal(size=(3, 4, 10)) + np.arange(4)[:, None]
    with pytest.raises(ValueError, match=r"x at index \(0, 0, 0\) holds.*binarize="):
        load({"x": values})
    up = load({"x": values}, time_axis=2, binarize="median").to_array() > 0
    assert_array_equal(up, values.swapaxes(1, 2) > np.median(values, axis=(0, 2)))


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"times": TIMES, "ids": UNITS, "nodes": np.arange(3)}, {}),
        ({"spike_times_ms": TIMES * 1000, "clusters": UNITS}, {}),
        ({"a": UNITS, "b": TIMES, "c": -TIMES}, {"variable": "a,b"}),
        ({"spikes": np.c_[UNITS, TIMES]}, {}),
        ({"spikes": np.stack([TIMES, UNITS])}, {}),
        (dict(zip("abc", TRAINS, strict=True)), {"layout": "trains", "time_unit": "ms"}),
        ({"padded_ms": np.stack([np.pad(train, (0, 20 - len(train))) for train in TRAINS])}, {}),
    ],
)
def test_spikes_in_arrays(load, variables, options):
    assert_array_equal(load(variables, **options).to_array(), RASTER)


@matlab_only
def test_cells_of_matrices_are_trials(load):
    recording = load({"run": {"trials": cells(SPINS[:9], SPINS[9:])}}, variable="run.trials")
    assert recording.lengths == (9, 21)
    assert_array_equal(recording.to_array(), SPINS)


@matlab_only
def test_cells_of_vectors_are_trains(load):
    recording = load({"units": cells(*TRAINS, np.empty(0))}, time_unit="ms")
    assert_array_equal(recording.to_array(), np.c_[RASTER, np.full(len(RASTER), -1)])


@matlab_only
@pytest.mark.parametrize("variable", [None, "data", "data.asdf"])
def test_asdf_states_its_bin_width_and_outranks_its_twin(load, variable):
    ticks = [2 * train for train in TRAINS]
    data = {"asdf": cells(*ticks, np.array([0.5]), np.array([3, 1800])), "twin": cells(*ticks)}
    assert_array_equal(load({"data": data}, variable=variable).to_array(), RASTER)


@matlab_only
def test_sparse_matlab_matrix(load):
    assert_array_equal(load({"S": sparse.csc_array((SPINS > 0) * 1.0)}).to_array(), SPINS)


def test_field_of_a_struct_array_holds_trains(tmp_path):
    units = np.array([(train, "good") for train in TRAINS], [("t_ms", object), ("label", object)])
    savemat(tmp_path / "units.mat", {"units": units})
    assert_array_equal(read(tmp_path / "units.mat").to_array(), RASTER)


def test_other_files_of_numpy_and_scipy(tmp_path):
    np.save(tmp_path / "spins.npy", np.asfortranarray(SPINS, ">f4"))
    sparse.save_npz(tmp_path / "sparse.npz", sparse.coo_array(SPINS > 0))
    savemat(tmp_path / "v4.mat", {"S": SPINS * 1.0}, format="4")
    for name in ("spins.npy", "sparse.npz", "v4.mat"):
        assert_array_equal(read(tmp_path / name).to_array(), SPINS)
    np.save(tmp_path / "records.npy", np.rec.fromarrays([UNITS, TIMES], names="unit,time"))
    assert_array_equal(read(tmp_path / "records.npy").to_array(), RASTER)


def test_pickles_are_passed_over_and_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "data.npz", S=SPINS, notes=cells(Trap()))
    assert_array_equal(read(tmp_path / "data.npz").to_array(), SPINS)
    with pytest.raises(ValueError, match="notes holds pickled objects"):
        read(tmp_path / "data.npz", variable="notes")
    assert not (tmp_path / "sprung").exists()


def test_npy_header_that_claims_terabytes(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 1000)}
    np.lib.format.write_array_header_1_0(header, claim)
    (tmp_path / "huge.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("S.npy", header.getvalue())
    for name in ("huge.npy", "huge.npz"):
        with pytest.raises(ValueError, match=r"claims 8,000,000,000,000 bytes.*limit"):
            read(tmp_path / name)


@pytest.mark.parametrize("value", [np.ones((7, 1)), {"inner": cells(*np.ones(7))[:, None]}])
def test_mat_header_that_claims_terabytes(tmp_path, value):
    path = tmp_path / "huge.mat"
    savemat(path, {"x": value})
    shape, claim = struct.pack("=ii", 7, 1), struct.pack("=ii", 10**9, 1000)
    path.write_bytes(path.read_bytes().replace(shape, claim))
    with pytest.raises(ValueError, match=r"\(1000000000, 1000\) claims.*limit"):
        read(path)


def test_hdf5_header_that_claims_terabytes(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("S", (10**9, 1000), "f8", chunks=(100, 100))
    with pytest.raises(ValueError, match=r"claims 8,000,000,000,000 bytes.*limit"):
        read(tmp_path / "huge.h5")


@pytest.mark.parametrize("name", WRITERS)
def test_file_cut_short(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, {"S": SPINS})
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        read(path)


def test_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "data.nwb").write_bytes(b"\x89HDF\r\n\x1a\n")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        read(tmp_path / "data.nwb")


def test_matlab_arrays_with_the_trials_last(tmp_path):
    spins = RNG.choice([-1, 1], (3, 30, 4))
    savemat(tmp_path / "spins.mat", {"S": spins.T})
    with pytest.warns(KineticWarning, match="trial_axis=2"):
        read(tmp_path / "spins.mat")
    assert (read(tmp_path / "spins.mat", time_axis=1, trial_axis=2).to_array() == spins).all()
    with pytest.raises(ValueError, match="time_axis=1"):
        read(tmp_path / "spins.mat", trial_axis=2)


@pytest.mark.parametrize("layout", [None, "events"])
@pytest.mark.parametrize("columns", [(TIMES, UNITS + 1), (UNITS, TIMES + 2)])
def test_events_whose_rows_rise_are_not_trains(tmp_path, columns, layout):
    np.save(tmp_path / "events.npy", np.column_stack(columns))
    recording = read(tmp_path / "events.npy", layout=layout)
    assert_array_equal(recording.to_array(), bin_spikes(columns).to_array())
    assert recording.n_spins == len(TRAINS)


def test_npy_that_is_longer_than_its_array(tmp_path):
    with (tmp_path / "twice.npy").open("wb") as file:
        np.save(file, SPINS)
        np.save(file, -SPINS)
    with pytest.warns(KineticWarning, match="only the first is read"):
        assert_array_equal(read(tmp_path / "twice.npy").to_array(), SPINS)


def test_hdf5_unit_of_time_under_a_name_with_a_dot(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file.update({"dose 0.5/times": 100 * TIMES, "dose 0.5/units": UNITS})
        file["dose 0.5/times"].attrs["units"] = "ms"
    expected = bin_spikes(TIMES / 10, UNITS).to_array()
    assert_array_equal(read(tmp_path / "data.h5").to_array(), expected)


def read_folder(folder, variables_of):
    for unit, train in enumerate(TRAINS):
        savemat(folder / f"unit{unit}.mat", variables_of(train / 1000))
    return read(folder)


@pytest.mark.parametrize(
    "variables_of",
    [
        lambda train: {"times": train, "notes": cells(np.ones(2), np.ones(3))},
        lambda train: {"st": train, "waveforms": np.ones((1, 5, 6))},
        lambda train: {"times": cells(*train)},
    ],
)
def test_folder_of_matlab_files(tmp_path, variables_of):
    assert_array_equal(read_folder(tmp_path, variables_of).to_array(), RASTER)


def test_cells_of_trials_in_a_folder_are_not_one_train(tmp_path):
    with pytest.raises(ValueError, match=r"unit0\.mat: needs one vector"):
        read_folder(tmp_path, lambda train: {"times": cells(train[:4], train[4:8])})


def test_saved_fit_whose_array_header_is_left_open(tmp_path):
    array = io.BytesIO()
    np.save(array, SPINS)
    with zipfile.ZipFile(tmp_path / "fit.npz", "w") as archive:
        archive.writestr("format.npy", array.getvalue().replace(b"}", b" "))
    with pytest.raises(ValueError, match="is damaged"):
        kinetic.load(tmp_path / "fit.npz")
