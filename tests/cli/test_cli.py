import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import kinetic
from kinetic._cli import main


def test_the_demo_recovers_the_lattice():
    done = subprocess.run([sys.executable, "-m", "kinetic", "demo"], capture_output=True, text=True)
    assert "recovered 98 of 98" in done.stdout


@pytest.mark.parametrize("method", ["infer", "decimate --stop ebic", "l1"])
def test_from_a_simulation_to_a_report(run, method):
    assert run("simulate --lattice 3x3 --beta 0.4 --seed 0 -o spins.npz")[0] == 0
    status, out, err = run(
        f"infer spins.npz --symmetric --method {method} -o fit.npz --edges e.csv"
    )
    assert (status, err) == (0, "")
    assert "18 symmetric couplings" in out
    true = np.load("spins.npz")["edges"]
    assert (
        kinetic.load("fit.npz").J.toarray()[true["target"], true["source"]] * true["weight"] > 0
    ).all()
    assert len(Path("e.csv").read_text().splitlines()) == 19
    assert run("show fit.npz --plot report.png")[1] in out
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")
    assert run("simulate --model fit.npz --steps 20 -o again.csv")[0] == 0
    assert kinetic.read("again.csv").to_array().shape == (21, 9)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("infer absent.csv", "absent.csv: No such file"),
        ("infer real.npy", "--binarize"),
        ("infer real.npy -o nowhere/fit.npz", "folder does not exist"),
        ("infer real.npy -o real.npy", "would be overwritten"),
        ("infer real.npy --plot report.doc", "--plot"),
        ("infer real.npy --lam 3", "--lam does not apply"),
        ("infer real.npy --binarize sign --beta -1", "beta"),
        ("infer real.npy --binarize sign --fields time", "repeated trials"),
        ("infer real.npy --windows soon", "like 1-2,3-5"),
        ("show real.npy", "not a kinetic fit"),
        ("simulate -o x.npy --steps -4", "steps"),
        ("simulate -o x.npy --model real.npy", "square"),
        ("simulate -o x.npy --model empty.npy", "empty.npy: damaged"),
        ("simulate -o x.npy --degree 2", "--degree does not apply"),
        ("simulate -o x.csv --trials 2", "one trial"),
        ("reproduce -o real.npy", "real.npy"),
        ("", "required"),
    ],
)
def test_a_mistake_gives_one_line(run, command, message):
    np.save("real.npy", np.random.default_rng(0).normal(size=(50, 3)))
    Path("empty.npy").touch()
    status, _, err = run(command)
    assert status != 0
    assert message in err
    assert err.count("\n") == 1


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(kinetic.__file__).parent, tmp_path / "kinetic", ignore=built)
    command = [sys.executable, "-S", "-c", "import kinetic"]
    assert (
        "pip install -e ."
        in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    )


def test_one_version_everywhere(capsys):
    kinetic.show_config()
    assert version("kinetic-ising") in capsys.readouterr().out.splitlines()[0]
    header = Path(kinetic.get_include(), "kinetic.h").read_text()
    for part, number in zip(
        ["MAJOR", "MINOR", "PATCH"], kinetic.__version__.split("."), strict=True
    ):
        assert f"#define KINETIC_VERSION_{part} {number}\n" in header


@pytest.mark.parametrize("update", [0.25, "sequential"])
def test_simulate_passes_on_the_rule_of_updates(run, update):
    np.save("J.npy", J := np.roll(np.eye(5), 1, axis=1))
    assert run(f"simulate --model J.npy --steps 30 --seed 1 --update {update} -o s.npy")[0] == 0
    assert (np.load("s.npy") == kinetic.simulate(J, 30, seed=1, update=update)).all()


def test_the_check_is_printed_and_robust_reports_what_it_found(run):
    spins = kinetic.simulate(
        kinetic.networks.erdos_renyi(30, symmetric=False, seed=0), 3000, seed=0
    )
    np.save("clean.npy", spins)
    np.save(
        "noisy.npy", np.where(np.random.default_rng(0).random(spins.shape) < 0.05, -spins, spins)
    )
    assert "nothing that the model lacks" in run("infer clean.npy")[1]
    printed = run("infer noisy.npy")[1]
    assert "misrecorded" in printed
    assert "try --robust, or --noise." in printed
    status, out, _ = run("infer noisy.npy --robust -o fit.npz --plot report.png")
    assert (status, "; noise " in out) == (0, True)
    assert kinetic.load("fit.npz").noise == pytest.approx((0.05, 0.05), rel=0.2)


def test_posterior_adds_probabilities_to_the_edge_list(run):
    run("simulate --lattice 3x3 --beta 0.1 --steps 1500 --seed 0 -o spins.npz")
    status, out, _ = run("infer spins.npz --posterior --edges edges.csv -o fit.npz")
    assert (status, "probability" in out) == (0, True)
    edges = np.genfromtxt("edges.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    expected = kinetic.infer(kinetic.read("spins.npz")).posterior().probability.toarray()
    assert edges["probability"].tolist() == expected[edges["target"], edges["source"]].tolist()
    assert "loaded fit" in run("show fit.npz --posterior")[2]


def test_a_flawed_fit_gets_its_posterior_now_or_from_its_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    J = kinetic.networks.erdos_renyi(10, 2, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 2000, seed=0)[0].astype(float)
    spins[7, 3] = np.nan
    np.savetxt("spins.csv", spins, "%g", ",")
    fitting = ["infer", "spins.csv", "--missing", "infer", "--noise", "0.01", "-o", "fit.npz"]
    assert main([*fitting, "--posterior", "--edges", "live.csv", "--plot", "report.png"]) == 0
    assert "one-step model; 1 unknown entry, noise 1.0% up" in capsys.readouterr().out
    showing = ["show", "fit.npz", "--posterior", "--edges", "loaded.csv"]
    assert main(showing) == 1
    assert "pass them again as --data" in capsys.readouterr().err
    assert main([*showing, "--data", "spins.csv"]) == 0
    assert "nothing that the model lacks" in capsys.readouterr().out
    assert (tmp_path / "loaded.csv").read_text() == (tmp_path / "live.csv").read_text()


def test_a_posterior_that_fails_costs_neither_the_fit_nor_its_edges(tmp_path, monkeypatch):
    def too_large(fit):
        raise MemoryError("the posterior needs more memory")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(kinetic.Fit, "posterior", too_large)
    np.save("spins.npy", kinetic.simulate([[0, 0], [1, 0]], 500, seed=0)[0])
    assert main(["infer", "spins.npy", "--posterior", "--edges", "e.csv", "-o", "fit.npz"]) == 1
    assert len((tmp_path / "e.csv").read_text().splitlines()) == 2
    assert kinetic.load("fit.npz").n_couplings == 1
