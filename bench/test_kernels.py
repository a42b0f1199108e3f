"""The likelihood, the sampler and whole decimations, each beside NumPy and SciPy."""

import baselines
import numpy as np
import pytest

import kinetic
from kinetic import networks

both = pytest.mark.parametrize("who", ["kinetic", "NumPy"])


@both
@pytest.mark.parametrize(("n", "threads"), [(49, 1), (1024, 1), (1024, 2)])
def test_value_and_grad(measure, n, threads, who):
    rng = np.random.default_rng(0)
    spins = kinetic.simulate(networks.erdos_renyi(n, seed=0), 5000, beta=0.5, seed=0)
    J, h = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=n)
    likelihoods = {
        "kinetic": kinetic.Likelihood(spins, threads=threads),
        "NumPy": baselines.Likelihood(spins),
    }
    values = [likelihood.value_and_grad(J, h)[0] for likelihood in likelihoods.values()]
    assert values[0] == pytest.approx(values[1], rel=1e-10)
    measure(
        f"dense value_and_grad, N = {n}",
        who,
        lambda: likelihoods[who].value_and_grad(J, h),
        threads=threads,
        rounds=300 if n < 100 else 10,
    )


@both
@pytest.mark.parametrize(("graph", "threads"), [("lattice", 1), ("lattice", 2), ("random", 1)])
def test_simulate(measure, graph, threads, who):
    J = networks.lattice((100, 100), seed=0)
    if graph == "random":
        J = networks.erdos_renyi(10_000, 4, seed=0)
    work = {
        "kinetic": lambda: kinetic.simulate(J, 5000, beta=0.5, seed=0, threads=threads),
        "NumPy": lambda: baselines.simulate(J, 5000, 0.5, seed=0),
    }
    case = f"simulate, N = 10,000, degree 4, {graph}"
    measure(case, who, work[who], threads=threads, rounds=20 if who == "kinetic" else 3)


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


@pytest.mark.parametrize("who", ["kinetic, lbfgs", "kinetic, newton", "NumPy"])
@pytest.mark.parametrize("kind", ["directed", "symmetric"])
def test_decimate(measure, kind, who):
    symmetric = kind == "symmetric"
    J = networks.lattice((7, 7), seed=0)
    if not symmetric:
        J = networks.erdos_renyi(49, symmetric=False, seed=0)
    spins = kinetic.simulate(J, 500, trials=10, seed=0)
    model = {"symmetric": symmetric, "fields": False, "self_couplings": False, "threads": 1}
    path = kinetic.decimate(spins, solver="newton", **model).path
    case = f"decimate, N = 49, {kind}"
    if who == "NumPy":
        work = lambda: baselines.decimate(spins, path.n_couplings, symmetric)  # noqa: E731
        values = measure(case, who, work, rounds=2)
    else:
        solver = who.removeprefix("kinetic, ")
        fit = measure(case, who, lambda: kinetic.decimate(spins, solver=solver, **model))
        values = fit.path.log_likelihood
    step = path.best("ebic")
    assert values[step] == pytest.approx(path.log_likelihood[step], rel=1e-4)
