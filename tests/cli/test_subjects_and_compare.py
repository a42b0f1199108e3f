from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kinetic

PEOPLE, STEPS = 8, 150


def diary(coupling, seed):
    spins = kinetic.simulate([[0, 0], [coupling, 0]], STEPS - 1, trials=PEOPLE, seed=seed)
    table = pd.DataFrame(spins.reshape(-1, 2), columns=["a", "b"])
    return table.assign(who=np.arange(PEOPLE).repeat(STEPS) + 101)


@pytest.fixture
def files(run):
    before, after = diary(0.8, 0), diary(0, 1)
    before.to_csv("before.csv", index=False)
    after.to_csv("after.csv", index=False)
    after[["a", "b"]].to_csv("nameless.csv", index=False)
    both = pd.concat([before.assign(phase="pre", n=0), after.assign(phase="post", n=1)])
    both.to_csv("both.csv", index=False)


def test_infer_and_show(run, files):
    status, out, _ = run("infer before.csv --subjects who -o fit.npz")
    assert (status, "in 8 trials from 8 subjects" in out) == (0, True)
    assert kinetic.load("fit.npz").subjects == tuple(range(101, 109))
    for flags in "", "--data before.csv --subjects who":
        status, out, _ = run(f"show fit.npz {flags}")
        assert (status, "8 subjects" in out) == (0, True)


def test_a_file_for_each_condition(run, files):
    status, out, _ = run("compare before.csv after.csv --subjects who --edges e.csv")
    assert (status, "8 are paired" in out) == (0, True)
    edges = pd.read_csv("e.csv")
    assert edges[["source", "target", "change"]].to_numpy().tolist() == [["a", "b", "lost"]]
    assert edges.before[0] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(("by", "names"), [("phase", "pre, post"), ("n", "n_0, n_1")])
def test_one_table(run, files, by, names):
    status, out, _ = run(f"compare both.csv --by {by} --variable a,b --fdr 0.01")
    assert status == 0
    assert f"Comparison of {names}: 1 of" in out
    assert "fdr=0.01" in out


def test_files_of_one_name_and_a_picture(run, files):
    pytest.importorskip("matplotlib")
    for folder, file in ("x", "before.csv"), ("y", "after.csv"):
        Path(folder).mkdir()
        Path(file).rename(f"{folder}/data.csv")
    assert (
        "Comparison of x, y" in run("compare x/data.csv y/data.csv --variable a,b --plot c.svg")[1]
    )
    assert "1 lost" in Path("c.svg").read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare before.csv", "or --by COLUMN"),
        ("compare --subjects before.csv after.csv", "put --subjects after the files"),
        ("compare before.csv ./before.csv", "named twice"),
        ("compare before.csv after.csv --by who", "--by splits one table"),
        ("compare both.csv --by nothing", '--by "nothing" is not a column'),
        ("compare both.csv --by who --subjects who", "--subjects and --by are both"),
        ("compare no.csv none.csv --edges none.csv", "would be overwritten"),
        ("compare no.csv none.csv --plot a.doc", "the ending of --plot"),
        ("compare no.csv none.csv --fdr 5", "--fdr must be a share"),
        ("infer nameless.csv --subjects", "pass --subjects COLUMN"),
        ("infer before.csv --subjects who --method l1", "--subjects does not apply to --method l1"),
    ],
)
def test_mistakes(run, files, command, message):
    status, _, err = run(command)
    assert status == 1
    assert message in err


def test_the_diary(run, shared_data):
    items = "opgewkt_,onplplez,pieker,angstig_,somber__,ontspann"
    flags = f"--by st_period --subjects --variable {items} --binarize median --missing skip"
    status, out, _ = run(f"compare {shared_data / 'mood_diary.txt'} {flags}")
    assert status == 0
    assert out.count("14,300 steps in 1,300 trials from 130 subjects") == 2
    assert "Comparison of st_period_0, st_period_1" in out
