"""The flags that validate, select and add covariates, and advice that is spelt as flags."""

import csv
from pathlib import Path

import numpy as np
import pytest

import kinetic
from kinetic._cli.arguments import in_flags

J = kinetic.networks.erdos_renyi(10, 2, symmetric=False, scale=0.5, seed=0)


def test_validate_prints_lists_and_saves(run):
    np.save("spins.npy", kinetic.simulate(J, 3000, seed=0))
    status, out, err = run("infer spins.npy --validate --fdr 0.01 --edges edges.csv -o fit.npz")
    assert (status, err) == (0, "")
    assert "selected at --fdr 0.01" in out
    assert f"Stability: {J.nnz} of {J.nnz} edges" in out
    rows = csv.DictReader(Path("edges.csv").read_text().splitlines())
    assert [row["stability"] for row in rows] == ["1.0"] * J.nnz
    assert run("show fit.npz --validate --data spins.npy")[1] in out
    assert run("show fit.npz --validate")[1] in out


@pytest.mark.parametrize("flag", ["--validate", "--fdr 0.05"])
def test_a_saved_fit_asks_for_its_data(run, flag):
    np.save("spins.npy", kinetic.simulate(J, 3000, seed=0))
    run("infer spins.npy -o fit.npz")
    status, _, err = run(f"show fit.npz {flag}")
    assert status == 1
    assert err.endswith("pass them again as --data\n")
    assert run(f"show fit.npz {flag} --data spins.npy")[0] == 0


@pytest.mark.parametrize("file", ["light.csv", "light.npy", "light.txt"])
def test_covariates_come_from_a_file(run, file):
    light = np.random.default_rng(0).normal(size=3001)
    h = 0.7 * np.roll(light, 1)[:-1, None] * np.ones(10)
    np.save("spins.npy", kinetic.simulate(J, 3000, h=h, seed=0))
    np.save("light.npy", light)
    np.savetxt("light.txt", light)
    np.savetxt("light.csv", light, header="light", comments="")
    assert run(f"infer spins.npy --covariates {file} --covariate-windows 0-1,2 -o fit.npz")[0] == 0
    weights = kinetic.load("fit.npz").covariate_weights
    assert weights.mean(axis=0) == pytest.approx([0, 0.7], abs=0.05)
    assert (
        "nothing that the model lacks"
        in run(f"show fit.npz --data spins.npy --covariates {file}")[1]
    )
    assert "--covariates FILE" in run("show fit.npz --data spins.npy")[2]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--covariate-windows 1-2", "--covariate-windows needs --covariates"),
        ("--covariates holes.csv", "row 2 of column 2 is no number"),
        ("--covariates short.csv", "do not match a trial of 101 steps"),
        ("--covariates short.csv --edges short.csv", "named twice"),
        ("--fdr 5", "--fdr must be a share"),
    ],
)
def test_mistakes_are_named(run, flags, words):
    np.save("spins.npy", kinetic.simulate(J, 100, seed=0))
    Path("holes.csv").write_text("a,b\n0.5,1\n0.2,\n")
    Path("short.csv").write_text("a,b\n0.5,1\n0.2,3\n")
    status, _, err = run(f"infer spins.npy {flags}")
    assert status == 1
    assert words in err


@pytest.mark.parametrize(
    ("advice", "as_flags"),
    [
        ("try robust=True, or windows=[(1, 1), (2, 3)].", "try --robust, or --windows 1,2-3."),
        ('robust=True added fields="time"', "--robust added --fields time"),
        ("fit.select(fdr=0.05) keeps more", "--fdr 0.05 keeps more"),
        ('pass method="exact"', 'pass method="exact"'),
    ],
)
def test_advice_is_spelt_as_flags(advice, as_flags):
    assert in_flags(advice, ["robust", "windows", "fields", "fdr"]) == as_flags
