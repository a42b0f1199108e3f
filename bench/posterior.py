"""Rewrite the tables of docs/accuracy.md: KINETIC_DATA=folder python bench/posterior.py."""

import os
import time
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
from report import DOCS, fill_in
from scipy import sparse

import kinetic
from kinetic import metrics, networks

SEEDS = range(700, 710)  # which development never used
BANDS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]

# name: (spins, degree, the kind and size of the couplings, steps)
CASES = {
    "±0.1, degree 5": (100, 5, "pm1", 0.1, 1500),
    "Gaussian 0.1, degree 5": (100, 5, "gaussian", 0.1, 1500),
    "Gaussian 0.2, degree 5": (100, 5, "gaussian", 0.2, 1500),
    "heavy-tailed, degree 5": (100, 5, "heavy", 0.1, 1500),
    "dense Gaussian 0.07": (100, 99, "gaussian", 0.07, 5000),
    "±1, degree 3": (100, 3, "pm1", 1.0, 5000),
    "±0.5 or ±1, degree 3": (100, 3, "two sizes", 1.0, 5000),
    "±0.3, ±0.6 or ±1, degree 3": (100, 3, "three sizes", 1.0, 5000),
    "±1 with 5 % scatter, degree 3": (100, 3, "scattered", 1.0, 5000),
    "±0.5 to ±1, degree 3": (100, 3, "uniform", 1.0, 5000),
}

# What multiplies the couplings of a kind. They are Gaussian if it is heavy-tailed, and else signs.
FACTORS = {
    "heavy": lambda rng, shape: 1 / np.sqrt(rng.chisquare(3, shape) / 3),  # gives Student's t
    "two sizes": lambda rng, shape: rng.choice([0.5, 1], shape),
    "three sizes": lambda rng, shape: rng.choice([0.3, 0.6, 1], shape),
    "scattered": lambda rng, shape: rng.normal(1, 0.05, shape),
    "uniform": lambda rng, shape: rng.uniform(0.5, 1, shape),
}


def network(n, degree, kind, scale, symmetric, seed):
    couplings = "gaussian" if kind in ("gaussian", "heavy") else "pm1"
    J = networks.erdos_renyi(
        n, degree, couplings=couplings, symmetric=symmetric, scale=scale, seed=seed
    ).toarray()
    if kind in FACTORS:
        factors = FACTORS[kind](np.random.default_rng([seed, 1]), J.shape)
        J *= np.triu(factors) + np.triu(factors, 1).T if symmetric else factors
    return J


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def run(case, symmetric, seed):
    """Return the truth and probability of each pair, and the figures of the first table."""
    *shape, steps = CASES[case]
    J = network(*shape, symmetric, seed)
    spins = kinetic.simulate(J, steps // 2 if symmetric else steps, seed=seed)
    fit, fitting = timed(lambda: kinetic.infer(spins, symmetric=symmetric, threads=1))
    posterior, averaging = timed(fit.posterior)
    full = kinetic.fit_ml(spins, symmetric=symmetric, solver="newton", ridge=0.25)
    edges = posterior.edges(fdr=0.05)
    is_true = J[edges["target"], edges["source"]] != 0
    found = is_true.sum() / np.count_nonzero(np.triu(J) if symmetric else J)
    is_near = np.abs(posterior.mean.toarray() - J) < 2 * posterior.std.toarray()
    covered = is_near[edges["target"], edges["source"]][is_true].mean()
    errors = [metrics.relative_error(J, own) for own in (fit, full, posterior.mean)]
    pairs = np.triu_indices(len(J), 1) if symmetric else np.nonzero(~np.eye(len(J), dtype=bool))
    figures = [*errors, found, 1 - is_true.mean(), covered, averaging / fitting]
    return J[pairs] != 0, posterior.probability.toarray()[pairs], figures


def tables(seeds=SEEDS):
    columns = ["ε of `infer`", "`fit_ml`", "the mean", "Found", "False", "Covered", "Cost"]
    errors = [f"| Couplings | Model | {' | '.join(columns)} |", "|---|---|" + "--:|" * len(columns)]
    bands = [f"{low:g} to {high:g}" for low, high in pairwise(BANDS)]
    shares = [f"| Couplings | Model | {' | '.join(bands)} |", "|---|---|" + "--:|" * len(bands)]
    for case in CASES:
        for model in ("directed", "symmetric"):
            true, said, figures = zip(
                *(run(case, model == "symmetric", s) for s in seeds), strict=True
            )
            row = "| {} | {} | {:.3f} | {:.3f} | {:.3f} | {:.1%} | {:.1%} | {:.0%} | {:.1f}× |"
            errors.append(row.format(case, model, *np.mean(figures, axis=0)))
            if case.endswith("degree 5"):
                true, said = np.concatenate(true), np.concatenate(said)
                band = np.digitize(said, BANDS[1:-1])
                cells = [
                    f"{said[band == b].mean():.2f} / {true[band == b].mean():.2f}"
                    for b in range(len(bands))
                ]
                shares.append(f"| {case} | {model} | {' | '.join(cells)} |")
    return {"errors": "\n".join(errors), "calibration": "\n".join(shares)}


def weak(seeds=range(700, 800)):
    """Measure the list of edges on more seeds, as ten leave its shares uncertain by a point."""
    shares = []
    for seed in seeds:
        *shape, steps = CASES["±0.1, degree 5"]
        J = network(*shape, False, seed)
        edges = kinetic.infer(kinetic.simulate(J, steps, seed=seed)).posterior().edges(fdr=0.05)
        is_true = J[edges["target"], edges["source"]] != 0
        shares.append([is_true.sum() / np.count_nonzero(J), 1 - is_true.mean()])
    found, false = np.mean(shares, axis=0)
    return (
        f"Over {len(seeds)} directed networks of ±0.1, the list holds {found:.1%} of the "
        f"couplings, and {false:.1%} of it is false."
    )


def retina(folder):
    spins = kinetic.read(Path(folder, "retina.mat"), time_axis=2).to_array()
    even, odd = spins[::2].copy(), spins[1::2]
    independent = kinetic.fit_ml(even, support=sparse.csr_array((160, 160))).score(odd)
    fit, fitting = timed(lambda: kinetic.infer(even, threads=1))
    posterior, averaging = timed(fit.posterior)
    gain = posterior.score(odd) - independent
    return (
        f"On the retina's held-out repeats, the mean gains {gain:.5f} over independent cells, "
        f"and costs {averaging / fitting:.1f} times the fit."
    )


def large(n=10_000):
    J = networks.erdos_renyi(n, symmetric=False, seed=SEEDS[0])
    spins = kinetic.simulate(J, 5000, seed=SEEDS[0])
    fit, fitting = timed(lambda: kinetic.infer(spins, time_axis=1, threads=1))
    posterior, averaging = timed(fit.posterior)
    return (
        f"For {n:,} spins of degree 3, it weighs {posterior.mean.nnz / n:.0f} candidates per row, "
        f"and costs {averaging / fitting:.1f} times the fit."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", kinetic.KineticWarning)
    others = [weak(), retina(os.environ["KINETIC_DATA"]), large()]
    fill_in(DOCS / "accuracy.md", tables() | {"others": "\n".join(others)})
