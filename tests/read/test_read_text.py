"""Text files as people save them."""

import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetic import KineticWarning, bin_spikes, read

SPINS = np.random.default_rng(0).choice([-1, 1], (12, 3))
NAMES = ("left", "Zoë", "right")
TIMES = [0.0125, 0.0205, 0.0315, 0.0425, 0.0535, 0.0645, 0.0755]
UNITS = [3, 10, 3, 3, 10, 3, 10]


def table(delimiter=",", up="1", down="-1", index=None, corner=None):
    rows = [list(NAMES), *np.where(SPINS > 0, up, down).tolist()]
    if index:
        rows = [[label, *row] for label, row in zip([corner, *index], rows, strict=True)]
    return "".join(delimiter.join(c for c in row if c is not None) + "\n" for row in rows)


def events(line, scale=1):
    return "".join(line.format(t=t * scale, u=u) + "\n" for t, u in zip(TIMES, UNITS, strict=True))


@pytest.fixture
def load(tmp_path):
    def load(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / name, **options)

    return load


DAYS = [f"2024-03-{day:02}" for day in range(1, 13)]
COUNT = [str(row) for row in range(12)]
MATRICES = {
    "clean": table(),
    "tabs": table("\t"),
    "spaces": table("   "),
    "padded": table(" , "),
    "decimal commas": table(";", "1,0", "-1,0"),
    "decimal commas between spaces": table(" ", "1,0", "-1,0"),
    "quoted decimal commas": table(",", '"1,0"', '"-1,0"'),
    "zero and one": table(down="0"),
    "booleans": table(up="TRUE", down="false"),
    "typeset signs": table(up="+1", down="−1"),
    "carriage returns": table().replace("\n", "\r"),
    "blank lines": "\n" + table().replace("\n", "\r\n\r\n"),
    "empty margins": table().replace("\n", ",,\n") + ",,,,\n",
    "titles": "Session 4\nRate,1000\n\n" + table(),
    "units row": table().replace("\n", "\n(a.u.),-,[mV]\n", 1),
    "separator hint": "sep=;\n" + table(";"),
    "commented header": "# by savetxt\n# " + table(" ") + "# end\n",
    "dates": table(index=DAYS, corner="Date"),
    "pandas index": table(index=COUNT, corner=""),
    "R row names": table(" ", index=[f'"{row}"' for row in COUNT]),
    "clock": table(index=[str(row / 50) for row in range(12)], corner="clock"),
    "gzip": gzip.compress(table().encode()),
    **{code: table().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("form", MATRICES)
def test_every_form_of_a_matrix_reads_the_same(load, form):
    recording = load(MATRICES[form])
    assert recording.names == NAMES
    assert_array_equal(recording.to_array(), SPINS)


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("down", [-1, 0])
def test_numbered_columns_of_pandas_are_a_header(load, index, down):
    frame = pytest.importorskip("pandas").DataFrame(np.maximum(SPINS, down))
    assert_array_equal(load(frame.to_csv(index=index)).to_array(), SPINS)


def test_code_page_is_never_guessed_silently(load):
    with pytest.warns(KineticWarning, match='line 1 is not UTF-8.*encoding="cp1252"'):
        assert load(table().encode("cp1252")).names == NAMES
    assert load("да,нет\n1,0\n0,1\n".encode("cp1251"), encoding="cp1251").names == ("да", "нет")


def test_spins_in_rows_need_time_axis(load):
    text = "".join(f"{n},{','.join(map(str, s))}\n" for n, s in zip(NAMES, SPINS.T, strict=True))
    with pytest.raises(ValueError, match="time_axis=1 for 12 steps of 3 spins"):
        load(text)
    recording = load(text, time_axis=1)
    assert recording.names == NAMES
    assert_array_equal(recording.to_array(), SPINS)


def test_trial_column_separates_trials(load):
    recording = load(table(index=["1"] * 5 + ["2"] * 7, corner="trial"))
    assert (recording.names, recording.lengths) == (NAMES, (5, 7))


def test_column_of_remarks_is_left_out_with_a_warning(load):
    with pytest.warns(KineticWarning, match="no numbers: note"):
        assert load(table().replace("\n", ",ok\n").replace("ok", "note", 1)).names == NAMES


def test_variable_chooses_columns(load):
    assert_array_equal(load(table(), variable="right, 1").to_array(), SPINS[:, [2, 0]])


@pytest.mark.parametrize(
    ("binarize", "up"),
    [
        ("sign", [[0, 1], [0, 1], [1, 1], [1, 1]]),
        ("median", [[0, 1], [0, 0], [1, 0], [1, 1]]),
        (5, [[0, 1], [0, 0], [0, 1], [0, 1]]),
    ],
)
def test_binarize_puts_ties_down(load, binarize, up):
    recording = load("a;b\n-1,5;1.234,5\n0;5\n2;6\n0,5;8\n", binarize=binarize)
    assert_array_equal(recording.to_array() > 0, up)


def test_a_series_named_t_is_not_the_time(load):
    assert load("t,T\n1,2.5\n2,-1\n4,3\n5,-2\n", binarize="sign").names == ("T",)


def test_ambiguous_decimal_mark_is_asked_for(load):
    text = "a\tb\n1,250\t3\n4\t2,500\n1\t1\n"
    with pytest.raises(ValueError, match=r'1,250 on line 2 could be 1250 or 1.25; pass decimal="'):
        load(text, binarize=10)
    assert [(load(text, binarize=10, decimal=d).to_array() > 0).sum() for d in ".,"] == [2, 0]


@pytest.mark.parametrize("gap", ["", "NA", "nan", "#N/A"])
def test_missing_value_is_located_or_skipped(load, gap):
    text = f"a,b\n1,0\n\n0,1\n{gap},1\n1,1\n0,0\n"
    with pytest.raises(ValueError, match=r'line 5, column 1 \(a\) has no value.*missing="skip"'):
        load(text)
    with pytest.warns(KineticWarning, match="skipped 2 transitions"):
        assert load(text, missing="skip").n_transitions == 2


def test_row_of_empty_cells_is_blank_or_a_gap(load):
    text = "a,b\n1,0\n0,1\n,\n1,1\n0,0\n"
    with pytest.warns(KineticWarning, match="above line 5"):
        assert load(text).n_transitions == 3
    with pytest.warns(KineticWarning, match="skipped 2"):
        assert load(text, missing="skip").n_transitions == 2


EVENTS = {
    "time first": events("{t} {u}"),
    "unit first": events("{u},{t}"),
    "named, with more columns": "amplitude,cluster_id,spikeTime\n" + events("-7.5,{u},{t}"),
    "unit in the name": "neuron;Time (µs)\n" + events("{u};{t:.0f}", 1e6),
    "NEST 3": "# NEST version: 3.6\n# Backend: 2\nsender\ttime_ms\n" + events("{u}\t{t:.3f}", 1e3),
    "NEST header in a comment": "# NEST\n# sender\ttime_ms\n" + events("{u}\t{t:.3f}", 1e3),
    "savetxt": events("{u:.18e} {t:.18e}"),
    "trains": "3,10\n0.0125,0.0205\n0.0315,0.0535\n0.0425,0.0755\n0.0645,\n",
}


@pytest.mark.parametrize("form", EVENTS)
def test_every_form_of_spikes_reads_the_same(load, form):
    recording = load(EVENTS[form])
    assert (recording.names, recording.bin_size) == (("3", "10"), 0.001)
    assert_array_equal(recording.to_array(), bin_spikes(TIMES, UNITS).to_array())


def test_neuroexplorer_markers_are_not_channels(load):
    text = "a\tsilent\tb\tSweep_Start\r\n0.002\t \t0.0005\t0\r\n \t \t0.001\t \r\n"
    recording = load(text, "culture.nexTimestamps")
    assert recording.names == ("a", "silent", "b")
    assert_array_equal(recording.to_array() > 0, [[0, 0, 1], [0, 0, 1], [1, 0, 0]])


def test_gdf_is_in_milliseconds(load):
    recording = load(events("{u}\t{t:.3f}\t", 1e3), "spikes-1-0.gdf", bin_size=0.01)
    assert_array_equal(recording.to_array(), bin_spikes(TIMES, UNITS, 0.01).to_array())


@pytest.mark.parametrize("label", ["ch{u}", "1_{u}"])
def test_units_may_be_words(load, label):
    assert load(events(label + "\t{t}")).names == (label.format(u=10), label.format(u=3))


@pytest.mark.parametrize(("scale", "unit"), [(1e3, "ms"), (2e4, 5e-5)])
def test_unit_of_time_is_asked_for(load, scale, unit):
    text = events("{t:.1f},{u}", scale)
    with pytest.raises(ValueError, match='time_unit="ms"'):
        load(text)
    assert_array_equal(load(text, time_unit=unit).to_array(), bin_spikes(TIMES, UNITS).to_array())


def test_unsorted_events_need_the_layout(load):
    text = "".join(reversed(io.StringIO(events("{t},{u}")).readlines()))
    with pytest.raises(ValueError, match='layout="events"'):
        load(text)
    assert_array_equal(load(text, layout="events").to_array(), bin_spikes(TIMES, UNITS).to_array())


def test_spike_without_a_time_is_located_or_skipped(load):
    text = "time,unit\n,3\n" + events("{t},{u}")
    with pytest.raises(ValueError, match=r"line 2, column 1 \(time\) has no value"):
        load(text)
    with pytest.warns(KineticWarning, match="1 missing"):
        assert (load(text, missing="skip").to_array() > 0).sum() == len(TIMES)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows of numbers"),
        (b"\x80\x04\x95\x05\x00\x00", {}, "not a known format"),
        (gzip.compress(table().encode())[:30], {}, "damaged"),
        (table().encode("utf-16")[:-1], {}, "line 13 is not valid utf-16"),
        ("a,b\n1,x\n0,1\n1,1\n", {}, r"line 2, column 2 \(b\) holds 'x'"),
        ("1,0,1\n0,2,1\n1,1,0\n0,0,0\n", {}, "line 2, column 2 holds 2.*binarize="),
        ("a,b\n1,$2.5\n-2,$1.5\n3,$0.5\n", {"binarize": 1}, r"holds '\$2.5'"),
        ("1,0\n-1,1\n-1,1\n", {}, "line 1, column 2 holds 0"),
        ("1,0\n0,1\n1,1\n1,0,1\n", {}, "line 4 has 3 values"),
        ("a,b,c\n" + "1,0,1,1\n" * 5, {}, "line 1 has 3 names"),
        ("time,unit\nabout 1,n3\n" + events("{t},n{u}"), {}, "line 2.*holds 'about 1'"),
        (table(index=DAYS, corner="Date") + "Total,1,1,1", {}, "line 14.*'Total'"),
        (table(index=DAYS[::-1], corner="Date"), {}, "backwards"),
        (table(index=COUNT[:5] + COUNT[6:4:-1] + COUNT[7:], corner="step"), {}, "at line 8"),
        ("a b\n0.1 0.2\n0.3 0.4\n0.5\n", {}, "line 4 is short"),
        ("sender\ttime_ms\tV_m\n" + events("{u}\t{t}\t-70"), {}, "membrane"),
        ("sender\ttime_step\ttime_offset\n" + events("{u}\t{t:.0f}\t0", 1e4), {}, "time_unit="),
        (events("{t},{u}") + "1e15,3\n", {}, "limit"),
        (table(), {"variable": "middle"}, "the columns are left, Zoë, right"),
        (table(), {"bin_size": 0.01}, "bin_size=0.01 does not apply"),
        (table(), {"binarize": "mean"}, "binarize must be"),
        (table(), {"encoding": "zip"}, "not a text encoding"),
    ],
)
def test_mistakes_get_one_line_that_names_the_cause(load, content, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        load(content, **options)
    assert "\n" not in str(refusal.value)


def test_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent.csv")
