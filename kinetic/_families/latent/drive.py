"""Signals that many spins share: a first-order autoregression, drawn given the residuals."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from kinetic._checks import Bools, Floats, Ints, Singles, whole_number
from kinetic._data.recording import Recording
from kinetic._engine.check.residuals import all_residuals
from kinetic._engine.check.unrecorded import drive_signals, least_drive
from kinetic._families.ising.filtering import Wandering
from kinetic._families.latent.chains import draw_chain, simulate_chain
from kinetic._families.latent.part import Part, Stage, nothing
from kinetic._families.latent.rounds import Rounds
from kinetic._warnings import counted

_MOST_SIGNALS = 10
_NEGLIGIBLE = 1e-3  # a correlation
_LEAST_INNOVATION = 1e-4  # of a signal's variance, per step
_LONGEST_MEMORY = np.sqrt(1 - _LEAST_INNOVATION)
_NEW_SHARE = 0.2  # of each round, in the running mean of the variances
_LONGEST_MOVE = 1.0  # of a typical spin's field; no quadratic model reaches further


@dataclass
class Drive(Part):
    """Its signals have unit variance, and are the last reals of each row."""

    KEYWORD, LEARNED = "drive", ("mean", "loadings", "memory")

    most: int = _MOST_SIGNALS
    mean: Floats = field(default_factory=nothing)  # (transitions, K)
    loadings: Floats = field(default_factory=nothing)  # (spins, K), in units of β
    memory: Floats = field(default_factory=nothing)  # predicts each step from the one before
    variances: Singles = field(default_factory=nothing)  # of the residuals: a mean over the rounds

    @classmethod
    def of_size(cls, size: Any, n_spins: int) -> Self | None:
        if whole_number("drive", size) > n_spins // 2:
            raise ValueError(f"drive must be at most half the number of spins, not {size}")
        return cls(True, int(size)) if size else None

    @property
    def count(self) -> int:
        return self.mean.shape[1]

    def resume(self, rounds: Rounds) -> None:
        if self.count:
            rounds.sample.set_signals(whitened(self.mean)[0])
            rounds.carry_over(rounds.model.rows, np.hstack([rounds.model.reals, self.loadings]))

    def restart(self, rounds: Rounds, signals: Floats) -> None:
        """Start again from these signals, (transitions, K), which are noisy."""
        sample, known = rounds.sample, rounds.model.space.n_reals - self.count
        self.mean, self.loadings, self.memory = signals, nothing(), nothing()
        if signals.size:
            self.mean = whitened(signals)[0]
            self.memory = first_memory(self.mean, sample.continues)
        sample.set_signals(self.mean)
        rounds.carry_over(rounds.model.rows, rounds.model.reals[:, :known])
        rounds.refit()

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        """Draw the signals from a Gaussian approximation around the present ones.

        Its curvature comes from earlier variances, since the present ones go with the error of the
        present draw. Where a drive comes in bursts, false couplings would make up for that bias.
        """
        if self.count == 0:
            return
        sample, residuals, count = rounds.sample, rounds.residuals, self.count
        self.loadings = rounds.model.reals[:, -count:]
        if self.variances.shape != residuals.variances.shape:
            self.variances = residuals.variances
        single = self.loadings.astype(np.float32)
        curvature = (self.variances.T @ _products(single)).reshape(-1, count, count).astype(float)
        pull = residuals.values.T @ single + np.einsum("tab,tb->ta", curvature, sample.signals)
        precision = np.linalg.inv(self.innovation).astype(float)
        drawn = draw_chain(
            curvature, pull, self.memory, precision, 1.0, sample.continues, sample.rng
        )
        excess = _overshoot(drawn.mean - sample.signals, self.loadings)
        self.variances = self.variances + _NEW_SHARE * (residuals.variances - self.variances)
        signals = drawn.sample - excess
        white, to_white = whitened(signals)
        sample.set_signals(white)
        self.mean = (drawn.mean - excess - signals.mean(axis=0)) @ to_white
        if stage != Stage.HOLD:
            self.memory = _memory_of(white, sample.continues)

    def before_search(self, rounds: Rounds, is_first: bool) -> bool:
        room = self.most - self.count
        if room <= 0 or (is_first and rounds.has("drift")):  # until drawn, that looks like drives
            return False
        residuals = all_residuals(rounds.problem, rounds.model)
        new = drive_signals(residuals, room if self.is_fixed else None)[:, :room]
        if new.size:
            self.restart(rounds, np.hstack([rounds.sample.signals, new]))
        return bool(new.size)

    def tidy(self, rounds: Rounds) -> None:
        """Drop the directions of the signals that add too little variance to be added anew."""
        if self.is_fixed or self.count == 0:
            return
        residuals = rounds.residuals
        spreads = np.sqrt(residuals.variances.mean(axis=1, keepdims=True))
        loadings = spreads * rounds.model.reals[:, -self.count :]
        _, sizes, directions = np.linalg.svd(loadings, full_matrices=False)
        if not (kept := sizes**2 > least_drive(residuals)).all():
            self.restart(rounds, rounds.sample.signals @ directions[kept].T)
            rounds.run()
            rounds.search()

    @property
    def is_full(self) -> bool:
        return self.count >= _MOST_SIGNALS

    @property
    def innovation(self) -> Floats:
        return np.eye(self.count) - self.memory @ self.memory.T

    @property
    def wandering(self) -> list[Wandering]:
        return [self] if self.count else []

    def lanes(self, recording: Recording) -> Ints | None:
        return None

    def tracker(self, lanes: int) -> "_Kalman":
        return _Kalman(self, lanes)

    def simulate(self, steps: int, rng: np.random.Generator) -> Floats:
        return simulate_chain(self.memory, steps, rng) @ self.loadings.T

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        shapes = (transitions, self.count), (n_spins, self.count), (self.count, self.count)
        return (
            self.count == 0 or (self.mean.shape, self.loadings.shape, self.memory.shape) == shapes
        )

    @property
    def phrase(self) -> str:
        return counted(self.count, "shared drive") if self.count else ""

    @property
    def attributes(self) -> dict[str, Any]:
        return {"drive": self.mean} if self.count else {}


class _Kalman:
    """The signals' mean and covariance in each lane, given the past."""

    def __init__(self, drive: Drive, lanes: int) -> None:
        self.drive, self.innovation, self.unit = drive, drive.innovation, np.eye(drive.count)
        self.products = _products(drive.loadings)
        self.mean = np.zeros((lanes, drive.count))
        self.covariance = np.tile(self.unit, (lanes, 1, 1))

    def advance(self, restarts: Bools) -> tuple[Floats, Floats]:
        memory = self.drive.memory
        self.mean = self.mean @ memory.T
        self.covariance = memory @ self.covariance @ memory.T + self.innovation
        self.mean[restarts], self.covariance[restarts] = 0, self.unit
        self.added = self.products @ self.covariance.reshape(len(restarts), -1).T
        return self.drive.loadings @ self.mean.T, self.added

    def observe(self, slopes: Floats, curvatures: Floats) -> None:
        # The derivatives were blurred by the signals' own variance, which is counted once here.
        sharper = 1 / np.maximum(1 - curvatures * self.added, _NEGLIGIBLE)
        information = ((sharper * curvatures).T @ self.products).reshape(self.covariance.shape)
        self.covariance = np.linalg.solve(
            self.unit + self.covariance @ information, self.covariance
        )
        pull = (sharper * slopes).T @ self.drive.loadings
        self.mean = self.mean + (self.covariance @ pull[..., None])[..., 0]


def _products(loadings: Any) -> Any:
    """Return each spin's outer product of its loadings, flattened."""
    return (loadings[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)


def whitened(signals: Floats) -> tuple[Floats, Floats]:
    """Return (transitions, K) signals with no mean and unit covariance, and the map to them."""
    centred = signals - signals.mean(axis=0)
    sizes, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    to_white = directions / np.sqrt(np.maximum(sizes, np.finfo(float).eps)) @ directions.T
    return centred @ to_white, to_white


def _memory_of(signals: Floats, continues: Bools) -> Floats:
    """Return the matrix that best predicts each step of whitened signals from the one before."""
    left, sizes, right = np.linalg.svd(_covariance(signals, continues, gap=1))
    return left * np.minimum(sizes, _LONGEST_MEMORY) @ right


def first_memory(signals: Floats, continues: Bools) -> Floats:
    """Guess the memory of noisy signals from the ratio of two covariances, which noise spares.

    Under a memory near 1 a draw can hardly move, and so confirms it in every later round. So each
    direction gets a ratio of its own, which stays below 1 by at least its error.
    """
    near, far = (_covariance(signals, continues, gap) for gap in (1, 2))
    sizes, directions = np.linalg.eigh((near + near.T) / 2)
    least = np.clip(np.abs(sizes), _NEGLIGIBLE, _LONGEST_MEMORY)
    ratios = np.diag(directions.T @ far @ directions) / least
    errors = (1 - least) / least / np.sqrt(len(signals))
    memories = np.maximum(np.minimum(ratios, 1 - errors), least)
    return directions * np.copysign(memories, sizes) @ directions.T


def _covariance(signals: Floats, continues: Bools, gap: int) -> Floats:
    kept = continues[gap:, None]
    return (signals[gap:] * kept).T @ signals[:-gap] / max(kept.sum(), 1)


def _overshoot(moves: Floats, loadings: Floats) -> Floats:
    """Return the part of each step's move that goes further than the approximation holds."""
    mean_squares = np.einsum("ta,ta->t", moves @ (loadings.T @ loadings), moves) / len(loadings)
    lengths = np.sqrt(np.maximum(mean_squares, _LONGEST_MOVE**2))
    return moves * (1 - _LONGEST_MOVE / lengths)[:, None]
