import csv
from pathlib import Path

import networkx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kinetic

J, K = np.zeros((2, 4, 4))
J[1, 0] = 0.6
K[[0, 1, 2, 3], [1, 0, 3, 2]] = np.repeat([0.5, -0.7], 2)


@pytest.fixture
def spins(run):
    np.save("spins.npy", spins := kinetic.simulate(J, 3000, K=K, seed=0)[0])
    return spins


@pytest.fixture
def samples(run):
    np.save("samples.npy", samples := kinetic.simulate(0 * J, 3000, K=K, seed=0)[0, 1:])
    return samples


@pytest.mark.parametrize("method", ["infer", "decimate --stop ebic", "l1", "ml"])
def test_each_method_takes_same_step(run, spins, method):
    status, out, _ = run(f"infer spins.npy --same-step --method {method} -o fit.npz")
    assert (status, "same-step pairs" in out) == (0, True)
    fit = kinetic.load("fit.npz")
    assert_allclose([fit.J.toarray(), fit.K.toarray()], [J, K], atol=0.12)


def test_edges_of_both_kinds_have_probabilities(run, spins):
    assert run("infer spins.npy --same-step --posterior --edges e.csv -o fit.npz")[0] == 0
    rows = list(csv.DictReader(Path("e.csv").read_text().splitlines()))
    ends = [(row["source"], row["target"], row["same_step"]) for row in rows]
    assert ends == [("0", "1", "False"), ("2", "3", "True"), ("0", "1", "True")]
    assert_allclose([float(row["probability"]) for row in rows], 1, atol=0.01)
    assert run("show fit.npz --data spins.npy --posterior --edges e.graphml")[0] == 0
    both = networkx.read_graphml("e.graphml")["0"]["1"].values()
    weights = {edge["same_step"]: edge["weight"] for edge in both}
    assert weights == pytest.approx({False: 0.6, True: 0.5}, abs=0.08)


@pytest.mark.parametrize(("missing", "count"), [("skip", "1,500"), ("infer", "3,000")])
def test_samples_need_no_complete_neighbours(run, samples, missing, count):
    gappy = samples.astype(float)
    gappy[np.arange(0, 3000, 2), np.arange(1500) % 4] = np.nan
    np.savetxt("gappy.csv", gappy, "%g", ",")
    status, out, err = run(
        f"infer gappy.csv --method equilibrium --missing {missing} --posterior -o fit.npz"
    )
    assert (status, f"2 same-step pairs, {count} samples" in out) == (0, True)
    assert err == "kinetic: warning: skipped 1,500 samples with missing values\n" * (
        missing == "skip"
    )
    assert out.endswith("nothing that the model lacks.\n")
    assert_allclose(kinetic.load("fit.npz").K.toarray(), K, atol=0.1)
    status, shown, _ = run("show fit.npz --data gappy.csv --posterior --plot report.png")
    assert (status, shown) == (0, out.partition("\n")[2])
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")


def test_the_check_of_a_time_series_taken_for_samples_names_the_flag(run, samples):
    np.save("slow.npy", np.repeat(samples[:500], 4, axis=0))
    assert "use infer with --same-step" in run("infer slow.npy --method equilibrium")[1]


@pytest.mark.parametrize(
    ("fitting", "first", "rows"),
    [
        ("spins.npy --same-step", 0, "51 steps"),
        ("samples.npy --method equilibrium", 1, "50 samples"),
    ],
)
def test_a_simulation_keeps_its_true_pairs(run, spins, samples, fitting, first, rows):
    run(f"infer {fitting} -o fit.npz")
    assert rows in run("simulate --model fit.npz --steps 50 --seed 1 -o new.npz")[1]
    fit, saved = kinetic.load("fit.npz"), np.load("new.npz")
    assert_array_equal(kinetic.read("new.npz").to_array(), fit.simulate(50, seed=1)[0, first:])
    assert saved["same_step_edges"].tolist() == [(0, 1, fit.K[0, 1]), (2, 3, fit.K[2, 3])]
    assert len(saved["edges"]) == 1 - first


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("spins.npy --same-step --method mean-field", "does not work with --same-step:"),
        ("spins.npy --same-step --noise", "--same-step does not work with noise"),
        ("spins.npy --method equilibrium --windows 1-2", "--method equilibrium does not work"),
        ("spins.npy --method equilibrium --robust", "--robust does not apply"),
        ("same_step", "error: same_step: No such file"),
    ],
)
def test_a_mistake_gives_one_line(run, spins, command, message):
    status, _, err = run(f"infer {command}")
    assert (status, message in err, err.count("\n")) == (1, True, 1)
