"""A slowly wandering field for each spin: a first-order autoregression over short slots of time."""

from typing import NamedTuple

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.check.residuals import Residuals
from kinetic._families.latent.chains import Drawn, draw_chain

SLOT = 16  # transitions, over which a drift is taken to be constant
_LONG_RUN = 16 * SLOT  # after shorter runs, such as brief trials, a drift goes on
_JUDGED_SLOTS = 8000  # of all spins together, from which the prior is learned
_FACTOR = 1.5  # by which its spread and time are varied
_SPREADS, _TIMES = (0.02, 3.0), (1.0, 1e5)  # their limits; times are in slots


class Slots(NamedTuple):
    starts: Ints  # the first transition of each
    continues: Bools


class Wander(NamedTuple):
    spread: float = 0.3
    time: float = 30.0


class Drift(NamedTuple):
    """What one round leaves for the next, beside its draw. Arrays are (spins, slots)."""

    wander: Wander = Wander()
    mean: Floats = np.empty((0, 0))
    curvature: Floats = np.empty((0, 0))  # of the log-likelihood: a running mean over the rounds


def slots_of(run_lengths: Ints) -> Slots:
    lengths = run_lengths[run_lengths > 0]
    if np.median(lengths) < _LONG_RUN:
        lengths = lengths.sum(keepdims=True)
    firsts = np.cumsum(lengths) - lengths
    runs = [
        np.arange(first, first + length, SLOT)
        for first, length in zip(firsts, lengths, strict=True)
    ]
    starts = np.concatenate(runs)
    return Slots(starts, ~np.isin(starts, firsts))


def redraw_drift(
    residuals: Residuals,
    offsets: Floats,
    slots: Slots,
    earlier: Drift,
    learn: bool,
    rng: np.random.Generator,
) -> tuple[Floats, Drift]:
    """Draw the offsets, (spins, slots), from a Gaussian approximation."""
    slope, present = (
        np.add.reduceat(part, slots.starts, axis=1).astype(float)
        for part in (residuals.values, residuals.variances)
    )
    # The curvature at the present draw goes with that draw's error, which would bias the next. In
    # a long recording, false couplings would make up for it.
    curvature = earlier.curvature if earlier.curvature.shape == present.shape else present
    pull, wander = slope + curvature * offsets, earlier.wander

    def draw(prior: Wander, spins: int) -> Drawn:
        memory = np.exp(-1 / prior.time)
        return draw_chain(
            curvature[:spins].reshape(-1, 1, 1),
            pull[:spins].reshape(-1, 1),
            np.array([[memory]]),
            np.array([[1 / (prior.spread**2 * (1 - memory**2))]]),
            prior.spread**-2,
            np.tile(slots.continues, spins),
            rng,
        )

    if learn:
        judged = min(len(offsets), -(-_JUDGED_SLOTS // len(slots.starts)))
        wander = max(_neighbours(wander), key=lambda prior: draw(prior, judged).log_evidence)
    drawn = draw(wander, len(offsets))
    drift = Drift(wander, drawn.mean.reshape(offsets.shape), (curvature + present) / 2)
    return drawn.sample.reshape(offsets.shape), drift


def _neighbours(wander: Wander) -> list[Wander]:
    """Vary the spread, the time, and both in step, which keeps the speed of the wandering."""
    moves = np.array([(0, 0), (0.5, 0), (-0.5, 0), (0, 1), (0, -1), (0.5, 1), (-0.5, -1)])
    spreads, times = (np.array(wander) * _FACTOR**moves).T
    return list(map(Wander, np.clip(spreads, *_SPREADS), np.clip(times, *_TIMES)))
