"""Spiking networks with known synapses: integrate-and-fire cells, of which only some are seen.

Time runs in steps of 0.1 ms. The inner loop is spiking.c, which is compiled on first use.
"""

import ctypes
import os
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve, lfilter

STEP = 0.1  # ms
MEMBRANE, REFRACTORY = 20, 2  # ms


@dataclass(frozen=True)
class Regime:
    """Times are in ms, and potentials in units of the threshold."""

    drive: float
    noise: float  # per square root of a ms
    weight: float  # of an excitatory synapse; inhibitory ones are twice as strong
    delays: tuple[float, float]
    current: float = 0.5  # the time over which a synapse acts; 0 for a jump
    cells: int = 100
    seen: int = 40
    seconds: int = 600
    density: float = 0.06
    excitatory: float = 0.8
    spread: float = 0.05  # of the cells' drives
    sweeps: float = 0.0  # the height of a shared pulse that comes about once a second
    shared: float = 0.0  # the size of a shared noise with a time constant of 10 ms
    lags: float = 0.0  # each cell hears the shared drive up to this much later
    rebound: float = 0.0  # the chance that a spike is followed by another within a few ms


REGIMES = {
    # Noise-driven cells, which fire irregularly.
    "sharp": Regime(0.55, 0.075, 0.09, (1, 3)),
    # Cells driven above threshold, which fire like clocks.
    "regular": Regime(1.08, 0.02, 0.03, (1, 12)),
    # A shared drive sweeps all cells into a burst.
    "bursty": Regime(0.5, 0.075, 0.09, (1, 12), sweeps=0.7),
    # Clocks at 30 Hz, seen briefly, with synapses a fraction of a millisecond wide.
    "precise": Regime(1.3, 0.01, 0.02, (1, 2), current=0, seen=100, seconds=50, excitatory=0.5),
    # Cells at 0.5 Hz. Hidden ones make peaks at zero lag, and at twice the delay.
    "sparse": Regime(0.28, 0.073, 0.44, (2, 2.5), seconds=3600, density=0.025, excitatory=1),
    # Half of all spikes come in bursts, which echo each synapse at other lags.
    "bursting sources": Regime(0.5, 0.075, 0.1, (1, 4), rebound=0.5),
    # A shared drive, which makes a hump off centre in every correlogram.
    "delayed drive": Regime(0.5, 0.06, 0.09, (1, 5), current=1, shared=0.25, lags=50),
}


class _Parameters(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int64) for name in ("cells", "steps", "refractory")] + [
        (name, ctypes.c_double) for name in ("leak", "noise", "decay", "rebound", "chance")
    ]


@cache
def _loop():
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "spiking.so"), Path(__file__).with_suffix(".c")
        flags = [
            "-O3",
            "-march=native",
            "-fno-trapping-math",
            "-ffp-contract=off",
            "-shared",
            "-fPIC",
        ]
        subprocess.check_call([os.environ.get("CC", "cc"), *flags, source, "-o", library])
        loop = ctypes.CDLL(str(library)).run
    loop.restype = ctypes.c_int64
    return loop


def network(regime, seed):
    """Return the seen cells' spike times in seconds, and their synapses as [target, source]."""
    r = REGIMES.get(regime, regime)
    rng, n, steps = np.random.default_rng(seed), r.cells, round(1000 * r.seconds / STEP)
    sign = np.where(rng.random(n) < r.excitatory, 1, -2)
    W = r.weight * rng.uniform(0.7, 1.3, (n, n)) * sign * (rng.random((n, n)) < r.density)
    np.fill_diagonal(W, 0)
    delays = np.round(rng.uniform(*r.delays, (n, n)) / STEP)
    lags = np.round(rng.uniform(0, r.lags, n) / STEP)
    decay = np.exp(-STEP / r.current) if r.current else 0
    noise = r.noise * np.sqrt(STEP)
    spikes = np.empty(100 * n * r.seconds, np.int64)
    arrays = [
        np.ascontiguousarray(W.T, np.float32),
        delays.astype(np.int32),
        np.float32(r.drive * rng.uniform(1 - r.spread, 1 + r.spread, n)),
        _shared_drive(rng, r, steps + int(lags.max())),
        lags.astype(np.int32),
        rng.integers(1, 2**32, n, np.uint32),
        rng.random(n, np.float32),
    ]
    values = _Parameters(
        n, steps, round(REFRACTORY / STEP), STEP / MEMBRANE, noise, decay, 1.2, r.rebound
    )
    count = _loop()(
        ctypes.byref(values),
        *(a.ctypes for a in arrays),
        ctypes.c_int64(len(spikes)),
        spikes.ctypes,
    )
    if count < 0:
        raise RuntimeError("the network ran away")
    step, cell = np.divmod(spikes[:count], n)
    return [step[cell == unit] * STEP / 1000 for unit in range(r.seen)], W[: r.seen, : r.seen]


def _shared_drive(rng, regime, steps):
    drive = np.zeros(steps, np.float32)
    if regime.sweeps:
        onsets = rng.random(steps) < STEP / 1000
        drive += regime.sweeps * fftconvolve(onsets, np.hanning(round(100 / STEP)))[:steps]
    if regime.shared:
        keep = np.exp(-STEP / 10)
        drive += regime.shared * lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=steps))
    return drive


def independent(units, spikes, seconds, seed):
    """Return Poisson trains with log-normal rates, and about this many spikes in all."""
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(size=units)
    counts = rng.poisson(spikes * rates / rates.sum())
    return [np.sort(rng.uniform(0, seconds, count)) for count in counts]


def paired(seed, rate, chance, delays, jitter, answer, couples=8, seconds=900):
    """Return Poisson cells in couples, and their synapses' signs as [target, source].

    In each couple the first cell excites the second. `answer` is the sign of the synapse back,
    or 0. With `delays[0]` None, only that one exists. Times are in ms.
    """
    rng, n = np.random.default_rng(seed), 3 * couples  # a third of the cells stay alone
    own = [np.sort(rng.uniform(0, seconds, rng.poisson(rate * seconds))) for _ in range(n)]
    trains, truth = list(own), np.zeros((n, n))
    for first in range(0, 2 * couples, 2):
        ways = (first, first + 1, delays[0], 1), (first + 1, first, delays[1], answer)
        for source, target, delay, sign in ways:
            if delay is None or sign == 0:
                continue
            truth[target, source] = sign
            if sign > 0:
                trains[target] = excited(rng, own[target], own[source], chance, delay, jitter)
            else:
                trains[target] = _inhibited(rng, own[target], own[source], delay)
    return trains, truth


def excited(rng, train, source, chance, delay, jitter):
    """Add spikes that follow the source's by the delay and a gamma variable of shape 2, in ms."""
    passed = source[rng.random(len(source)) < chance]
    return np.sort(np.r_[train, passed + (delay + rng.gamma(2, jitter, len(passed))) / 1000])


def _inhibited(rng, train, source, delay, lasting=4, chance=0.8):
    begun, ended = (np.searchsorted(source, train - lag / 1000) for lag in (delay, delay + lasting))
    return train[(begun == ended) | (rng.random(len(train)) > chance)]


RHYTHMS = ("steady", "weak", "locked", "diffusing", "bouts")


def rhythmic(seed, frequency, kind, cells=40, rate=8, seconds=900):
    """Return unconnected cells that share a rhythm, each at its own phase.

    A diffusing phase is lost in about three cycles. Bouts last about eight cycles, fill a fifth of
    the time, and hold most of the spikes. Locked cells fire within a quarter of each cycle.
    """
    rng = np.random.default_rng(seed)
    cycles = np.arange(0, frequency * seconds + 1, 0.25)
    drift, gain = np.zeros(len(cycles)), np.ones(len(cycles))
    if kind == "diffusing":
        drift = np.cumsum(rng.normal(0, np.sqrt(2 / 12), len(cycles)))
    if kind == "bouts":
        bout, within = np.divmod(cycles, 40)
        drift = rng.uniform(0, 2 * np.pi, int(bout[-1]) + 1)[bout.astype(int)]
        gain = 0.05 + 0.95 * np.exp(-(((within - 20) / 3) ** 2) / 2)

    def tuning(angle):
        if kind == "locked":
            return np.exp(3 * (np.cos(angle) - 1))
        return (1 + (0.4 if kind == "weak" else 0.9) * np.cos(angle)) / 2

    kept_share = gain.mean() * tuning(np.linspace(0, 2 * np.pi, 100)).mean()
    trains = []
    for phase in rng.uniform(0, 2 * np.pi, cells):
        times = np.sort(rng.uniform(0, seconds, int(rate * seconds / kept_share)))
        at = frequency * times
        chances = tuning(2 * np.pi * at + np.interp(at, cycles, drift) + phase)
        trains.append(times[rng.random(len(times)) < chances * np.interp(at, cycles, gain)])
    return trains
