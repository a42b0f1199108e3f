"""Odd names reach no terminal or file unescaped, and no failure costs a finished fit."""

import errno
import io
import re
import sys
import tempfile

import networkx
import numpy as np
import pandas as pd
import pytest

import kinetic
from kinetic._cli import commands, main

SPINS = kinetic.simulate([[0, 0, 0], [1, 0, 0], [0, 1, 0]], 2000, seed=0)[0]
ODD = ["a\nb", "\x1b[31mc\x9b", "d\ufffe\u202e"]


def save(path, names="a,b,c"):
    np.savetxt(path, SPINS, "%d", ",", header=names, comments="", encoding="utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_name_outside_the_code_page(tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    save("γ.csv", "α1,β2,c")
    assert main(["simulate", "-o", "δ.npy"]) == 0
    assert main(["infer", "γ.csv", "--edges", "edges.csv"]) == 0
    sys.stdout.seek(0)
    assert r"\u03b11" in sys.stdout.read()
    assert "α1,β2" in (tmp_path / "edges.csv").read_text("utf-8-sig")


def test_control_characters_are_escaped(tmp_path):
    frame = pd.DataFrame(SPINS, columns=ODD)
    fit = kinetic.infer(frame)
    changed = frame.assign(**{ODD[1]: -frame[ODD[1]]})
    comparison = kinetic.compare({"be\x07fore": frame, "after": changed})
    for text in (fit.summary(), comparison.summary(), repr(kinetic.read(frame))):
        assert r"a\nb" in text
        assert text.replace("\n", "").isprintable()
    for result in (fit, comparison):
        result.save_edges(tmp_path / "edges.graphml")
        assert (r"a\nb", r"\x1b[31mc\x9b") in networkx.read_graphml(
            tmp_path / "edges.graphml"
        ).edges
    assert fit.names == tuple(ODD)


def test_a_file_in_a_folder_that_takes_no_new_one_is_refused_first(run, monkeypatch):
    def refuse(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    save("spins.csv")
    save("edges.csv")
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # since root may write anywhere
    status, printed, error = run("infer spins.csv --edges edges.csv")
    assert (status, printed) == (1, "")
    assert "cannot write edges.csv: no permission in its folder" in error


@pytest.mark.parametrize("step", ["_report", "_save_figure"])
def test_a_fit_outlives_a_later_failure(run, monkeypatch, tmp_path, step):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    pytest.importorskip("matplotlib")
    save("spins.csv")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(commands, step, fail)
    status, _, error = run("infer spins.csv --plot report.png")
    assert status == 1
    assert kinetic.load(re.search(r"kept in (\S+),", error)[1]).n_couplings == 2


def test_the_command_names_a_code_as_it_takes_it(run):
    ratings = np.where(np.arange(2001)[:, None] % 50 == 7, -99, 3 + SPINS)
    np.savetxt("diary.csv", ratings, "%d", ",")
    advice = re.search(r"--missing-values\S+", run("infer diary.csv --binarize 3")[2])[0]
    status, _, error = run(f"infer diary.csv --binarize 3 --missing skip {advice}")
    assert status == 0
    assert "at 40 steps with missing values" in error
