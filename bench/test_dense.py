"""Fits of all couplings, and a fit that goes on from an earlier one."""

from functools import partial

import baselines
import numpy as np
import pytest

import kinetic
from kinetic import metrics, networks


@pytest.mark.parametrize("steps", [2000, 10_000])
@pytest.mark.parametrize("n", [256, 512])
def test_fit_ml(measure, n, steps):
    J = np.random.default_rng(0).normal(0, 0.5 / np.sqrt(n), (n, n))
    spins = kinetic.simulate(J, steps, seed=0)
    ours, plain = partial(kinetic.fit_ml, spins), partial(baselines.fit_ml, spins, threads=1)
    rivals = [("SciPy on `Likelihood`", 1, plain), ("kinetic", 2, partial(ours, threads=2))]
    case = f"`fit_ml`, N = {n}, M = {steps:,}"
    fit = measure(case, "kinetic", partial(ours, threads=1), rivals=rivals, rounds=7)
    np.testing.assert_allclose(fit.J.toarray(), plain(), atol=1e-3)


def test_start(measure):
    spins = kinetic.simulate(networks.erdos_renyi(10_000, symmetric=False, seed=0), 5500, seed=0)
    earlier = kinetic.infer(spins[:, :5001], time_axis=1)
    fresh = partial(kinetic.infer, spins, time_axis=1, threads=1)
    case = "`infer` after a tenth more data, N = 10,000"
    continued, rivals = partial(fresh, start=earlier), [("kinetic, afresh", 1, fresh)]
    fit = measure(case, "kinetic, `start=`", continued, rivals=rivals, rounds=3)
    same = metrics.neighborhood_recovery(fresh(threads=2), fit)
    measure.note(accuracy=f"{same:.2%} of spins have the inputs of the fresh fit")
