"""What subjects and comparisons cost, beside the plain fits of the same data."""

from functools import partial

import numpy as np
import pytest
import studies

import kinetic

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("spread", [0.5, 0.1])
def test_subjects(measure, spread):
    """The more the subjects differ, the longer the pooled fit works on its false edges."""
    rng = np.random.default_rng(0)
    J = studies.group_network(20, rng)
    pooled = partial(kinetic.infer, studies.subjects(J, 1000, 100, rng, spread)[1], threads=1)
    case = f"1000 subjects × 100 steps × 20 spins, fields that vary by {spread}"
    rivals = [("kinetic, pooled", 1, pooled)]
    measure(case, "kinetic, `subjects=True`", partial(pooled, subjects=True), rivals=rivals)


def test_compare(measure):
    rng = np.random.default_rng(0)
    after = studies.changed(before := studies.weak_network(rng), rng)
    data = {
        name: kinetic.simulate(J, 2000, seed=rng) for name, J in {"a": before, "b": after}.items()
    }

    def separately():
        return [kinetic.infer(own, threads=1) for own in data.values()]

    work, rivals = partial(kinetic.compare, data, threads=1), [("kinetic, two fits", 1, separately)]
    measure(
        "two conditions, N = 100, M = 2000", "kinetic, `compare`", work, rivals=rivals, rounds=9
    )
