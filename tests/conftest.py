import os
from functools import partial
from pathlib import Path

import pytest

import kinetic
from kinetic._core.team import instruction_set

os.environ.setdefault("NUMBA_DISABLE_JIT", "1")  # pynapple would compile for longer than it runs


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("KINETIC_DATA")
    if not folder:
        pytest.skip("set KINETIC_DATA to the folder of public data sets to run this test")
    return Path(folder)


@pytest.fixture(params=["portable", "avx2", "avx512"])
def isa(request, monkeypatch):
    monkeypatch.setenv("KINETIC_ISA", request.param)
    if request.param != "portable" and instruction_set() != request.param:
        pytest.skip(f"this processor has no {request.param}")
    assert instruction_set() == request.param


ESTIMATORS = {
    "infer": kinetic.infer,
    "decimate": partial(kinetic.decimate, stop="ebic"),
    "fit_l1": kinetic.fit_l1,
    "fit_ml": partial(kinetic.fit_ml, ridge=0.25),
}


@pytest.fixture(params=ESTIMATORS)
def estimator(request):
    return ESTIMATORS[request.param]


@pytest.fixture(scope="session")
def small():
    """Return a directed network of 8 spins, and 3 trials of it."""
    J = kinetic.networks.erdos_renyi(8, 2, symmetric=False, scale=0.5, seed=0)
    spins = kinetic.simulate(J, 400, trials=3, h=[0.2] * 8, seed=0)
    spins.flags.writeable = False
    return J, spins
