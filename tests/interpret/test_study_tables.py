"""Codes, identifiers, long tables and pauses, in the spellings that studies save."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from kinetic import KineticWarning, read

RNG = np.random.default_rng(0)
RATINGS = pd.DataFrame(RNG.integers(1, 8, (120, 3)), columns=["calm", "sad", "tired"])
SPINS = np.where(RATINGS > 4, 1, -1)
PERSON, PROMPT = np.divmod(np.arange(120), 20)
FORMS = ["frame", "csv", "semicolons", "excel", "parquet"]


@pytest.fixture(params=FORMS)
def load(request, tmp_path):
    def load(table, **options):
        has_index, path = table.index.names != [None], tmp_path / "table"
        if request.param == "frame":
            return read(table, **options)
        if request.param == "parquet":
            pytest.importorskip("pyarrow")
            table.to_parquet(path)
        elif request.param == "excel":
            pytest.importorskip("openpyxl")
            table.to_excel(path := tmp_path / "table.xlsx", index=has_index, merge_cells=False)
        else:
            marks = {"sep": ";", "decimal": ","} if request.param == "semicolons" else {}
            table.to_csv(path, index=has_index, **marks)
        return read(path, **options)

    return load


# ---- Codes for missing values -------------------------------------------------------------------


@pytest.mark.parametrize("code", [9999, 255, 9, -99, -1])
def test_a_code_is_doubted_until_it_is_named(load, code):
    table = RATINGS.copy()
    table.loc[[3, 40, 41], "sad"] = code
    with pytest.warns(KineticWarning, match=rf"{code} in sad.*missing_values=\[{code}\]"):
        load(table, binarize=4)
    expected = SPINS.copy()
    expected[[3, 40, 41], 1] = 0
    recording = load(table, binarize=4, missing_values=[code], missing="infer")
    assert_array_equal(recording.to_array(), expected)


@pytest.mark.parametrize("scale", [(1, 10), (0, 100), (1, 101), (-3, 4), (-1, 2), (-9, 10)])
def test_the_ends_of_a_scale_are_no_codes(scale):
    for seed in range(20):
        read(np.random.default_rng(seed).integers(*scale, (2000, 3)), binarize="median")


def test_a_subject_or_a_time_may_have_the_number_of_a_code(load):
    table = RATINGS.assign(subject=95 + PERSON, time=90 + PROMPT, sad=RATINGS["sad"].astype(str))
    table.loc[5, "calm"], table.loc[6, "sad"] = 99, "Refused"
    recording = load(table, binarize=4, missing_values=[99, "refused"], missing="infer")
    assert recording.subjects == (95, 96, 97, 98, 99, 100)
    assert np.argwhere(recording.to_array() == 0).tolist() == [[0, 5, 0], [0, 6, 1]]


def test_codes_among_spins_and_in_arrays(tmp_path):
    coded = np.where(np.arange(120)[:, None] == [7, 8, 200], 9, SPINS)
    np.save(tmp_path / "a.npy", coded)
    with pytest.raises(ValueError, match=r"missing_values=\[9\]"):
        read(tmp_path / "a.npy")
    for source in (tmp_path / "a.npy", coded):
        found = read(source, missing_values=9, missing="infer").to_array()
        assert_array_equal(found, np.where(coded == 9, 0, coded))
    with pytest.raises(TypeError, match="missing_values must be"):
        read(coded, missing_values=[None])


# ---- Identifiers --------------------------------------------------------------------------------


@pytest.mark.parametrize("headings", [("ID", "time"), ("person", "time"), ("subjno", "beepno")])
def test_identifiers_by_name(load, headings):
    table = RATINGS.assign(**dict(zip(headings, (101 + PERSON, 1 + PROMPT), strict=True)))
    recording = load(table, binarize=4)
    assert_array_equal(recording.to_array(), SPINS.reshape(6, 20, 3))
    assert repr(recording).endswith(f"set aside {', '.join(headings)}>")


@pytest.mark.parametrize("labels", [[107, 3, 52, 9, 12, 800], [*"uvwxyz"]])
def test_identifiers_by_shape(load, labels):
    table = RATINGS.assign(Proband=np.take(labels, PERSON), Messung=1 + PROMPT)
    with pytest.warns(KineticWarning, match="set aside Proband, Messung"):
        recording = load(table, binarize=4)
    assert_array_equal(recording.to_array(), SPINS.reshape(6, 20, 3))
    assert load(table, binarize=4, variable="calm,sad").lengths == (20,) * 6
    assert load(table, binarize=4, variable="calm,Messung").names == ("calm", "Messung")


def test_what_never_changes_within_a_trial_is_no_spin(load):
    table = RATINGS.assign(subject=PERSON, age=30 + PERSON % 3, treated=PERSON % 2, silent=0)
    with pytest.warns(KineticWarning, match="set aside age, treated, whose"):
        assert load(table, binarize=4).names == ("calm", "sad", "tired", "silent")
    assert load(table, binarize=4, variable="calm,age").names == ("calm", "age")


def test_a_stimulus_that_is_constant_in_each_trial_stays_an_input(load):
    table = (RATINGS > 4).assign(trial=PERSON, light=PERSON % 2)
    assert load(table.astype(int)).names == ("calm", "sad", "tired", "light")


def test_the_mood_diary_as_it_is(shared_data):
    with pytest.warns(KineticWarning, match="set aside|skipped"):
        diary = read(shared_data / "mood_diary.txt", binarize="median", missing="skip")
    assert diary.names == ("opgewkt_", "onplplez", "pieker", "angstig_", "somber__", "ontspann")
    assert len(set(diary.subjects)) == 130


# ---- Long tables --------------------------------------------------------------------------------

DAYS = pd.bdate_range("2015-01-01", periods=120, name="date")
CHANGES = (
    (RATINGS - 4.5).set_axis(DAYS).set_axis(pd.Index(["DAY", "ID", "T"], name="ticker"), axis=1)
)
LONG = CHANGES.stack().rename("change").reset_index()


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.set_index(["ticker", "date"]).sort_index(),
        LONG.sample(frac=1, random_state=0).reset_index(drop=True),
        LONG.rename(columns={"ticker": "Firma", "date": "Datum"}),
        LONG.assign(date=LONG["date"].dt.strftime("%Y%m%d").astype(int)),
    ],
    ids=["by date", "by ticker", "shuffled", "unknown headings", "digits"],
)
def test_a_long_table_has_a_spin_for_each_key(load, table):
    recording = load(table, binarize="sign")
    assert (recording.names, recording.n_transitions) == (("DAY", "ID", "T"), 119)
    assert_array_equal(recording.to_array(), SPINS)


def test_what_a_long_table_leaves_open(load):
    with pytest.raises(ValueError, match='variable="change", variable="volume"'):
        load(table := LONG.assign(volume=LONG["change"] ** 2), binarize="sign")
    assert_array_equal(load(table, variable="change", binarize="sign").to_array(), SPINS)
    with pytest.raises(ValueError, match="give each ticker a column"):
        load(LONG.drop(columns="date"), binarize="sign")
    with pytest.raises(ValueError, match="repeats a time"):
        load(pd.concat([LONG, LONG[:1]], ignore_index=True), binarize="sign")
    gappy = load(LONG.drop(4).reset_index(drop=True), binarize="sign", missing="infer")
    assert np.argwhere(gappy.to_array() == 0).tolist() == [[1, 1]]


def test_long_tables_under_headings_that_leave_doubt(load):
    table = LONG.rename(columns={"ticker": "Name"}).assign(volume=LONG["change"] ** 2).drop(4)
    with pytest.warns(KineticWarning, match="names the spins of a long table"):
        assert sorted(load(table, binarize="sign").lengths) == [119, 120, 120]
    with pytest.raises(ValueError, match=r"ID at the time in .* \(date\) has no value"):
        load(table, variable="change", binarize="sign")
    with pytest.warns(KineticWarning, match="each id is read as a subject"):
        load(LONG.rename(columns={"ticker": "id"}), binarize="sign")


def test_a_long_table_of_spins(load):
    assert_array_equal(load(LONG.assign(change=1 * (LONG["change"] > 0))).to_array(), SPINS)
    assert_array_equal(read(CHANGES.stack(), binarize="sign").to_array(), SPINS)


@pytest.mark.parametrize("letters", ["NY", "ft"])
def test_answers_in_letters(load, letters):
    table = pd.DataFrame(np.take([*letters], SPINS > 0), columns=RATINGS.columns)
    assert_array_equal(load(table.assign(ID=PERSON)).to_array(), SPINS.reshape(6, 20, 3))


def test_a_long_diary_and_a_long_raster(load):
    diary = RATINGS.assign(subject=PERSON, beep=PROMPT).melt(["subject", "beep"], var_name="item")
    recording = load(diary, binarize=4)
    assert recording.subjects == tuple(range(6))
    assert_array_equal(recording.to_array(), SPINS.reshape(6, 20, 3))
    times, cells = np.divmod(np.arange(360), 3)
    raster = pd.DataFrame({"time": times / 10, "neuron": cells, "active": (SPINS.ravel() + 1) // 2})
    assert_array_equal(load(raster).to_array(), SPINS)


# ---- Pauses -------------------------------------------------------------------------------------

MINUTES = pd.Timestamp("2024-03-04 09:50") + pd.to_timedelta(1440 * PERSON + PROMPT, "min")
HOLIDAYS = pd.bdate_range("2001-07-02", periods=125).delete([2, 51, 52, 53, 54])
CLOSED = pd.bdate_range("2020-01-01", periods=140).delete(range(50, 70))
CLOCKS = {
    "trading days": ("date", HOLIDAYS, [120]),
    "as digits": ("date", HOLIDAYS.strftime("%Y%m%d").astype(int), [120]),
    "as a spreadsheet counts": ("date", (HOLIDAYS - pd.Timestamp("1899-12-30")).days, [120]),
    "a month without trade": ("date", CLOSED, [50, 70]),
    "a day without a diary": ("date", pd.date_range("2020", periods=121).delete(30), [30, 90]),
    "months": ("date", pd.date_range("2000-01-31", periods=120, freq="ME"), [120]),
    "nights": ("timestamp", MINUTES, [20] * 6),
    "hours and minutes": ("time", 100 * (9 + np.arange(120) // 60) + np.arange(120) % 60, [120]),
    "a dropped frame": ("time", np.delete(np.arange(121), 80) / 30, [80, 40]),
    "rounded frames": ("time", np.round(np.arange(120) / 75, 2), [120]),
    "missed prompts": ("beep", np.delete(np.arange(123), [10, 11, 100]), [10, 88, 22]),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_trial_ends_where_the_clock_pauses(load, clock):
    name, times, lengths = CLOCKS[clock]
    recording = load(RATINGS.assign(**{name: np.asarray(times)}), binarize=4)
    assert recording.lengths == tuple(lengths)


def test_nights_between_prompts_at_random_times(load):
    hours = 24 * (np.arange(120) // 10) + 1.5 * (np.arange(120) % 10 + RNG.random(120))
    times = pd.Timestamp("2024-03-04 07:30") + pd.to_timedelta(np.round(60 * hours), "min")
    with pytest.warns(KineticWarning, match="waits far longer than usual 11 times"):
        assert load(RATINGS.assign(sent=times), binarize=4).lengths == (10,) * 12


def test_row_numbers_do_not_pause():
    assert read(RATINGS[PROMPT > 4], binarize=4).lengths == (90,)
