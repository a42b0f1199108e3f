"""Whose each trial is: one verdict for a table, whatever holds it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import kinetic
from kinetic import KineticWarning, read
from kinetic._data.accept import as_recording
from kinetic._data.recording import spikes_of
from kinetic._data.subjects import naming_subjects
from kinetic._read.reader import read_conditions

SPINS = np.random.default_rng(0).choice([-1, 1], (6, 10, 3))
ROWS = pd.DataFrame(SPINS.reshape(-1, 3), columns=list("ABC"))
TRIAL, STEP = np.divmod(np.arange(60), 10)
WHO, DAY = np.divmod(TRIAL, 2)
NAMES, NUMBERS = np.array(["ann", "bo", "cy"]), np.array([10720, 10722, 10724])


@pytest.fixture(params=["frame", "csv", "excel", "parquet"])
def load(request, tmp_path):
    def load(table, subjects=None, **options):
        if request.param == "frame":
            return as_recording(naming_subjects(table, subjects)[0])
        pytest.importorskip({"excel": "openpyxl", "parquet": "pyarrow"}.get(request.param, "csv"))
        path = tmp_path / f"table.{request.param.replace('excel', 'xlsx')}"
        getattr(table, f"to_{request.param}")(path, index=False)
        return read(path, subjects=subjects, **options)

    return load


@pytest.mark.parametrize(
    ("heading", "labels"), [("subjno", NUMBERS), ("Person", NAMES), ("ID", NUMBERS), ("pid", NAMES)]
)
def test_usual_names(load, heading, labels):
    table = ROWS.assign(**{heading: labels[WHO]}, day=DAY, time=STEP)
    for options in {}, {"variable": "A,B,C"}:
        recording = load(table, **options)
        assert repr(recording.subjects) == repr(tuple(labels.repeat(2).tolist()))
        assert_array_equal(recording.to_array(), SPINS)


@pytest.mark.parametrize("heading", ["subject", "id", "who"])
def test_subjects_who_take_turns(load, heading):
    table = ROWS.assign(**{heading: WHO + 1}, day=DAY + 1, beep=STEP).sort_values(["day", "beep"])
    recording = load(table.reset_index(drop=True), "who" if heading == "who" else None)
    assert recording.subjects == (1, 1, 2, 2, 3, 3)
    assert_array_equal(recording.to_array(), SPINS)


def test_days_and_subjects_with_a_single_row(load):
    table = ROWS[:8].assign(subject=list("aaaaabcc"), day=[1, 2, 2, 3, 4, 4, 4, 5])
    recording = load(table)
    assert recording.lengths == (1, 2, 1, 1, 1, 1, 1)
    assert recording.subjects == tuple("aaaabcc")


def test_a_daily_diary_steps_from_day_to_day(load):
    assert load(ROWS.assign(subject=TRIAL, day=STEP)).lengths == (10,) * 6


def test_a_spin_may_be_named_like_a_subject(load):
    recording = load(ROWS.set_axis(["id", "person", "animal"], axis=1))
    assert (recording.names, recording.subjects) == (("id", "person", "animal"), None)


def test_a_named_column_wins_and_may_look_like_a_spin(load):
    recording = load(ROWS.assign(subject=TRIAL, cage=WHO % 2), "cage", variable="A,B,C")
    assert (recording.names, recording.subjects) == (tuple("ABC"), (0, 0, 1, 1, 0, 0))


def test_mistakes(load):
    with pytest.raises(ValueError, match='subjects="whom" is not a column; the columns are A, B'):
        load(ROWS.assign(who=WHO), "whom")
    blank = np.where(TRIAL == 5, None, NAMES[WHO])
    with pytest.raises(ValueError, match=r"(row 50|line 52).* has no label"):
        load(ROWS.assign(who=blank), "who")
    with pytest.raises(ValueError, match="label of a subject is missing"):
        kinetic.infer(load(ROWS.assign(subject=blank)), subjects=True)


def test_only_a_table_has_columns(tmp_path):
    with pytest.raises(ValueError, match="the data are no table"):
        kinetic.infer(SPINS, subjects="who")
    savemat(tmp_path / "a.mat", {"S": ROWS.to_numpy(), "subject": NUMBERS[WHO]})
    assert read(tmp_path / "a.mat").subjects == tuple(NUMBERS)
    with pytest.raises(ValueError, match="no named columns"):
        read(tmp_path / "a.mat", subjects="who")


def test_long_numbers_stay_apart(load):
    recording = load(ROWS.assign(subject=[f"{10**17 + who}" for who in WHO]))
    assert [int(label) - 10**17 for label in recording.subjects] == [0, 1, 2]


def test_an_id_that_numbers_the_rows():
    with pytest.warns(KineticWarning, match='pass subjects="id"'):
        recording = as_recording(ROWS.assign(id=STEP))
    assert (recording.lengths, recording.subjects) == ((10,) * 6, None)


def test_labels_that_differ_only_in_case():
    with pytest.warns(KineticWarning, match="'ann' and 'Ann' are kept apart"):
        as_recording(ROWS.assign(person=np.array(["ann", "bo", "Ann"])[WHO]))


def test_levels_of_an_index():
    def indexed(outer):
        return ROWS.set_axis(pd.MultiIndex.from_arrays([NAMES[WHO], DAY], names=[outer, "day"]))

    labels = tuple(NAMES.repeat(2))
    assert as_recording(indexed("person")).subjects == labels
    assert as_recording(naming_subjects(indexed("who"), "who")[0]).subjects == labels
    for outer in None, "trial", "who":
        assert as_recording(indexed(outer)).subjects is None


def test_a_list_of_frames_keeps_labels_as_given():
    frames = [pd.DataFrame(SPINS[at]).assign(subject=f"00{at}") for at in range(2)]
    assert as_recording(frames).subjects == ("000", "001")


def test_xarray():
    xr = pytest.importorskip("xarray")
    dims, labels = ("person", "day", "time", "item"), tuple(NAMES.repeat(2))
    array = xr.DataArray(SPINS.reshape(3, 2, 10, 3), dims=dims, coords={"person": NAMES})
    assert as_recording(array).subjects == labels
    named = naming_subjects(array.rename(person="who").transpose("day", ...), "who")[0]
    assert as_recording(named).subjects == tuple(NAMES) * 2
    trials = xr.DataArray(SPINS, dims=("trial", "time", "item"))
    assert as_recording(trials).subjects is None
    assert as_recording(trials.assign_coords(rat=("trial", list(labels)))).subjects == labels


def test_a_frame_is_fitted_as_its_arrays_are():
    fit = kinetic.infer(ROWS.assign(who=NAMES[WHO], day=DAY), subjects="who")
    assert fit.subjects == tuple(NAMES)
    assert_allclose(fit.h, kinetic.infer(SPINS, subjects=NAMES.repeat(2)).h)


def test_conditions_share_their_thresholds(tmp_path):
    table = pd.DataFrame({"person": NAMES[WHO], "phase": DAY, "x": STEP + 100 * DAY})
    table.to_csv(tmp_path / "a.csv", index=False)
    parts = read_conditions(tmp_path / "a.csv", "phase", binarize="median")
    for phase, value in enumerate([-1, 1]):
        assert parts[phase].subjects == tuple(NAMES)
        assert_array_equal(parts[phase].to_array(), np.full((3, 10, 1), value))


def test_tables_of_spikes(tmp_path):
    times = 0.05 + STEP / 10
    phases = np.array(["before", "after"])[DAY]
    table = pd.DataFrame({"time": times, "unit": STEP % 2 + 5, "person": NAMES[WHO], "x": phases})
    assert kinetic.bin_spikes(table[DAY == 0]).subjects == tuple(NAMES)
    assert kinetic.bin_spikes(table[["time", "person"]][::7]).names == tuple(NAMES)
    table.assign(time=times + TRIAL).to_csv(tmp_path / "a.csv", index=False)
    parts = read_conditions(tmp_path / "a.csv", "x")
    assert list(parts) == ["before", "after"]
    for part in parts.values():
        assert (part.subjects, part.lengths) == (tuple(NAMES), (901,) * 3)
        expected = np.add.outer(901 * np.arange(3), 200 * np.arange(5)).ravel()
        assert_array_equal(spikes_of(part).bins(0), expected)
