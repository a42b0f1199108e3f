"""The backend's main work on one thread, in under a minute: `python -m pytest bench/quick.py`.

Each kind of work is a table, in which kinetic and its baseline are a row each.
"""

from functools import partial

import baselines
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import kinetic
from kinetic import networks

pytestmark = pytest.mark.benchmark(min_rounds=3, max_time=0.5, warmup=True, warmup_iterations=1)


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1, "blas"):
        yield


def dense_network(n, steps):
    J = np.random.default_rng(0).normal(0, 0.5 / np.sqrt(n), (n, n))
    return J, kinetic.simulate(J, steps, seed=0)


@pytest.mark.parametrize("who", ["kinetic", "NumPy"])
def test_simulate(benchmark, who):
    benchmark.group = "10 million updates of a 100 x 100 lattice"
    simulate = partial(kinetic.simulate, threads=1) if who == "kinetic" else baselines.simulate
    benchmark(simulate, networks.lattice((100, 100), seed=0), 1000, beta=0.5, seed=0)


@pytest.mark.parametrize("beta", ["fixed", "new at each step"])
def test_anneal(benchmark, beta):
    benchmark.group = "200 single steps of 10,000 spins with Gaussian couplings"
    J = networks.erdos_renyi(10_000, 4, couplings="gaussian", seed=0)
    simulator = kinetic.Simulator(J, seed=0, threads=1)

    def anneal():
        for value in np.linspace(0.1, 2, 200).tolist():
            if beta != "fixed":
                simulator.set_beta(value)
            simulator.step()

    benchmark(anneal)


@pytest.mark.parametrize("who", ["kinetic", "NumPy"])
def test_dense_likelihood(benchmark, who):
    benchmark.group = "one dense value and gradient, N = 512, M = 5000"
    J, spins = dense_network(512, 5000)
    make = partial(kinetic.Likelihood, threads=1) if who == "kinetic" else baselines.Likelihood
    benchmark(make(spins).value_and_grad, J, np.zeros(len(J)))


@pytest.mark.parametrize("who", ["kinetic", "SciPy"])
def test_sparse_likelihood(benchmark, who):
    benchmark.group = "one sparse value and gradient, N = 20,000, degree 4, M = 1000"
    J = networks.erdos_renyi(20_000, 4, scale=0.3, seed=0)
    ours = partial(kinetic.Likelihood, support=J, time_axis=1, threads=1)
    make = ours if who == "kinetic" else baselines.SparseLikelihood
    benchmark(make(kinetic.simulate(J, 1000, seed=0)).value_and_grad, J, np.zeros(J.shape[0]))


@pytest.mark.parametrize("who", ["kinetic", "SciPy"])
def test_fit_ml(benchmark, who):
    benchmark.group = "one dense fit by maximum likelihood, N = 256, M = 2000"
    fit = kinetic.fit_ml if who == "kinetic" else baselines.fit_ml
    benchmark(fit, dense_network(256, 2000)[1], threads=1)


@pytest.mark.parametrize("who", ["kinetic", "NumPy"])
def test_fit_mean_field(benchmark, who):
    benchmark.group = "one naive mean-field fit, N = 512, M = 10,000"
    ours = partial(kinetic.fit_mean_field, threads=1)
    fit = ours if who == "kinetic" else baselines.fit_mean_field
    benchmark(fit, dense_network(512, 10_000)[1][0])


def test_infer(benchmark):
    benchmark.group = "one sparse fit, N = 1000, M = 5000"
    spins = kinetic.simulate(networks.erdos_renyi(1000, symmetric=False, seed=0), 5000, seed=0)
    benchmark(kinetic.infer, spins, threads=1)
