"""Rewrite the tables and the picture of docs/accuracy.md: python bench/imperfect.py [TABLE...].

The tables are imperfect, longer, foreign and sound.
"""

import re
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import flawed
import foreign
import numpy as np
import sound
from matplotlib.figure import Figure
from report import DOCS, fill_in

import kinetic
from kinetic import metrics

SEEDS = range(400, 405)  # on which no default was chosen
LONGER, LONG_SEEDS = 10, SEEDS[:2]
FOREIGN_SEEDS = range(410, 415)
SOUND_SEEDS = range(400, 450)
MANY = 20  # false edges, of which a fit must warn
GRAPHS = ("directed", "lattice")
DRAWN = [
    "30% missing",
    "5% flipped",
    "three fast drives",
    "drift",
    "updated at 0.5",
    "10 hidden",
]


def watched(spins, **options):
    """Return a fit, and whether it warned that the model does not suit the data."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = kinetic.infer(spins, **options)
    return fit, any("fit.check()" in str(warning.message) for warning in caught)


def fits(job):
    """Return the true J, and the plain, the matched and the robust fit's."""
    case, graph, seed = job
    J, spins, keywords = flawed.recording(case, graph, seed)
    options = {"symmetric": graph == "lattice", "threads": 1}
    plain, warned = watched(np.nan_to_num(spins, nan=-1), **options)
    matched = watched(spins, **options, **keywords)[0]
    robust = watched(spins, **options, robust=True)[0].J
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


def foreign_row(case):
    runs, suggestions, additions = [], Counter(), Counter()
    for seed in FOREIGN_SEEDS:
        J, spins = foreign.CASES[case](np.random.default_rng(seed))
        (plain, warned), (robust, warns) = (
            watched(spins, threads=1, robust=r) for r in (False, True)
        )
        false = metrics.confusion(J, plain).false_positives
        runs.append(
            [false, warned, *metrics.confusion(J, robust)[1:3], warns, false > MANY and not warned]
        )
        suggestions[keywords_in(repr(plain.check()).partition("robust=True, or ")[2])] += 1
        additions[keywords_in(repr(robust).partition("robust=True added ")[2])] += 1
    false, warned, still_false, missed, warns, unwarned = np.sum(runs, axis=0)
    print(case, "had many false edges and no warning on", unwarned, "seeds", flush=True)
    cells = [
        case,
        f"{false / len(FOREIGN_SEEDS):.0f}",
        str(warned),
        commonest(suggestions),
        commonest(additions),
    ]
    cells += [
        f"{still_false / len(FOREIGN_SEEDS):.3g} / {missed / len(FOREIGN_SEEDS):.0f}",
        str(warns),
    ]
    return f"| {' | '.join(cells)} |"


def keywords_in(text):
    return (
        ", ".join(f"`{name}`" for name in re.findall(r'fields="\w+"|\w+(?==)', text)) or "nothing"
    )


def commonest(counts):
    words, count = counts.most_common(1)[0]
    return f"{words} ({count})"


def foreign_table(pool):
    lines = [
        "| Data | False | Warned | Suggested | `robust=True` added | False / missed | Warned |",
        "|---|--:|--:|---|---|--:|--:|",
    ]
    return "\n".join([*lines, *pool.map(foreign_row, foreign.CASES)])


def alarms(job):
    case, seed = job
    spins, options = sound.CASES[case](np.random.default_rng(seed))
    fit, warned = watched(spins, threads=1, **options)
    return warned, not fit.check().ok


def sound_sentence(pool):
    found = list(pool.map(alarms, product(sound.CASES, SOUND_SEEDS), chunksize=10))
    warned, failed = np.sum(found, axis=0)
    return (
        f"On {len(found)} simulations that the fitted model suits, `infer` warned {warned} times, "
        f"and `fit.check()` failed {failed} times."
    )


def flaw_table(pool):
    jobs = list(product(flawed.CASES, GRAPHS, SEEDS))
    results = dict(zip(jobs, pool.map(fits, jobs), strict=True))
    draw(results)
    return table(results)


def longer_table(pool):
    jobs = list(product(flawed.CASES, GRAPHS, LONG_SEEDS))
    return growth_table(dict(zip(jobs, pool.map(growth, jobs), strict=True)))


TABLES = {
    "imperfect": flaw_table,
    "longer": longer_table,
    "foreign": foreign_table,
    "sound": sound_sentence,
}

if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or TABLES:
            fill_in(DOCS / "accuracy.md", {name: TABLES[name](pool)})
