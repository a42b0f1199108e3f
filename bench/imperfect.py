"""Rewrite the tables and the picture of docs/imperfect.md: python bench/imperfect.py."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import flawed
import numpy as np
from matplotlib.figure import Figure
from report import DOCS, fill_in

import kinetic
from kinetic import metrics

SEEDS = range(400, 405)  # on which no default was chosen
LONGER, LONG_SEEDS = 10, SEEDS[:2]
GRAPHS = ("directed", "lattice")
DRAWN = [
    "30% missing",
    "5% flipped",
    "three fast drives",
    "drift",
    "updated at 0.5",
    "10 hidden",
]


def fits(job):
    """Return the true J, and the plain, the matched and the robust fit's."""
    case, graph, seed = job
    J, spins, keywords = flawed.recording(case, graph, seed)
    options = {"symmetric": graph == "lattice", "threads": 1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plain = kinetic.infer(np.nan_to_num(spins, nan=-1), **options)
        warned = any("robust=True" in str(warning.message) for warning in caught)
        matched = kinetic.infer(spins, **options, **keywords)
        robust = kinetic.infer(spins, **options, robust=True).J
    true, found = J.toarray(), matched.J.toarray()
    covered = abs(true - found) < 1.96 * matched.stderr.toarray()
    coverage = covered[(true != 0) & (found != 0)].mean()
    print(*job, matched, flush=True)
    return J, plain.J, matched.J, robust, coverage, warned


def growth(job):
    """Return the false edges, the seconds and the error rates, of a recording and a longer one."""
    case, graph, seed = job
    found = []
    for longer in (1, LONGER):
        J, spins, keywords = flawed.recording(case, graph, seed, longer)
        start = time.process_time()
        fit = kinetic.infer(spins, symmetric=graph == "lattice", threads=1, **keywords)
        seconds = time.process_time() - start
        found.append([metrics.confusion(J, fit).false_positives, seconds, *(fit.noise or (0, 0))])
    print(*job, found, flush=True)
    return found


def growth_table(results):
    lines = [
        "| Data | False edges | With ten times the data | Time | Rates found |",
        "|---|--:|--:|--:|--:|",
    ]
    for case in flawed.CASES:
        runs = np.array([found for job, found in results.items() if job[0] == case])
        (false, seconds, *rates), (long_false, long_seconds, *_) = runs.sum(axis=0)
        found = " / ".join(f"{rate / len(runs):.1%}" for rate in rates) if any(rates) else ""
        cells = [case, f"{false:.0f}", f"{long_false:.0f}", f"{long_seconds / seconds:.1f}×", found]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def quality(truths, estimates):
    measures = [
        (
            metrics.neighborhood_recovery(J, found),
            metrics.relative_error(J, found),
            metrics.confusion(J, found).false_positives,
            metrics.confusion(J, found).false_negatives,
        )
        for J, found in zip(truths, estimates, strict=True)
    ]
    return "{:.3f} / {:.3f} / {:.3g} / {:.3g}".format(*np.mean(measures, axis=0))


def table(results):
    lines = [
        "| Data | Graph | Plain | Warned | With its keyword | Coverage | `robust=True` |",
        "|---|---|---|--:|---|--:|---|",
    ]
    for case, graph in product(flawed.CASES, GRAPHS):
        runs = [results[case, graph, seed] for seed in SEEDS]
        J, plain, matched, robust, coverage, warned = zip(*runs, strict=True)
        cells = [case * (graph == GRAPHS[0]), graph, quality(J, plain), str(sum(warned))]
        cells += [quality(J, matched), f"{np.mean(coverage):.0%}", quality(J, robust)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def draw(results):
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    axes = figure.subplots(2, len(DRAWN), sharex=True, sharey=True)
    for case, column in zip(DRAWN, axes.T, strict=True):
        J, *estimates = (part.toarray() for part in results[case, "lattice", SEEDS[0]][:3])
        jitter = np.random.default_rng(0).uniform(-0.15, 0.15, J.shape)
        for ax, found in zip(column, estimates, strict=True):
            false = (J == 0) & (found != 0)
            for shown, colour in [(J != 0, "tab:blue"), (false, "tab:red")]:
                ax.plot((J + jitter)[shown], found[shown], ".", color=colour, markersize=3)
            for weight in np.unique(J[J != 0]):
                ax.plot([weight - 0.2, weight + 0.2], [weight, weight], "k", linewidth=0.8)
            ax.text(0.04, 0.9, f"{false.sum()} false", transform=ax.transAxes, color="tab:red")
        column[0].set_title(case)
        column[1].set_xlabel("true coupling")
    axes[0, 0].set_ylabel("found by a plain fit")
    axes[1, 0].set_ylabel("found with the keyword")
    figure.savefig(DOCS / "figures" / "imperfect.png", dpi=100)


if __name__ == "__main__":
    jobs = list(product(flawed.CASES, GRAPHS, SEEDS))
    with ProcessPoolExecutor() as pool:
        results = dict(zip(jobs, pool.map(fits, jobs), strict=True))
        jobs = list(product(flawed.CASES, GRAPHS, LONG_SEEDS))
        grown = dict(zip(jobs, pool.map(growth, jobs), strict=True))
    fill_in(DOCS / "imperfect.md", {"imperfect": table(results), "longer": growth_table(grown)})
    draw(results)
