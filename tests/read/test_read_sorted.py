"""The output of spike sorting: phy folders and NWB units tables."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetic import KineticWarning, bin_spikes, read

SAMPLES = np.arange(1, 41) * 310
CLUSTERS = np.tile([2, 5, 11, 30], 10)


def expected(*clusters):
    kept = np.isin(CLUSTERS, clusters)
    return bin_spikes(SAMPLES[kept] / 20_000, CLUSTERS[kept]).to_array()


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "spike_times.npy", SAMPLES.astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_templates.npy", np.zeros(40, np.uint32))
    np.save(tmp_path / "spike_clusters.npy", CLUSTERS.astype(np.int32))
    (tmp_path / "params.py").write_text("raise SystemExit\nsample_rate = 20000.  # Hz\n")
    return tmp_path


@pytest.mark.parametrize("entry", ["", "params.py", "spike_times.npy"])
def test_uncurated_folder_keeps_every_cluster(folder, entry):
    recording = read(folder / entry)
    assert recording.names == ("2", "5", "11", "30")
    assert_array_equal(recording.to_array(), expected(2, 5, 11, 30))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("cluster_group.tsv", "cluster_id\tgroup\r\n2\tgood\r\n5\tnoise\r\n11\tmua\r\n"),
        ("cluster_group.tsv", "group;cluster_id\nGood;2.0\nnoise;5.0\nmua;11.0\n;30.0\n"),
        ("cluster_groups.csv", "2,2\n5,0\n11,1\n30,3\n"),
    ],
)
def test_curation_outranks_the_sorter_and_drops_noise(folder, name, text):
    (folder / "cluster_KSLabel.tsv").write_text("cluster_id\tKSLabel\n5\tgood\n")
    (folder / name).write_text(text, newline="")
    with pytest.warns(KineticWarning, match='1 good, 1 mua, 1 noise, 1 unsorted.*variable="good"'):
        assert_array_equal(read(folder).to_array(), expected(2, 11, 30))
    assert read(folder, variable="good").names == ("2",)
    assert read(folder, variable="good,mua").names == ("2", "11")
    with pytest.raises(ValueError, match="choose among these labels"):
        read(folder, variable="god")


def test_sample_rate_is_never_computed(folder):
    (folder / "params.py").write_text("sample_rate = 2 * 10000\n")
    with pytest.raises(ValueError, match=r"sample_rate.*time_unit="):
        read(folder)
    assert_array_equal(read(folder, time_unit=5e-5).to_array(), expected(2, 5, 11, 30))


def test_files_of_different_sortings(folder):
    np.save(folder / "spike_clusters.npy", CLUSTERS[1:])
    with pytest.raises(ValueError, match=r"40 spikes, but spike_clusters\.npy has 39"):
        read(folder)


def save_nwb(path, **changes):
    columns = {
        "id": [2, 5, 11],
        "spike_times": np.concatenate([SAMPLES[unit == CLUSTERS] for unit in (2, 5, 11)]) / 20_000,
        "spike_times_index": np.uint8([10, 20, 30]),
    }
    with pytest.importorskip("h5py").File(path / "session.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.8.0"
        units = {name: data for name, data in (columns | changes).items() if data is not None}
        file.create_group("units").update(units)
    return path / "session.nwb"


def test_nwb_units(tmp_path):
    recording = read(save_nwb(tmp_path))
    assert recording.names == ("2", "5", "11")
    assert_array_equal(recording.to_array(), expected(2, 5, 11))
    with pytest.warns(KineticWarning, match="1 unit labelled noise: 5"):
        assert read(save_nwb(tmp_path, quality=["good", "noise", "good"])).names == ("2", "11")


def test_nwb_uses_the_time_in_which_all_units_were_observed(tmp_path):
    intervals = [[0, 1], [0, 0.2], [0.4, 1], [0.1, 0.5]]
    path = save_nwb(tmp_path, obs_intervals=intervals, obs_intervals_index=[1, 3, 4])
    with pytest.warns(KineticWarning, match=r"only the 0\.2 s"):
        assert read(path).n_transitions == 200


@pytest.mark.parametrize(
    ("index", "message"), [(None, "no units table"), ([10, 40, 30], "does not match")]
)
def test_nwb_without_a_sound_units_table(tmp_path, index, message):
    with pytest.raises(ValueError, match=message):
        read(save_nwb(tmp_path, spike_times_index=index))


@pytest.mark.parametrize(
    ("curated", "good"), [("", ("2", "5")), ("5\tnoise\n11\tgood\n", ("2", "11"))]
)
def test_the_sorters_labels_stand_until_they_are_curated(folder, curated, good):
    labels = "cluster_id\tKSLabel\n2\tgood\n5\tgood\n11\tmua\n30\tmua\n"
    (folder / "cluster_KSLabel.tsv").write_text(labels)
    (folder / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{curated}")
    assert read(folder, variable="good").names == good
