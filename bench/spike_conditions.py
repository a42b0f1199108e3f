"""Print how well `compare` finds removed synapses, and how often it reports a change of none.

The public recording's row needs KINETIC_DATA. An argument multiplies the number of comparisons.
"""

import os
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spiking

import kinetic

FIRST_SEED = 8000  # from which on no default was chosen
UNITS, SYNAPSES, REMOVED, SECONDS = 30, 45, 10, 600
RATES, DELAYS = (2, 8), (0.001, 0.006)  # Hz, and seconds
DEAD, RISE = 0.002, 0.0005  # seconds
TRANSMISSIONS, EXCITATIONS, INHIBITIONS, INHIBITORY = (0.03, 0.15), (1.5, 3), (-3, -1.5), 0.25
TROUGH = 4  # times as slow as a peak
MOST_GAIN = 25  # at which a multiplicative target saturates
LEVEL = 0.05

# (seconds, factor of the rates, ticks per second) of the second condition, taken in turn.
UNCHANGED = [(600, 1, None), (600, 2, None), (150, 1, None), (150, 2, None), (300, 0.5, 10_000)]

CELLS = replace(spiking.REGIMES["sharp"], cells=UNITS, seen=UNITS, seconds=300, weight=0.15)
DOUBLING_DRIVE = 0.12  # added, it about doubles those cells' rates


class Wiring(NamedTuple):
    """Sources come before their targets, so that trains can be drawn in order."""

    rates: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    delays: np.ndarray
    transmissions: np.ndarray
    log_gains: np.ndarray

    def without(self, count):
        return Wiring(self.rates, *(own[count:] for own in self[1:]))


def wiring(rng):
    sources, targets = rng.permutation(np.transpose(np.triu_indices(UNITS, 1)))[:SYNAPSES].T
    is_inhibitory = (rng.random(UNITS) < INHIBITORY)[sources]
    inhibitions, excitations = (rng.uniform(*own, SYNAPSES) for own in (INHIBITIONS, EXCITATIONS))
    return Wiring(
        rng.uniform(*RATES, UNITS),
        sources,
        targets,
        rng.uniform(*DELAYS, SYNAPSES),
        rng.uniform(*TRANSMISSIONS, SYNAPSES),
        np.where(is_inhibitory, inhibitions, excitations),
    )


def poisson(rng, rate, seconds):
    return np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds)))


def refractory(train):
    train = np.sort(train)
    return train[np.diff(train, prepend=-np.inf) > DEAD]


def additive(rng, wires, seconds, factor):
    """Each synapse passes on a share of its source's spikes."""
    trains = []
    for unit, rate in enumerate(wires.rates):
        parts = [poisson(rng, factor * rate, seconds)]
        for at in np.flatnonzero(wires.targets == unit):
            spikes = trains[wires.sources[at]]
            passed = spikes[rng.random(len(spikes)) < wires.transmissions[at]]
            parts.append(passed + wires.delays[at] + rng.gamma(2, RISE, len(passed)))
        trains.append(refractory(np.concatenate(parts)))
    return trains


def multiplicative(rng, wires, seconds, factor):
    """Each synapse scales its target's rate, after its source's latest spike."""
    trains = []
    for unit, rate in enumerate(wires.rates):
        times = poisson(rng, MOST_GAIN * factor * rate, seconds)
        log_gain = np.zeros(len(times))
        for at in np.flatnonzero(wires.targets == unit):
            arrivals = np.append(-1, trains[wires.sources[at]] + wires.delays[at])
            since = times - arrivals[np.searchsorted(arrivals, times) - 1]
            x = since / (RISE if wires.log_gains[at] > 0 else TROUGH * RISE)
            log_gain += wires.log_gains[at] * x * np.exp(1 - x)
        trains.append(refractory(times[MOST_GAIN * rng.random(len(times)) < np.exp(log_gain)]))
    return trains


def drawn(generator):
    def conditions(seed, removed, seconds, factor):
        rng = np.random.default_rng(seed)
        wires = wiring(rng)
        before = generator(rng, wires, SECONDS, 1)
        after = generator(rng, wires.without(removed), seconds, factor)
        return (
            before,
            after,
            set(zip(wires.sources[:removed], wires.targets[:removed], strict=True)),
        )

    return conditions


def thinned(cells, seed, removed):
    """Lower the density until this many of the seed's synapses are gone; the rest stay the same."""

    def count(density):
        return np.count_nonzero(
            spiking.network(replace(cells, density=density, seconds=1), seed)[1]
        )

    low, high = 0, cells.density
    density, wanted = high, count(high) - removed
    while (found := count(density)) != wanted:
        low, high = (low, density) if found > wanted else (density, high)
        density = (low + high) / 2
    return replace(cells, density=density)


def integrate_and_fire(seed, removed, seconds, factor, cells=CELLS):
    """Take the second condition from late in a longer run, since a seed fixes the noise too."""
    before, had = spiking.network(cells, seed)
    later = replace(
        thinned(cells, seed, removed),
        drive=cells.drive + DOUBLING_DRIVE * np.log2(factor),
        seconds=cells.seconds + seconds * cells.seconds // SECONDS,
    )
    trains, has = spiking.network(later, seed)
    after = [own[own > cells.seconds] - cells.seconds for own in trains]
    return before, after, set(zip(*np.nonzero((had != has).T), strict=True))


# The conditions, and how many comparisons are made with synapses removed and with none.
ROWS = {
    "additive": (drawn(additive), 5, 30),
    "multiplicative": (drawn(multiplicative), 5, 30),
    "integrate-and-fire": (integrate_and_fire, 5, 20),
}


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def compared(before, after):
    """Return the listed pairs, the network's p, and the time against that of separate fits."""
    conditions = {"before": before, "after": after}
    comparison, together = timed(kinetic.compare, conditions)
    listed = set(comparison.edges()[["source", "target"]].tolist())
    return listed, comparison.p_value, together


def removal_cells(conditions, count):
    found, false, ratios = [], [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        before, after, removed = conditions(seed, REMOVED, SECONDS, 2)
        listed, _, together = compared(before, after)
        found.append(len(listed & removed))
        false.append(len(listed - removed))
        ratios.append(
            together / sum(timed(kinetic.infer_spikes, own)[1] for own in (before, after))
        )
    return [
        f"{np.mean(found):.1f} (least {min(found)})",
        f"{np.mean(false):.1f} (most {max(false)})",
        f"{np.median(ratios):.1f}×",
    ]


def unchanged(conditions, count):
    for at in range(count):
        seconds, factor, clock = UNCHANGED[at % len(UNCHANGED)]
        before, after, _ = conditions(FIRST_SEED + at, 0, seconds, factor)
        yield before, [np.floor(own * clock) / clock for own in after] if clock else after


def null_cells(comparisons):
    results = [compared(*own) for own in comparisons]
    any_listed = sum(bool(listed) for listed, _, _ in results)
    rejected = sum(p < LEVEL for _, p, _ in results)
    return [f"{count} of {len(results)}" for count in (any_listed, rejected)]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main(scale=1):
    warnings.simplefilter("ignore")
    headings = f"Found of {REMOVED}", "False", "Time", "No change: any listed", f"p < {LEVEL}"
    show("Spikes", *headings)
    show(*["---"] * (1 + len(headings)))
    for name, (conditions, removals, nulls) in ROWS.items():
        removal = removal_cells(conditions, removals * scale)
        show(name, *removal, *null_cells(unchanged(conditions, nulls * scale)))
    path = Path(os.environ.get("KINETIC_DATA", ""), "spycon_20.npz")
    if path.exists():
        show(f"halves of {path.name}", "", "", "", *null_cells([kinetic.read(path).split(0.5)]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
