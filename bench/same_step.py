"""Rewrite the table of accuracy in docs/accuracy.md. The retina's row needs KINETIC_DATA."""

import os
from pathlib import Path

import numpy as np
from report import DOCS, fill_in

import kinetic
from kinetic import metrics, networks

SEEDS = range(600, 610)  # on which no default was chosen
N, STEPS, SIZE = 100, 5000, 0.4


def both_kinds(seed):
    J = networks.erdos_renyi(N, 3, symmetric=False, scale=SIZE, seed=seed)
    return J, networks.erdos_renyi(N, 3, scale=SIZE, seed=seed + 1000)


def complete(seed, missing=0.0, with_pairs=True):
    J, K = both_kinds(seed)
    spins = kinetic.simulate(J, STEPS, K=K * with_pairs, seed=seed).astype(float)
    spins[np.random.default_rng(seed).random(spins.shape) < missing] = np.nan
    return J, K * with_pairs, kinetic.infer(spins, same_step=True, missing="infer")


def snapshots(seed):
    K = networks.lattice((10, 10), scale=SIZE, seed=seed)
    return (
        0 * K,
        K,
        kinetic.infer_equilibrium(kinetic.simulate(0 * K, STEPS, K=K, seed=seed)[0, 1:]),
    )


CASES = {
    "J and K": complete,
    "the same with K = 0": lambda seed: complete(seed, with_pairs=False),
    "J and K, 30 % missing": lambda seed: complete(seed, missing=0.3),
    "snapshots of a 10 × 10 lattice": snapshots,
}


def recovery(pairs):
    if not pairs[0][0].count_nonzero():
        return ""
    scores = metrics.neighborhood_recovery, metrics.relative_error
    return ", ".join(f"{np.mean([score(*pair) for pair in pairs]):.3f}" for score in scores)


def row(name, runs):
    false, covered = 0, []
    for _, K, fit in runs:
        edges = fit.edges(same_step=True)
        true = K.toarray()[edges["source"], edges["target"]]
        false += np.count_nonzero(true == 0)
        covered += (np.abs(edges["weight"] - true) < 1.96 * edges["stderr"])[true != 0].tolist()
    cells = [
        recovery([(J, fit.J) for J, _, fit in runs]),
        recovery([(K, fit.K) for _, K, fit in runs]),
        f"{false / len(runs):.1f}",
        f"{100 * np.mean(covered):.1f} %" if covered else "",
    ]
    return f"| {' | '.join([name, *cells])} |"


def noise_correlations(trials):
    noise = (trials - trials.mean(axis=0)).reshape(-1, trials.shape[2])
    return np.corrcoef(noise.T)[np.triu_indices(trials.shape[2], 1)]


def retina(path):
    trials = kinetic.read(path, time_axis=2).to_array()
    seen, unseen = trials[::2], noise_correlations(trials[1::2])

    def agreement(trials):
        return f"r = {np.corrcoef(noise_correlations(trials), unseen)[0, 1]:.2f}"

    def simulated(same_step):
        fit = kinetic.infer(seen, fields="time", same_step=same_step)
        return agreement(fit.simulate(trials=len(trials), initial=seen[0, 0], seed=0))

    return (
        f"A simulation of that fit agrees with them at {simulated(True)}, and one without "
        f"`same_step` at {simulated(False)}. The even repeats themselves reach {agreement(seen)}."
    )


def main():
    lines = [
        "| Data | J: P_neigh, ε | K: P_neigh, ε | False pairs | 95 % intervals that cover K |",
        "|---|--:|--:|--:|--:|",
        *(row(name, [case(seed) for seed in SEEDS]) for name, case in CASES.items()),
    ]
    sections = {"same_step": "\n".join(lines)}
    if "KINETIC_DATA" in os.environ:
        sections["noise_correlations"] = retina(Path(os.environ["KINETIC_DATA"]) / "retina.mat")
    fill_in(DOCS / "accuracy.md", sections)


if __name__ == "__main__":
    main()
