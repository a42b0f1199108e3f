"""Saved fits and exported edges."""

import csv
import os
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import kinetic


@pytest.fixture
def saved(small, tmp_path):
    kinetic.infer(small[1]).save(tmp_path / "fit.npz")
    return tmp_path / "fit.npz"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings(
    "ignore:.*some couplings may be false"
)  # half of the spins are left out
def test_a_fit_comes_back_whole(small, estimator, seed, tmp_path):
    rng = np.random.default_rng(seed)
    choices = {
        "symmetric": [False, True],
        "fields": [False, True, "time"],
        "windows": [None, [(1, 1), (2, 3)]],
        "covariates": [None, rng.normal(size=401)],
        "common_input": [False, 1],
        "mask": [None, 1 - np.eye(4)],
        "beta": [1, 0.3],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    data = [pd.DataFrame(trial[:, :4], columns=["é", "=1", "a,b", "7"]) for trial in small[1]]
    fit = estimator(data, **options)
    fit.save(tmp_path / "fit")
    loaded = kinetic.load(tmp_path / "fit")

    def plain(value):
        value = vars(value) if isinstance(value, kinetic.FitPath) else value
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return value.toarray() if hasattr(value, "toarray") else value

    for name in dir(fit):
        if not name.startswith("_") and not callable(getattr(fit, name)):
            np.testing.assert_equal(plain(getattr(loaded, name)), plain(getattr(fit, name)), name)
    assert_array_equal(loaded.edges(), fit.edges())
    assert repr(loaded) == repr(fit)
    moved = loaded.select(step=0, data=data, covariates=options["covariates"])
    reference.assert_same_fit(moved, fit.select(step=0))


def test_a_loaded_fit_needs_its_own_data_to_move(saved, small):
    with pytest.raises(ValueError, match="data="):
        kinetic.load(saved).select(step=0)
    with pytest.raises(ValueError, match="not the data"):
        kinetic.load(saved).select(step=0, data=small[1][:2])


def test_a_file_of_format_1_still_opens():
    """Never write this file again: it stands for those that users hold."""
    fit = kinetic.load(Path(__file__).parent / "fit_format_1.npz")
    assert (fit.names, fit.windows, fit.beta) == (("a", "b", "c"), ((1, 1), (2, 3)), 2)
    assert fit.edges()[["source", "target", "delay"]].tolist() == [("a", "b", 1), ("b", "c", 1)]
    assert_allclose(fit.J.toarray(), [[0, 0, 0], [0.4, 0, 0], [0, -0.25, 0]], atol=0.04)
    assert_allclose(fit.h, [0.1, 0, -0.1], atol=0.04)
    assert fit.path.ebic[fit.step] == pytest.approx(fit.ebic)
    assert fit.simulate(5, seed=0).shape == (1, 6, 3)


def test_a_failed_write_leaves_the_old_file(saved, small, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    old = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        kinetic.fit_ml(small[1]).save(saved)
    assert saved.read_bytes() == old
    assert list(saved.parent.iterdir()) == [saved]


def test_damage_is_reported_or_harmless(saved):
    content, J = saved.read_bytes(), kinetic.load(saved).J.toarray()
    rng, messages = np.random.default_rng(0), []
    for at in rng.integers(0, len(content), 150):
        flipped = content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]
        for damaged in (content[:at], flipped):
            saved.write_bytes(damaged)
            try:
                assert_array_equal(kinetic.load(saved).J.toarray(), J)
            except ValueError as error:
                messages.append(str(error))
    assert len(messages) > 200
    assert all("is damaged" in message for message in messages)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99.*upgrade"),
        ({"format": "other"}, "not a kinetic fit"),
        ({"model_rows": np.arange(8) + 10**9}, "damaged"),
        ({"stderr": np.zeros(2)}, "damaged"),
        ({"reals": np.array([print], object)}, "damaged"),
    ],
)
def test_foreign_files_are_refused(saved, change, message):
    np.savez(saved, **dict(np.load(saved)) | change)
    with pytest.raises(ValueError, match=message):
        kinetic.load(saved)


def test_a_header_that_claims_an_absurd_size(saved):
    with zipfile.ZipFile(saved, "a") as archive, archive.open("huge.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="claims shape"):
        kinetic.load(saved)


def test_exports_run_from_source_to_target(tmp_path):
    names = ["=SUM(A1)", "007", "SEPT2", 'é, "x" <&>', "12"]
    spins = kinetic.simulate(np.eye(5, k=-1), 1000, seed=0)[0]
    fit = kinetic.infer(pd.DataFrame(spins, columns=names))
    fit.save_edges(tmp_path / "edges.graphml")
    for graph in (fit.to_networkx(), nx.read_graphml(tmp_path / "edges.graphml")):
        assert list(nx.topological_sort(graph)) == names
        assert graph.edges[names[0], names[1]]["weight"] == fit.J[1, 0]
    fit.save_edges(tmp_path / "edges.csv")
    with open(tmp_path / "edges.csv", encoding="utf-8-sig", newline="") as file:
        targets = {row["source"]: row["target"] for row in csv.DictReader(file)}
    assert targets == {"'=SUM(A1)": "'007", "'007": "'SEPT2", "'SEPT2": names[3], names[3]: "12"}


def test_a_symmetric_pair_is_one_undirected_edge():
    fit = kinetic.infer(kinetic.simulate([[0, 1], [1, 0]], 500, seed=0), symmetric=True)
    assert fit.edges()[["source", "target"]].tolist() == [(0, 1)]
    assert not fit.to_networkx().is_directed()
