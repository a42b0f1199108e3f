"""Rewrite the tables of forecasts and posteriors in docs/accuracy.md."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import flawed
import numpy as np
from report import DOCS, fill_in

import kinetic

SEEDS = range(500, 505)  # on which no default was chosen
GRAPHS = ("directed", "lattice")
FORECAST = [
    "30% missing",
    "5% flipped",
    "10% flipped",
    "rare events lost",
    "one slow drive",
    "three fast drives",
    "drift",
    "updated at 0.5",
    "10 hidden",
    "noise, gaps and drive",
]
WEAK = {
    "clean": (lambda rng, spins: spins, {}),
    "30% missing": (lambda rng, spins: flawed.with_gaps(rng, spins, 0.3), {"missing": "infer"}),
    "30% missing in runs": (
        lambda rng, spins: flawed.with_gaps(rng, spins, 0.3, 20),
        {"missing": "infer"},
    ),
    "5% flipped, rate given": (
        lambda rng, spins: flawed.flipped(rng, spins, 0.05, 0.05),
        {"noise": 0.05},
    ),
    "5% flipped, rate learned": (
        lambda rng, spins: flawed.flipped(rng, spins, 0.05, 0.05),
        {"noise": True},
    ),
}
WEAK_STEPS = (1500, 3000)


def scores(job):
    """Return the plain and the matching fit's scores on the second half of a recording."""
    case, graph, seed = job
    _, spins, keywords = flawed.recording(case, graph, seed, longer=2)
    seen, unseen = np.array_split(spins, 2)
    options = {"symmetric": graph == "lattice", "threads": 1}
    with warnings.catch_warnings(action="ignore"):
        plain = kinetic.infer(np.nan_to_num(seen, nan=-1), **options)
        matched = kinetic.infer(seen, **options, **keywords)
    return [fit.score(unseen, missing="infer") for fit in (plain, matched)]


def listed(job):
    """Count the true edges, those that the fit and the posterior list, and the latter's false."""
    case, steps, graph, seed = job
    symmetric, (spoil, keywords) = graph == "lattice", WEAK[case]
    J = kinetic.networks.erdos_renyi(flawed.N, 5, symmetric=symmetric, scale=0.1, seed=seed)
    spins = kinetic.simulate(J, steps // (1 + symmetric), seed=seed)[0]
    spins = spoil(np.random.default_rng([seed, 1]), spins)
    fit = kinetic.infer(spins, symmetric=symmetric, threads=1, **keywords)
    edges = fit.posterior().edges(fdr=0.05)
    false = np.count_nonzero(J.toarray()[edges["target"], edges["source"]] == 0)
    return J.nnz // (1 + symmetric), fit.n_couplings, len(edges), false


def score_table(results):
    lines = ["| Data | Plain | With its keyword | Better in |", "|---|--:|--:|--:|"]
    for case in FORECAST:
        plain, matched = np.transpose([own for job, own in results.items() if job[0] == case])
        wins = f"{np.sum(matched > plain)} of {len(plain)}"
        lines.append(f"| {case} | {plain.mean():.4f} | {matched.mean():.4f} | {wins} |")
    return "\n".join(lines).replace(" -0", " −0")


def posterior_table(results):
    lines = ["| Data | Steps | Kept by the fit | Found by the posterior | False in its list |"]
    lines.append("|---|--:|--:|--:|--:|")
    for case, steps in product(WEAK, WEAK_STEPS):
        runs = [own for job, own in results.items() if job[:2] == (case, steps)]
        true, kept, edges, false = np.sum(runs, axis=0)
        shares = f"{kept / true:.0%} | {(edges - false) / true:.0%} | {false / max(edges, 1):.1%}"
        lines.append(f"| {case * (steps == WEAK_STEPS[0])} | {steps} | {shares} |")
    return "\n".join(lines)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        jobs = list(product(FORECAST, GRAPHS, SEEDS))
        forecasts = dict(zip(jobs, pool.map(scores, jobs), strict=True))
        jobs = list(product(WEAK, WEAK_STEPS, GRAPHS, SEEDS))
        posteriors = dict(zip(jobs, pool.map(listed, jobs), strict=True))
    tables = {"forecasts": score_table(forecasts), "posteriors": posterior_table(posteriors)}
    fill_in(DOCS / "accuracy.md", tables)
