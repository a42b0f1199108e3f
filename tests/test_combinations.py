"""What does not combine is refused before any work, and the manual shows the same table."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import kinetic
from kinetic._combinations import CONFLICTS, FLAWS
from kinetic._families.request import Request

KEYWORDS = [
    {"noise": True},
    {"drive": 1},
    {"hidden": True},
    {"update": 0.5},
    {"robust": True},
    {"fields": "drift"},
    {"missing": "infer"},
]


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(Request, "posed", None)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(("name", "flaw"), list(zip(FLAWS, KEYWORDS, strict=True)))
def test_a_flaw_is_refused_with_an_executor_common_input_or_another_estimator(small, name, flaw):
    spins = small[1].astype(float)
    if "missing" in flaw:
        spins[0, 5, 2] = np.nan
    with ThreadPoolExecutor(1) as pool:
        for other, value in {"executor": pool, "common_input": 3}.items():
            with pytest.raises(ValueError, match=f"{other} does not work with {name}"):
                kinetic.infer(spins, **flaw, **{other: value})
    for estimator in (kinetic.decimate, kinetic.fit_ml, kinetic.fit_l1, kinetic.fit_mean_field):
        with pytest.raises((ValueError, TypeError), match="only in infer"):
            estimator(spins, **flaw)


def test_a_fit_with_common_input_refuses_what_would_see_the_future(small):
    fit, spins = kinetic.infer(small[1], common_input=2), small[1]
    arguments = {"check": [], "score": [spins], "predict": [spins], "simulate": [10]}
    for operation, given in arguments.items():
        with pytest.raises(ValueError, match=f"{operation} does not work with common_input"):
            getattr(fit, operation)(*given)
    assert "Not checked" in fit.summary()
    assert fit.select(n_couplings=0).n_couplings == 0
    assert len(fit.posterior().edges()) > 0


@pytest.mark.parametrize(
    "option",
    [{"windows": [(1, 5)]}, {"common_input": False}, {"symmetric": True}, {"fields": False}],
)
def test_an_option_that_leaves_the_synapse_model_says_so(option):
    trains = list(np.random.default_rng(0).uniform(0, 20, (3, 200)))
    assert "synapse model" in repr(kinetic.infer_spikes(trains))
    with pytest.warns(kinetic.KineticWarning, match=f"does not take {next(iter(option))}"):
        assert "windowed model" in repr(kinetic.infer_spikes(trains, **option))


def test_the_manual_has_the_whole_table():
    text = (Path(__file__).parents[1] / "docs" / "interface.md").read_text(encoding="utf-8")
    table = text.partition("## What does not combine")[2].partition("\n## ")[0]
    rows = [line.replace("`", "").split(" | ") for line in table.splitlines() if line[:2] == "| "]
    assert len(rows) == 1 + len(CONFLICTS)
    for (these, those, _), row in zip(CONFLICTS, rows[1:], strict=True):
        assert all(name in row[0] for name in these)
        assert all(name in row[1] for name in those)


def test_results_never_ask_which_family_made_a_fit():
    for source in (Path(kinetic.__file__).parent / "_result").glob("*.py"):
        text = source.read_text(encoding="utf-8")
        assert not any(f"_families.{family}" in text for family in ("ising", "latent", "synapse"))
