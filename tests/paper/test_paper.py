import csv
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import kinetic

pytest.importorskip("matplotlib")

from kinetic._paper import experiments, figures, methods, reproduce, systems
from kinetic._paper.records import column, groups

SMALL = systems.Sweep(3, 2, 8, betas=(0.5,), seeds=range(2))
RULES = [
    *[(method, rule) for method in ("decimation", "deci-o2") for rule in ("tilted", "ebic")],
    *[("l1", "oracle"), ("l1", "ebic"), ("l1-cutoff", "oracle")],
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Run everything, on systems small enough for a test."""
    lattice = partial(kinetic.networks.lattice, (4, 4), couplings="ferro")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(systems, "QUICK", SMALL)
        patch.setattr(experiments, "square_lattice", lambda side=4: systems.square_lattice(side))
        patch.setattr(experiments, "FERROMAGNET", replace(systems.FERROMAGNET, network=lattice))
        return reproduce(tmp_path_factory.mktemp("paper") / "new" / "folder", quick=True, threads=2)


@pytest.fixture(scope="module")
def tables(files):
    def parsed(text):
        try:
            return float(text)
        except ValueError:
            return text

    def rows(file):
        lines = csv.DictReader(file.read_text().splitlines())
        return [{name: parsed(text) for name, text in line.items()} for line in lines]

    return {file.stem: rows(file) for file in files if file.suffix == ".csv"}


def test_five_figures_are_written_with_their_numbers(files):
    names = [f"figure{number}.{kind}" for number in range(1, 6) for kind in ("csv", "png")]
    assert [file.name for file in files] == names
    assert sorted(files[0].parent.iterdir()) == files
    assert all(file.read_bytes().startswith(b"\x89PNG") for file in files[1::2])


def test_full_run_has_the_set_ups_of_the_paper():
    swept = [systems.square_lattice(systems.FULL.square_side), *systems.FULL.other_systems()]
    instances = [system.instance(1.0, seed=0) for system in swept]
    assert [each.spins.n_spins for each in instances] == [49, 64, 50, 50, 50]
    assert [each.spins.lengths for each in instances] == [(501,) * 10] * 4 + [(5001,)]
    assert [(each.J != each.J.T).nnz == 0 for each in instances] == [True] * 4 + [False]
    assert instances[3].J.data.std() == pytest.approx(0.1, rel=0.2)
    assert list(systems.FULL.seeds) == [0, 1, 2, 3, 4]


def test_figure_1_states_the_error_of_its_couplings(tables):
    for rows in groups(tables["figure1"], "method", "rule").values():
        true, inferred = column(rows, "true"), column(rows, "inferred")
        assert (len(rows), np.abs(true).sum()) == (120, 32)
        error = np.linalg.norm(inferred - true) / np.linalg.norm(true)
        assert rows[0]["relative_error"] == pytest.approx(error)


def test_figure_2_reads_lambda_on_both_scales(tables):
    panels = groups(tables["figure2"], "lam")
    assert 0.61 * np.array(list(panels)) == pytest.approx([0.1, 1.1, 100, 1100])
    norms = [np.abs(column(rows, "inferred")).sum() for rows in panels.values()]
    assert norms == sorted(norms, reverse=True)


def test_figure_3_stops_at_the_peaks(tables):
    rows = groups(tables["figure3"], "method")["decimation"]
    for rule in ("tilted", "ebic"):
        assert rule in rows[column(rows, rule).argmax()]["stops"]
    assert column(rows, "tilted")[[0, -1]] == pytest.approx([0, 0], abs=1e-6)
    assert rows[-1]["relative_error"] == 1
    for row in tables["figure3"]:
        assert row["true_positives"] + row["false_positives"] == row["n_couplings"]


def test_sweeps_hold_every_instance_and_rule(tables):
    systems = groups(tables["figure4"] + tables["figure5"], "system")
    assert len(systems) == 5
    expected = [(0.5, seed, *rule) for seed in (0, 1) for rule in RULES]
    for rows in systems.values():
        assert [(row["beta"], row["seed"], row["method"], row["rule"]) for row in rows] == expected
        for row in rows:
            exact = row["false_positives"] == row["false_negatives"] == 0
            assert (row["neighborhood_recovery"] == 1) == exact


def test_a_row_is_what_the_public_functions_give(tables):
    J = kinetic.networks.lattice((3, 3), seed=1)
    spins = kinetic.simulate(J, 500, trials=10, beta=0.5, seed=1)
    fit = kinetic.decimate(
        spins, beta=0.5, symmetric=True, fields=False, self_couplings=False, stop="ebic"
    )
    row = groups(tables["figure4"], "method", "rule")["decimation", "ebic"][1]
    assert row["relative_error"] == pytest.approx(kinetic.metrics.relative_error(J, fit.J), 1e-3)


def test_sweep_draws_the_mean_and_range(tables):
    ax = figures.sweeps(tables["figure4"]).axes[1]
    errors = column(tables["figure4"], "relative_error").reshape(1, 2, len(RULES))  # β, seed, rule
    for rule, (line, bars) in enumerate(zip(ax.lines, ax.collections, strict=True)):
        assert line.get_ydata() == pytest.approx(errors[..., rule].mean(axis=1))
        assert np.array(bars.get_segments())[..., 1] == pytest.approx(np.sort(errors[..., rule]))
    assert ax.lines[4].get_label() == "ℓ1, oracle"


def test_oracle_takes_the_nearest_roc_point_even_beyond_the_default_path():
    instance = replace(systems.FULL, graph_size=30).other_systems()[2].instance(0.25, seed=0)

    def distance(fit):
        tp, fp, fn, tn = kinetic.metrics.confusion(instance.J, fit.J)
        return np.hypot(fp / (fp + tn), fn / (fn + tp))

    default = kinetic.fit_l1(instance.spins, **instance.options).path.lam
    longer = kinetic.fit_l1(
        instance.spins, lam=default[0] * 0.8 ** np.arange(16), **instance.options
    )
    oracle = methods.l1(instance)["oracle"]
    assert oracle.lam < default[-1]
    assert distance(oracle) == min(distance(longer.select(step=step)) for step in range(16))


def test_oracle_cutoff_falls_in_the_gap():
    instance = systems.square_lattice(4).instance(0.5, seed=0)
    uncut = kinetic.fit_l1(instance.spins, lam=30, **instance.options)
    cut = methods.l1_with_cutoff(instance, 30)
    assert kinetic.metrics.confusion(instance.J, uncut.J).false_positives > 10
    assert kinetic.metrics.neighborhood_recovery(instance.J, cut.J) == 1


def test_bad_folder_is_refused_before_any_work(tmp_path, monkeypatch):
    ran = []
    monkeypatch.setattr(experiments, "jobs", lambda _: {"figure1": [lambda: ran.append(1)]})
    (tmp_path / "file").touch()
    with pytest.raises(NotADirectoryError, match="name a folder"):
        reproduce(tmp_path / "file")
    (tmp_path / "figure1.png").mkdir()
    with pytest.raises(IsADirectoryError, match=r"figure1\.png"):
        reproduce(tmp_path)
    assert not ran


def test_failure_of_an_experiment_surfaces_and_restores_the_warnings(tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "jobs", lambda _: {"figure1": [lambda: 1 / 0]})
    filters = list(warnings.filters)
    with pytest.raises(ZeroDivisionError):
        reproduce(tmp_path)
    assert warnings.filters == filters
    assert not list(tmp_path.iterdir())
