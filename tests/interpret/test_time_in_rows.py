"""The order and the trials of rows: one verdict for a table, whatever holds it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import kinetic
from kinetic import KineticWarning, read
from kinetic._data.accept import as_recording

SPINS = np.random.default_rng(0).choice([-1, 1], (4, 15, 3))
ROWS = pd.DataFrame(SPINS.reshape(-1, 3), columns=list("ABC"))
TRIAL, STEP = np.divmod(np.arange(60), 15)
DAYS = pd.date_range("2023-12-01", periods=60)


@pytest.fixture(params=["frame", "csv", "excel", "parquet"])
def load(request, tmp_path):
    def load(table, **options):
        if request.param == "frame":
            return as_recording(table)
        pytest.importorskip({"excel": "openpyxl", "parquet": "pyarrow"}.get(request.param, "csv"))
        path = tmp_path / f"table.{request.param.replace('excel', 'xlsx')}"
        getattr(table, f"to_{request.param}")(path, index=any(table.index.names))
        return read(path, **options)

    return load


@pytest.mark.parametrize(
    "labels",
    [
        {"trial": TRIAL},
        {"Subject ID": np.array(["ann", "bo", "cy", "di"])[TRIAL], "time": STEP / 10},
        {"day": TRIAL + 1},
        {"date": DAYS[TRIAL]},
        {"subject": TRIAL // 2, "trial": TRIAL % 2 + 1},
        {"subject": TRIAL, "trial": STEP},
        {"t": STEP},
        {"time": [f"09:{minute:02}:00" for minute in STEP]},
    ],
    ids=str,
)
def test_boundaries(load, labels):
    recording = load(ROWS.assign(**labels))
    assert recording.names == tuple("ABC")
    assert_array_equal(recording.to_array(), SPINS)
    assert load(ROWS.assign(**labels), variable="A,B").lengths == (15,) * 4


@pytest.mark.parametrize("levels", [["subject", "time"], ["time", "subject"]])
def test_a_panel_in_either_order(load, levels):
    table = ROWS.assign(subject=TRIAL + 7, time=STEP).set_index(levels).sort_index()
    assert_array_equal(load(table.reset_index()).to_array(), SPINS)
    assert_array_equal(as_recording(table).to_array(), SPINS)


def test_frames_that_were_concatenated():
    assert_array_equal(as_recording(pd.concat(map(pd.DataFrame, SPINS))).to_array(), SPINS)


@pytest.mark.parametrize("form", [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%b %d, %Y"])
def test_newest_first_is_refused_and_the_advice_mends_it(load, form):
    table = ROWS.set_index(pd.Index(DAYS.strftime(form) if form else DAYS, name="date"))
    for wrong in (table[::-1], table.sample(frac=1, random_state=0)):
        with pytest.raises(ValueError, match=r"time runs backwards.*oldest first"):
            load(wrong)
    with pytest.raises(ValueError, match="time runs backwards"):
        load(table[::-1], variable="A,B")
    assert_array_equal(load(table).to_array(), ROWS)


def test_row_numbers_do_not_outrank_a_clock():
    newest_first = ROWS.assign(date=DAYS)[::-1].reset_index(drop=True)
    assert_array_equal(as_recording(newest_first.sort_values("date")).to_array(), ROWS)
    with pytest.warns(KineticWarning, match="taken as they stand"):
        assert_array_equal(as_recording(ROWS[::-1]).to_array(), ROWS[::-1])


def test_a_spin_may_be_named_like_a_label(load):
    assert load(ROWS.set_axis(["day", "run", "T"], axis=1)).names == ("day", "run", "T")


def test_one_covariate_for_all_rows_of_a_table_with_trials():
    signal = np.sin(np.arange(60.0))
    whole = kinetic.fit_ml(ROWS.assign(trial=TRIAL), covariates=signal)
    split = kinetic.fit_ml(SPINS, covariates=list(signal.reshape(4, -1)))
    assert_array_equal(whole.covariate_weights, split.covariate_weights)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (0, 2, 1)])
def test_xarray_names_its_axes(order):
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(SPINS, dims=("trial", "time", "neuron"), coords={"neuron": list("ABC")})
    recording = as_recording(array.transpose(*np.array(array.dims)[list(order)]))
    assert recording.names == tuple("ABC")
    assert_array_equal(recording.to_array(), SPINS)
    with pytest.raises(ValueError, match="backwards"):
        as_recording(array.assign_coords(time=np.arange(15)[::-1]))


def test_a_pynapple_frame_keeps_its_epochs():
    nap, starts = pytest.importorskip("pynapple"), 100.0 * np.arange(4)
    support = nap.IntervalSet(starts, starts + 20)
    frame = nap.TsdFrame(100.0 * TRIAL + STEP, ROWS.to_numpy(), time_support=support)
    assert_array_equal(as_recording(frame > 0).to_array(), SPINS)


def test_a_workbook_with_several_sheets(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        ROWS.to_excel(book, sheet_name="before", index=False)
        (-ROWS).to_excel(book, sheet_name="after", startrow=2, startcol=1)
    with pytest.raises(ValueError, match='variable="before", variable="after"'):
        read(tmp_path / "a.xlsx")
    assert_array_equal(read(tmp_path / "a.xlsx", variable="after").to_array(), -ROWS)
    assert read(tmp_path / "a.xlsx", variable="before,C").names == ("C",)


def test_a_worksheet_of_notes_is_passed_over(tmp_path):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.Series(["Recorded in 2020"], name="Notes").to_excel(book, sheet_name="me", index=False)
        ROWS.to_excel(book, sheet_name="data", index=False)
    with pytest.warns(KineticWarning, match='read the worksheet "data", .* no numbers in "me"'):
        assert_array_equal(read(tmp_path / "a.xlsx").to_array(), ROWS)


def test_suite2p_drops_what_is_no_cell(tmp_path):
    np.save(tmp_path / "spks.npy", 3.5 * (ROWS.to_numpy().T > 0))
    np.save(tmp_path / "iscell.npy", [[1, 0.9], [0, 0.2], [1, 0.4]])
    with pytest.raises(ValueError, match="binarize="):
        read(tmp_path)
    for path in (tmp_path, tmp_path / "spks.npy"):
        with pytest.warns(KineticWarning, match="1 of 3 regions"):
            recording = read(path, binarize="sign")
        assert recording.names == ("0", "2")
        assert_array_equal(recording.to_array(), ROWS[["A", "C"]])


def test_a_vector_of_trials_beside_a_matrix(tmp_path):
    savemat(tmp_path / "a.mat", {"S": ROWS.to_numpy().T, "trial": TRIAL})
    assert_array_equal(read(tmp_path / "a.mat", time_axis=1).to_array(), SPINS)


def test_empty_matlab_cells(tmp_path):
    trials = np.array([*SPINS, np.empty((0, 0)), None], object)[:-1]
    savemat(tmp_path / "a.mat", {"S": trials, "notes": np.empty((0, 0), object)})
    assert_array_equal(read(tmp_path / "a.mat").to_array(), SPINS)


def test_no_transitions_names_the_nearly_empty_column():
    table = ROWS.assign(D=np.where(STEP == 0, 1, np.nan))
    with pytest.raises(ValueError, match=r"no transitions.*missing in D \(93%\)"):
        kinetic.infer(table, missing="skip")


def test_select_takes_the_time_axis_that_it_advises(tmp_path):
    spins = kinetic.simulate(kinetic.networks.erdos_renyi(8, seed=0), 500, seed=0)[0].T
    kinetic.infer(spins, time_axis=-1).save(tmp_path / "fit.npz")
    assert kinetic.load(tmp_path / "fit.npz").select(step=-1, data=spins, time_axis=-1).step > 0


def test_a_recording_prints_what_was_read():
    text = repr(as_recording(pd.DataFrame({"trial": [1, 1, 2, 2], "a": [1, 0, 0, 0], "b": 1})))
    assert text == "<Recording: 2 spins (a, b), 4 steps in 2 trials; up 25 to 100 %, median 62.5>"
