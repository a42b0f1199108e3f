"""A validation in the report."""

import numpy as np
import pytest

import kinetic

pytest.importorskip("matplotlib")


def panels(fit, **options):
    return {ax.get_title(): ax for ax in kinetic.plot.report(fit, **options).axes}


@pytest.mark.parametrize("coupling", [0, 0.5])
def test_the_report_shows_chance_and_stability(coupling):
    fit = kinetic.infer(kinetic.simulate(coupling * np.eye(4, k=1), 2000, seed=0))
    assert "Chance" not in panels(fit)
    validation = fit.validate(repeats=2)
    shown, edges = panels(fit, validation=validation), 3 if coupling else 0
    assert [bar.get_height() for bar in shown["Chance"].patches] == [edges, validation.chance_edges]
    stable = [bar for bar in shown["Stability"].patches if bar.get_x() > 0.9]
    assert sum(bar.get_height() for bar in stable) == edges
    fit.validate()
    assert "Chance" in panels(fit)
    with pytest.raises(TypeError, match=r"fit\.validate\(\)"):
        panels(fit, validation=True)
