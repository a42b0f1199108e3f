"""Rewrite the tables of docs/accuracy.md.

    KINETIC_DATA=folder python bench/validation.py

Without the public data, the table of the retina stays as it is.
"""

import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from report import DOCS, fill_in
from scipy import sparse
from scipy.signal import lfilter

import kinetic
from kinetic import networks

SEEDS = range(500, 503)  # on which no default was chosen
N, STEPS, TRIALS = 100, 5000, 20
STABLE = 0.8
WEAK_STEPS, WEAK_SEEDS = (1500, 3000), range(500, 505)


def directed(seed, scale=0.4):
    return networks.erdos_renyi(N, 3, symmetric=False, scale=scale, seed=seed)


def clean(seed, scale=0.4, trials=1, inertia=0):
    J = directed(seed, scale) + inertia * sparse.eye_array(N)
    return J, kinetic.simulate(J, STEPS // trials, trials=trials, seed=seed)


def cold_lattice(seed, trials=10):
    J = networks.lattice((7, 7), seed=seed)
    return J, kinetic.simulate(J, STEPS // trials, trials=trials, beta=1.5, seed=seed)


def driven(seed, memory, trials=1):
    """Add a shared signal that forgets in so many steps, and is the same in each trial."""
    rng, keep, steps = np.random.default_rng([seed, 1]), np.exp(-1 / memory), STEPS // trials
    signal = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=steps))
    J, h = directed(seed), np.outer(signal, rng.normal(0, 0.6, N))
    return J, kinetic.simulate(J, steps, trials=trials, h=h, seed=seed)


def spikes(seed, units=30, seconds=600, rate=8):
    """Let each unit of the first half pass one spike in twenty on to one of the second."""
    rng, half = np.random.default_rng(seed), units // 2
    trains = [rng.uniform(0, seconds, rate * seconds) for _ in range(units)]
    for source in range(half):
        passed = trains[source][::20]
        later = passed + rng.normal(0.003, 0.0004, len(passed))
        trains[half + source] = np.append(trains[half + source], later)
    return np.eye(units, k=-half), kinetic.bin_spikes(trains, epochs=(0, seconds))


CASES = {
    "clean, ±0.4": (clean, kinetic.infer),
    "clean, ±0.4, in 20 trials": (partial(clean, trials=TRIALS), kinetic.infer),
    "clean, ±0.1": (partial(clean, scale=0.1), kinetic.infer),
    "clean, ±1": (partial(clean, scale=1), kinetic.infer),
    "clean, slow spins (self-couplings of 1.5)": (partial(clean, inertia=1.5), kinetic.infer),
    "clean, the paper's lattice at β = 1.5": (cold_lattice, partial(kinetic.infer, symmetric=True)),
    "the same in one trial": (
        partial(cold_lattice, trials=1),
        partial(kinetic.infer, symmetric=True),
    ),
    "clean, synapses of 30 units in 10 minutes": (spikes, kinetic.infer_spikes),
    "a stimulus in 20 trials": (partial(driven, memory=10, trials=TRIALS), kinetic.infer),
    'the same, `fields="time"`': (
        partial(driven, memory=10, trials=TRIALS),
        partial(kinetic.infer, fields="time"),
    ),
    "a drive that lasts 300 steps": (partial(driven, memory=300), kinetic.infer),
    "a drive that lasts 10 steps": (partial(driven, memory=10), kinetic.infer),
}


def validated(estimator, data):
    """Return the edges, and a row: their number, those by chance, the stable ones, the cost."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        fit = estimator(data, threads=1)
    fitted = time.process_time()
    validation = fit.validate()
    cost = (time.process_time() - fitted) / (fitted - start)
    edges = validation.edges()
    edges = edges[edges["source"] != edges["target"]]
    stable = np.sum(edges["stability"] >= STABLE)
    return edges, [validation.n_edges, validation.chance_edges, stable, cost]


def cells(edges, chance, stable, cost):
    return f"{edges:,.0f} | {chance:,.1f} | {chance / edges:.3f} | {stable:,.0f} | {cost:.1f}×"


def simulation_table():
    lines = ["| Data | False edges | Edges | By chance | Per edge | Stable | Time |"]
    lines.append("|---|--:|--:|--:|--:|--:|--:|")
    for case, (simulate, estimator) in CASES.items():
        runs = []
        for seed in SEEDS:
            J, data = simulate(seed)
            edges, numbers = validated(estimator, data)
            true = sparse.csr_array(J).toarray()[edges["target"], edges["source"]]
            runs.append([np.sum(true == 0), *numbers])
        false, *numbers = np.mean(runs, axis=0)
        lines.append(f"| {case} | {false:,.1f} | {cells(*numbers)} |")
    return "\n".join(lines)


def retina_table(path):
    spins = kinetic.read(path, time_axis=2).to_array()[::5]
    lines = [
        "| Model | Edges | By chance | Per edge | Stable | Time |",
        "|---|--:|--:|--:|--:|--:|",
    ]
    for name, fields in (("plain", True), ('`fields="time"`', "time")):
        numbers = validated(partial(kinetic.infer, fields=fields), spins)[1]
        lines.append(f"| {name} | {cells(*numbers)} |")
    return "\n".join(lines)


def weak_table():
    lines = ["| Steps | Found by `infer` | Found by `select(fdr=0.05)` | False among those |"]
    lines.append("|--:|--:|--:|--:|")
    for steps in WEAK_STEPS:
        runs = []
        for seed in WEAK_SEEDS:
            J = networks.erdos_renyi(N, 5, symmetric=False, scale=0.1, seed=seed)
            fit = kinetic.infer(kinetic.simulate(J, steps, seed=seed), threads=1)
            selected = fit.select(fdr=0.05)
            found = [(J * own.J).count_nonzero() for own in (fit, selected)]
            runs.append([J.nnz, *found, selected.n_couplings])
        true, before, after, kept = np.sum(runs, axis=0)
        lines.append(
            f"| {steps} | {before / true:.0%} | {after / true:.0%} | {1 - after / kept:.1%} |"
        )
    return "\n".join(lines)


if __name__ == "__main__":
    tables = {"simulations": simulation_table(), "weak": weak_table()}
    if "KINETIC_DATA" in os.environ:
        tables["validated_retina"] = retina_table(Path(os.environ["KINETIC_DATA"]) / "retina.mat")
    fill_in(DOCS / "accuracy.md", tables)
