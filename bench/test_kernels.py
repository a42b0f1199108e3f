"""The likelihood, the sampler and whole decimations, each beside NumPy and SciPy."""

from functools import partial

import baselines
import numpy as np
import pytest

import kinetic
from kinetic import networks


@pytest.mark.parametrize("n", [49, 1024])
def test_value_and_grad(measure, n):
    rng = np.random.default_rng(0)
    spins = kinetic.simulate(networks.erdos_renyi(n, seed=0), 5000, beta=0.5, seed=0)
    J, h = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=n)
    ours = partial(kinetic.Likelihood(spins, threads=1).value_and_grad, J, h)
    plain = partial(baselines.Likelihood(spins).value_and_grad, J, h)
    assert ours()[0] == pytest.approx(plain()[0], rel=1e-10)
    rivals = [("NumPy", 1, plain)]
    if n > 100:
        rivals += [("kinetic", 2, partial(ours, threads=2)), ("NumPy", 2, plain)]
    rounds = 300 if n < 100 else 11
    measure(f"dense value_and_grad, N = {n}", "kinetic", ours, rivals=rivals, rounds=rounds)


@pytest.mark.parametrize("steps", [1000, 5000])
def test_sparse_value_and_grad(measure, steps):
    J = networks.erdos_renyi(20_000, 4, scale=0.3, seed=0)
    spins, h = kinetic.simulate(J, steps, seed=0), np.full(J.shape[0], 0.1)
    ours = partial(kinetic.Likelihood(spins, support=J, time_axis=1).value_and_grad, J, h)
    plain = partial(baselines.SparseLikelihood(spins).value_and_grad, J, h)
    (value, dJ, _), expected = ours(), plain()
    assert value == pytest.approx(expected[0], rel=1e-10)
    np.testing.assert_allclose(dJ.data, expected[1].data, atol=1e-8)
    rivals = [("SciPy", 1, plain), ("kinetic", 2, partial(ours, threads=2))]
    case = f"sparse value_and_grad, N = 20,000, degree 4, M = {steps}"
    measure(case, "kinetic", partial(ours, threads=1), rivals=rivals, rounds=3)


def test_fit_mean_field(measure):
    n = 512
    J = np.random.default_rng(0).normal(0, 0.3 / np.sqrt(n), (n, n))
    spins = kinetic.simulate(J, 10_000, seed=0)[0]
    ours = partial(kinetic.fit_mean_field, spins, threads=1)
    plain = partial(baselines.fit_mean_field, spins)
    np.testing.assert_allclose(ours().J.toarray(), plain()[0], atol=1e-10)
    rivals = [("NumPy", 1, plain), ("kinetic", 2, partial(ours, threads=2)), ("NumPy", 2, plain)]
    measure("fit_mean_field, N = 512, M = 10,000", "kinetic", ours, rivals=rivals, rounds=7)


@pytest.mark.parametrize(("graph", "trials"), [("lattice", 1), ("random", 1), ("random", 2)])
def test_simulate(measure, graph, trials):
    J = networks.lattice((100, 100), seed=0)
    if graph == "random":
        J = networks.erdos_renyi(10_000, 4, seed=0)
    ours = partial(kinetic.simulate, J, 5000, trials=trials, beta=0.5, seed=0, threads=1)
    plain = partial(baselines.simulate, J, 5000, 0.5, seed=0)
    case, rivals = f"simulate, N = 10,000, degree 4, {graph}", [("NumPy", 1, plain)]
    if trials > 1:
        case, rivals = f"{case}, {trials} trials", []
    rivals.append(("kinetic", 2, partial(ours, threads=2)))
    measure(case, "kinetic", ours, rivals=rivals, rounds=7)


@pytest.mark.parametrize("graph", ["lattice", "random", "dense"])
def test_simulator_step(measure, graph):
    J = {
        "lattice": networks.lattice((10, 10), seed=0),
        "random": networks.erdos_renyi(100, 4, seed=0),
        "dense": np.random.default_rng(0).normal(size=(100, 100)) / 10,
    }[graph]
    step = kinetic.Simulator(J, seed=0).step

    def thousand_steps():
        for _ in range(1000):
            step()

    measure(f"Simulator.step, N = 100, {graph}", "kinetic", thousand_steps, rounds=100, share=1000)


@pytest.mark.parametrize("side", [10, 100])
def test_new_beta(measure, side):
    J, betas = networks.lattice((side, side), seed=0), np.linspace(0.1, 2, 1000).tolist()
    fixed, annealed = (kinetic.Simulator(J, seed=0, threads=1) for _ in range(2))

    def hold():
        for _ in betas:
            fixed.step()

    def anneal():
        for beta in betas:
            annealed.beta = beta
            annealed.step()

    case = f"1000 calls of Simulator.step, N = {side**2:,}, lattice"
    measure(case, "kinetic", hold, rivals=[("a new β at each", 1, anneal)], rounds=100)


@pytest.mark.parametrize("kind", ["directed", "symmetric"])
def test_decimate(measure, kind):
    symmetric = kind == "symmetric"
    J = networks.lattice((7, 7), seed=0)
    if not symmetric:
        J = networks.erdos_renyi(49, symmetric=False, seed=0)
    spins = kinetic.simulate(J, 500, trials=10, seed=0)
    model = {"symmetric": symmetric, "fields": False, "self_couplings": False, "threads": 1}
    ours = partial(kinetic.decimate, spins, **model)
    path = ours().path
    plain = partial(baselines.decimate, spins, path.n_couplings, symmetric)
    step = path.best("ebic")
    assert plain()[step] == pytest.approx(path.log_likelihood[step], rel=1e-4)
    rivals = [("kinetic, lbfgs", 1, ours), ("NumPy and SciPy", 1, plain)]
    newton = partial(ours, solver="newton")
    rounds = 3 if symmetric else 7
    measure(f"decimate, N = 49, {kind}", "kinetic, newton", newton, rivals=rivals, rounds=rounds)
