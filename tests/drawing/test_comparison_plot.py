import io

import numpy as np
import pandas as pd
import pytest

import kinetic

matplotlib = pytest.importorskip("matplotlib")
plot = kinetic.plot

BEFORE, AFTER = np.zeros((2, 5, 5))
BEFORE[1, 0] = AFTER[1, 0] = 0.5
BEFORE[2, 1], AFTER[3, 2], AFTER[4, 4] = 0.6, 0.6, 0.6


def recorded(J, seed, **options):
    return pd.DataFrame(kinetic.simulate(J, 3000, seed=seed, **options)[0], columns=list("abcde"))


def drawn(conditions, **options):
    ax = matplotlib.figure.Figure().add_subplot()
    assert plot.comparison(kinetic.compare(conditions, **options), fdr=0.001, ax=ax) is ax
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_change_has_its_colour_and_its_place():
    ax, legend = drawn({"x": recorded(BEFORE, 0).assign(f=1), "y": recorded(AFTER, 1)})
    assert legend == ["2 gained", "1 lost", "1 unchanged", "1 untestable"]
    assert ax.get_xlabel() == "from x to y"
    places = {text.get_text(): text.xy for text in ax.texts}
    keys = {line.get_label(): line for line in ax.lines}
    arrows = {matplotlib.colors.to_hex(own.get_edgecolor()).upper(): own for own in ax.patches}
    for label, ends in ("2 gained", "cd"), ("1 lost", "bc"), ("1 unchanged", "ab"):
        assert arrows[keys[label].get_color()]._posA_posB == [places[end] for end in ends]
    [loop] = (line for line in ax.lines if line.get_marker() == "o")
    assert tuple(loop.get_xydata()[0]) == places["e"]
    assert tuple(keys["1 untestable"].get_xydata()[0]) == places["f"]


def test_no_change():
    ax, legend = drawn({"x": recorded(BEFORE, 0), "y": recorded(BEFORE, 1)})
    assert (legend, ax.get_xlabel()) == (["2 unchanged"], "no coupling differs at fdr=0.001")


def test_a_same_step_pair_in_the_third_condition():
    K = np.zeros((5, 5))
    K[0, 4] = K[4, 0] = 0.5
    conditions = {"x": recorded(BEFORE, 0), "y": recorded(BEFORE, 1), "z": recorded(BEFORE, 2, K=K)}
    ax, legend = drawn(conditions, same_step=True)
    assert legend == ["1 gained", "2 unchanged", "same step"]
    assert {text.get_text() for text in ax.texts} == set("abcdez")


def test_a_fit_is_no_comparison():
    with pytest.raises(TypeError, match=r"what kinetic\.compare returns"):
        plot.comparison(BEFORE)


def test_a_report_of_subjects():
    spins = kinetic.simulate(BEFORE, 100, trials=8, seed=0)
    figure = plot.report(kinetic.infer(spins, subjects=True), spins)
    assert "8 subjects" in figure.get_suptitle()
    figure.savefig(io.BytesIO(), dpi=20)
