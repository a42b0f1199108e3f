"""Measure `infer_spikes` on reciprocal synapses and rhythms, and fill in docs/accuracy.md.

python bench/hard_spikes.py    # about three minutes
"""

import warnings
from itertools import product

import numpy as np
import spiking
from report import DOCS, fill_in

import kinetic

SEED = 3000  # the first of many; the method was developed on seeds below 2100
NETWORK_SEEDS = (3000, 3001, 3002)
FDR = 0.05

# (rate in Hz, transmission), from about 15 extra spikes to 450.
STRENGTHS = ((0.7, 0.025), (0.7, 0.12), (5, 0.015), (5, 0.1), (15, 0.015))
# (the delay each way, the scale of the jitter), in ms.
TIMINGS = (
    ((0.7, 0.7), 0.7),
    ((1, 1), 0.2),
    ((2, 2), 0.5),
    ((1, 3), 0.5),
    ((4, 4), 0.7),
    ((8, 8), 1),
)
INHIBITED_RATE = 5  # Hz; sparser cells show no inhibition
FREQUENCIES = (5, 12, 25, 40, 55, 80, 120, 180, 240, 300)
# Synapses under a rhythm: how many, and their transmission, delay and jitter.
N_SYNAPSES, SYNAPSE = 10, (0.02, 1.5, 0.4)


def signs_of(trains):
    return np.sign(kinetic.infer_spikes(trains, threads=1).J.toarray())


def tally(trains, truth):
    """Count the synapses found with their sign, and all other edges."""
    signs = signs_of(trains)
    right = np.count_nonzero(signs * truth > 0)
    return np.array([right, np.count_nonzero(signs) - right])


def reciprocal(answer):
    both, alone = np.zeros((2, 2), int)
    for seed, ((rate, chance), (delays, jitter)) in enumerate(product(STRENGTHS, TIMINGS), SEED):
        if answer < 0 and rate < INHIBITED_RATE:
            continue
        both += tally(*spiking.paired(seed, rate, chance, delays, jitter, answer))
        alone += tally(*spiking.paired(seed, rate, chance, delays, jitter, 0))
        alone += tally(*spiking.paired(seed, rate, chance, (None, delays[1]), jitter, answer))
    return (
        f"{both[0] / alone[0]:.0%} of those found when one-way ({both[0]} and {alone[0]}); "
        f"false edges: {both[1]} and {alone[1]}"
    )


def unconnected():
    cases = enumerate(product(FREQUENCIES, spiking.RHYTHMS), SEED)
    edges = [np.count_nonzero(signs_of(spiking.rhythmic(seed, *case))) for seed, case in cases]
    return f"at most {max(edges)} among 1560 pairs; {sum(edges)} in {len(edges)} recordings"


def under_rhythms():
    counts, cases = np.zeros(2, int), list(product(FREQUENCIES[1::2], spiking.RHYTHMS))
    for seed, case in enumerate(cases, 2 * SEED):
        rng = np.random.default_rng([seed, 1])
        trains = spiking.rhythmic(seed, *case, cells=2 * N_SYNAPSES)
        truth = np.zeros((len(trains), len(trains)))
        for source in range(N_SYNAPSES):
            target = source + N_SYNAPSES
            trains[target] = spiking.excited(rng, trains[target], trains[source], *SYNAPSE)
            truth[target, source] = 1
        counts += tally(trains, truth)
    return f"{counts[0]} of {N_SYNAPSES * len(cases)} found; false edges: {counts[1]}"


def posterior():
    counts = {regime: np.zeros(2, int) for regime in spiking.REGIMES}
    for regime, seed in product(spiking.REGIMES, NETWORK_SEEDS):
        trains, truth = spiking.network(regime, seed)
        edges = kinetic.infer_spikes(trains, threads=1).posterior().edges(fdr=FDR)
        counts[regime] += np.sum(truth[edges["target"], edges["source"]] == 0), len(edges)
    false, listed = sum(counts.values())
    shares = {regime: own[0] / own[1] for regime, own in counts.items()}
    worst = max(shares, key=shares.get)
    return f"{false / listed:.1%} of {listed} false; at most {shares[worst]:.1%}, in “{worst}”"


def main():
    warnings.simplefilter("ignore", kinetic.KineticWarning)
    rows = {
        "cells that excite each other": reciprocal(1),
        "excitation answered by inhibition": reciprocal(-1),
        "edges between unconnected cells under a rhythm": unconnected(),
        "synapses under a rhythm": under_rhythms(),
        f"`posterior().edges(fdr={FDR})`": posterior(),
    }
    lines = ["| Case | Result |", "|---|---|"]
    lines += [f"| {case} | {result} |" for case, result in rows.items()]
    fill_in(DOCS / "accuracy.md", {"hard": "\n".join(lines)})


if __name__ == "__main__":
    main()
