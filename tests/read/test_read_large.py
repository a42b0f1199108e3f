"""What reading costs in memory and in passes, and where it stops."""

import gzip

import numpy as np
import pytest
from memory import peak_memory
from numpy.testing import assert_array_equal

from kinetic import bin_spikes, read
from kinetic._read import text, train_lines


@pytest.mark.parametrize("name", ["spikes.csv", "spikes.csv.gz"])
@pytest.mark.parametrize("prefix", ["", "cell "])
@pytest.mark.parametrize("order", ["time", "unit"])
def test_a_spike_table_takes_three_times_its_numbers(tmp_path, name, prefix, order):
    rng, count = np.random.default_rng(0), 200_000
    times, units = np.sort(rng.uniform(0, 400, count)).round(5), rng.integers(10, 99, count)
    rows = np.argsort(units, kind="stable") if order == "unit" else np.arange(count)
    lines = [
        f"{time},{prefix}{unit}\n" for time, unit in zip(times[rows], units[rows], strict=True)
    ]
    with (gzip.open if name.endswith("gz") else open)(tmp_path / name, "wt") as file:
        file.writelines(["time,unit\n", *lines])
    recording, peak = peak_memory(lambda: read(tmp_path / name, bin_size=0.1))
    assert peak < 48 * count
    assert_array_equal(recording.to_array(), bin_spikes(times, units, 0.1).to_array())


@pytest.mark.parametrize("late", ["é1", "seven 7", "eight 88", "a long name", "α1", "# remark"])
def test_names_of_units_that_the_first_rows_do_not_foretell(tmp_path, late):
    units = ["a", "b"] * 200 + [f"u{number}" for number in range(3000)]  # so that hashes collide
    units += [f"{late}{end}" for end in ("", "", "x", "y")[: 2 if len(late) < 8 else 4]]
    times = 0.01 * np.arange(len(units)) + 0.005
    lines = [f"{unit},{time:.3f}\n" for unit, time in zip(units, times, strict=True)]
    (tmp_path / "s.csv").write_text("".join(["unit,time\n", *lines]), "utf-8")
    recording = read(tmp_path / "s.csv", bin_size=0.01)
    spikes = [unit for unit in units if not unit.startswith("#")]
    fired = np.nonzero(np.reshape(recording.to_array(), (-1, recording.n_spins)) > 0)[1]
    assert [recording.names[at] for at in fired] == spikes


@pytest.mark.parametrize("restarts", [True, False])
def test_so_does_one_with_more_trials_than_a_byte_holds(tmp_path, restarts):
    rng, count = np.random.default_rng(0), 200_000
    clock, units = np.sort(rng.integers(0, 600_000, count)), rng.integers(0, 20, count)
    trials, times = clock // 2000, (clock % 2000 if restarts else clock) / 1000
    rows = np.column_stack([trials, times, units])
    np.savetxt(tmp_path / "s.csv", rows, "%d,%.3f,%d", header="trial,time,unit", comments="")
    recording, peak = peak_memory(lambda: read(tmp_path / "s.csv", bin_size=0.1))
    assert peak < 48 * count
    expected = np.zeros((6000, 20), bool)
    expected[clock // 100, units] = True
    assert_array_equal(np.reshape(recording.to_array(), (-1, 20)) > 0, expected)


def test_silent_first_rows_are_not_taken_for_trains(tmp_path, monkeypatch):
    raster = np.random.default_rng(0).random((500, 30)) < 0.02
    raster[:300] = False
    np.savetxt(tmp_path / "raster.csv", raster, "%d", ",")
    monkeypatch.setattr(train_lines, "_read_trains", lambda *_: pytest.fail("read line by line"))
    assert_array_equal(read(tmp_path / "raster.csv").to_array() > 0, raster)


@pytest.mark.parametrize("piece", [b"0,1\n", b"0,1\xb5"])
def test_a_packed_file_is_refused_before_it_is_expanded(tmp_path, monkeypatch, piece):
    (tmp_path / "big.csv.gz").write_bytes(gzip.compress(piece * 10_000_000, 1))
    monkeypatch.setattr(text, "memory_limit", lambda: 240e6)

    def refused():
        with pytest.raises(MemoryError, match=r"big\.csv\.gz expands .* limit of 20 MB"):
            read(tmp_path / "big.csv.gz")

    assert peak_memory(refused)[1] < 10e6
