"""A slowly wandering field for each spin: a first-order autoregression over short slots of time."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._data.recording import Recording, runs_of
from kinetic._families.ising.filtering import Wandering
from kinetic._families.latent.chains import Drawn, draw_chain, simulate_chain
from kinetic._families.latent.part import Part, Stage, nothing
from kinetic._families.latent.rounds import Rounds

_SLOT = 16  # transitions, over which a drift is taken to be constant
_LONG_RUN = 16 * _SLOT  # after shorter runs, such as brief trials, a drift goes on
_JUDGED_SLOTS = 8000  # of all spins together, from which the prior is learned
_SPREADS, _TIMES = (0.02, 3.0), (1.0, 1e5)  # their limits; times are in slots
_NO_DRIFT = 0.06  # a spread

# Factors on the spread, the time, and both in step, which keeps the speed of the wandering.
_MOVES = 1.5 ** np.array([(0, 0), (0.5, 0), (-0.5, 0), (0, 1), (0, -1), (0.5, 1), (-0.5, -1)])


@dataclass
class Drift(Part):
    """Arrays are (spins, slots)."""

    KEYWORD, STARTS_LATE = "drift", True
    LEARNED = ("mean", "starts", "spread", "time", "outlasts_runs")

    spread: float = 0.3
    time: float = 30.0
    outlasts_runs: bool = False
    starts: Ints = field(default_factory=nothing)  # the first transition of each slot
    mean: Floats = field(default_factory=nothing)
    curvature: Floats = field(default_factory=nothing)  # a running mean over the rounds

    def resume(self, rounds: Rounds) -> None:
        sample = rounds.sample
        lengths = np.diff(sample.ranges).ravel()
        lengths = lengths[lengths > 0]
        self.outlasts_runs = bool(np.median(lengths) < _LONG_RUN)
        ends = np.cumsum([0, lengths.sum()] if self.outlasts_runs else [0, *lengths])
        self.starts = np.concatenate([np.arange(*run, _SLOT) for run in pairwise(ends)])
        slots = np.searchsorted(self.starts, np.arange(ends[-1]), "right") - 1
        sample.set_offsets(slots.astype(np.int32), len(self.starts))
        if self.mean.size:
            sample.offsets = self.mean

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        """Draw the offsets from a Gaussian approximation."""
        sample, residuals = rounds.sample, rounds.residuals
        slope, present = (
            np.add.reduceat(part, self.starts, axis=1).astype(float)
            for part in (residuals.values, residuals.variances)
        )
        # The curvature at the present draw goes with that draw's error, which would bias the next.
        # In a long recording, false couplings would make up for it.
        curvature = self.curvature if self.curvature.shape == present.shape else present
        pull = slope + curvature * sample.offsets
        continues = (sample.continues[self.starts] | self.outlasts_runs) & (self.starts > 0)

        def draw(spread: float, time: float, spins: int) -> Drawn:
            memory = np.exp(-1 / time)
            return draw_chain(
                curvature[:spins].reshape(-1, 1, 1),
                pull[:spins].reshape(-1, 1),
                np.array([[memory]]),
                np.array([[1 / (spread**2 * (1 - memory**2))]]),
                spread**-2,
                np.tile(continues, spins),
                sample.rng,
            )

        if stage == Stage.SEARCH:
            judged = min(len(pull), -(-_JUDGED_SLOTS // len(self.starts)))
            priors = np.clip(_MOVES * (self.spread, self.time), *np.transpose([_SPREADS, _TIMES]))
            evidence = [draw(spread, time, judged).log_evidence for spread, time in priors]
            self.spread, self.time = priors[np.argmax(evidence)].tolist()
        drawn = draw(self.spread, self.time, len(pull))
        sample.offsets, self.mean = drawn.sample.reshape(pull.shape), drawn.mean.reshape(pull.shape)
        self.curvature = (curvature + present) / 2

    def withdraw(self, rounds: Rounds) -> bool:
        if self.spread > _NO_DRIFT:
            return False
        rounds.sample.set_offsets(0 * rounds.sample.slots, 0)
        return True

    @property
    def memory(self) -> float:
        """Of one step."""
        return float(np.exp(-1 / (_SLOT * self.time)))

    @property
    def wandering(self) -> list[Wandering]:
        return [self]

    def lanes(self, recording: Recording) -> Ints | None:
        return np.zeros(len(runs_of(recording)), np.int64) if self.outlasts_runs else None

    def tracker(self, lanes: int) -> "_Kalman":
        return _Kalman(self, lanes)

    def simulate(self, steps: int, rng: np.random.Generator) -> Floats:
        chains = [simulate_chain(np.array([[self.memory]]), steps, rng) for _ in self.mean]
        return self.spread * np.hstack(chains)

    def with_own_fields(self, h: Floats, transitions: int) -> Floats:
        lengths = np.diff(self.starts, append=transitions)
        return h + np.repeat(self.mean[: len(h)].T, lengths, axis=0)

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        is_rising = (np.diff(self.starts, prepend=-1, append=transitions) > 0).all()
        return bool(is_rising) and self.mean.shape == (n_spins, len(self.starts)) and self.time > 0

    @property
    def phrase(self) -> str:
        return "drifting fields"


class _Kalman:
    """The mean and variance of each spin's drift in each lane, given the past."""

    def __init__(self, drift: Drift, lanes: int) -> None:
        self.drift, self.memory = drift, drift.memory
        self.mean = np.zeros((len(drift.mean), lanes))
        self.variance = np.full_like(self.mean, drift.spread**2)

    def advance(self, restarts: Bools) -> tuple[Floats, Floats]:
        memory = self.memory * (~restarts | self.drift.outlasts_runs)
        self.mean = memory * self.mean
        self.variance = memory**2 * self.variance + (1 - memory**2) * self.drift.spread**2
        return self.mean, self.variance

    def observe(self, slopes: Floats, curvatures: Floats) -> None:
        self.mean = self.mean + self.variance * slopes
        self.variance = self.variance * np.maximum(1 - self.variance * curvatures, 0)
