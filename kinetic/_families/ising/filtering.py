"""Forecast a recording in which not everything is seen, from its past alone.

This is an assumed-density filter. It keeps one chance for each true spin, takes each field to be
normal given the past, and moves both by Bayes' rule as each step is seen. Runs are laid side by
side in lanes, so arrays are (spins, lanes).
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse

from kinetic._checks import Bools, Floats, Ints
from kinetic._data.recording import Recording, runs_of
from kinetic._engine.design.windows import Windows, reach_of, source_steps
from kinetic._engine.model.keys import rank_in_row
from kinetic._families.ising.same_step import pull_within_step
from kinetic._link import chance_up, field_of, mean_spin
from kinetic._machine import serial_blas
from kinetic._simulation import Spins

# Points and weights that give a function's mean over a normal, and that mean's two derivatives.
_POINTS, _MASSES = hermegauss(9)
_MOMENTS = _MASSES / _MASSES.sum() * np.array([np.ones_like(_POINTS), _POINTS, _POINTS**2 - 1])
_LEAST_VARIANCE = 1e-6  # of a field; the derivatives divide by it
_LEAST_CHANCE = 1e-12
_BLUR = np.pi / 2  # a field's variance acts about as a division by sqrt(1 + this * variance)
_RESTING_STEPS = 30  # without data, after which the chances serve for the start of a run


class Channel(NamedTuple):
    """What stands between a spin's field and its recorded value."""

    update: float = 1.0
    false_up: float = 0.0
    false_down: float = 0.0


class Tracker(Protocol):
    """What the past says of a field that wanders."""

    def advance(self, restarts: Bools) -> tuple[Floats, Floats]:
        """Step on, afresh in the marked lanes; return the mean and variance added to each field."""

    def observe(self, slopes: Floats, curvatures: Floats) -> None:
        """Learn from the derivatives of this step's log-likelihood in each field's mean."""


class Wandering(Protocol):
    """Fields that were not recorded, of which only the statistics carry over to other data."""

    def lanes(self, recording: Recording) -> Ints | None:
        """Return a number for each run, shared by those that the fields outlast; None if none."""

    def tracker(self, lanes: int) -> Tracker: ...

    def simulate(self, steps: int, rng: np.random.Generator) -> Floats:
        """Draw them anew, (steps, N)."""


def spins_by_step(recording: Recording) -> Spins:
    """Return (steps, spins) of ±1, with 0 where unknown."""
    return recording.to_array().reshape(-1, recording.n_spins)


class Filter:
    def __init__(
        self,
        J: sparse.csr_array,
        K: sparse.csr_array,
        windows: Windows,
        channel: Channel,
        wandering: tuple[Wandering, ...],
    ) -> None:
        self.J, self.K, self.squares, self.edges = J, K, J * J, J.tocoo()
        self.to_targets, self.to_sources = (
            sparse.csr_array((np.ones(J.nnz), (ends, np.arange(J.nnz))), shape=(count, J.nnz))
            for ends, count in zip((self.edges.row, self.edges.col), J.shape, strict=True)
        )
        self.windows, self.channel, self.wandering = windows, channel, wandering

    def chances(self, recording: Recording, fields: Floats) -> Floats:
        """Turn the known `fields` of each transition into the chance of a recorded up, in place."""
        n, reach = recording.n_spins, reach_of(self.windows)
        recorded = np.pad(spins_by_step(recording), [(0, 0), (0, fields.shape[1] - n)])
        wanted = (part.lanes(recording) for part in self.wandering)
        lanes = next((own for own in wanted if own is not None), None)
        steps, transitions = _tape(runs_of(recording), reach, lanes)
        trackers = [part.tracker(steps.shape[1]) for part in self.wandering]
        resting = self._resting(fields[0, :, None], reach)
        past = np.tile(resting, (reach, 1, steps.shape[1]))  # chances of true ups, latest first
        with serial_blas():
            for step, transition in zip(steps, transitions, strict=True):
                is_modelled, seen = transition >= 0, recorded[step].T
                known = fields[transition].T
                if self.K.nnz:
                    lagged = known + self.J @ self._inputs(past)
                    known += pull_within_step(self.K, lagged, seen, 2 * resting - 1)
                forecast, present = self._step(past, known, seen, trackers, is_modelled)
                fields[transition[is_modelled]] = forecast.T[is_modelled]
                if not is_modelled.all():
                    present = np.where(is_modelled, present, self._given(resting, seen))
                past = np.concatenate([present[None], past[:-1]])
        return fields[:, :n]

    def _step(
        self, past: Floats, known: Floats, seen: Spins, trackers: list[Tracker], is_modelled: Bools
    ) -> tuple[Floats, Floats]:
        """Return the forecast of a step, and the chances of its true spins once it is seen."""
        mean, variance, inputs = known, np.full_like(known, _LEAST_VARIANCE), self._inputs(past)
        for tracker in trackers:
            own_mean, own_variance = tracker.advance(~is_modelled)
            mean, variance = mean + own_mean, variance + own_variance
        fields, variances = self._fields(inputs, mean, variance)
        up, first, second = _moments(fields, variances)
        update, false_up, false_down = self.channel
        forecast = self._recorded(self._updated(up, past[0]))

        chance_seen = np.maximum(np.where(seen > 0, forecast, 1 - forecast), _LEAST_CHANCE)
        scale = update * (1 - false_up - false_down) * seen * is_modelled / chance_seen
        slopes = scale * first / np.sqrt(variances)
        for tracker in trackers:
            tracker.observe(slopes, np.maximum(slopes**2 - scale * second / variances, 0))
        if (false_up or false_down or not seen.all()) and np.abs(inputs).min() < 1:
            pulls, spreads = self._in_hindsight(inputs, fields, variances, up, scale)
            up = _moments(mean + pulls, variance + spreads)[0]
        return forecast, self._given(self._updated(up, past[0]), seen)

    def _in_hindsight(
        self, inputs: Floats, fields: Floats, variances: Floats, up: Floats, scale: Floats
    ) -> tuple[Floats, Floats]:
        """Return the mean and variance of each row's pull, given what the other rows did.

        This is one round of belief propagation. A row's likelihood is 1 + scale * (a change of up).
        """
        targets, sources, weights = self.edges.row, self.edges.col, self.edges.data[:, None]
        means = inputs[sources]
        rest = fields[targets] - weights * means
        blur = np.sqrt(1 + _BLUR * (variances[targets] - weights**2 * (1 - means**2)))
        if_up, if_down = (
            np.maximum(1 + scale[targets] * (chance_up(field / blur) - up[targets]), _LEAST_CHANCE)
            for field in (rest + weights, rest - weights)
        )
        messages = field_of(if_up / if_down)
        heard = mean_spin((self.to_sources @ messages)[sources] - messages) * (1 - _LEAST_CHANCE)
        means = (means + heard) / (1 + means * heard)
        return self.to_targets @ (weights * means), self.to_targets @ (weights**2 * (1 - means**2))

    def _inputs(self, past: Floats) -> Floats:
        """Return the mean of each source in each window, (inputs, lanes)."""
        all_down = [(1 - past[first - 1 : last]).prod(axis=0) for first, last in self.windows]
        return 1 - 2 * np.stack(all_down, axis=1).reshape(-1, past.shape[2])

    def _fields(
        self, inputs: Floats, mean: Floats, variance: Floats | float
    ) -> tuple[Floats, Floats]:
        return mean + self.J @ inputs, variance + self.squares @ (1 - inputs * inputs)

    def _updated(self, up: Floats, before: Floats) -> Floats:
        return before + self.channel.update * (up - before)

    def _recorded(self, up: Floats) -> Floats:
        _, false_up, false_down = self.channel
        return false_up + (1 - false_up - false_down) * up

    def _given(self, up: Floats, seen: Spins) -> Floats:
        """Apply Bayes' rule to the chances of true ups."""
        _, false_up, false_down = self.channel
        up = up.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        if_up = up * np.array([1, 1 - false_down, false_down])[seen]
        if_down = (1 - up) * np.array([1, false_up, 1 - false_up])[seen]
        return if_up / (if_up + if_down)

    def _resting(self, known: Floats, reach: int) -> Floats:
        up = np.full_like(known, 0.5)
        for _ in range(_RESTING_STEPS):
            inputs = self._inputs(np.tile(up, (reach, 1, 1)))
            fields = self._fields(inputs, known + self.K @ (2 * up - 1), _LEAST_VARIANCE)
            up = (up + _moments(*fields)[0]) / 2
        return up


def _moments(fields: Floats, variances: Floats) -> Floats:
    """Return the chance of up, and its two derivatives in units of the field's spread."""
    chances = chance_up(fields + np.multiply.outer(_POINTS, np.sqrt(variances)))
    return (_MOMENTS @ chances.reshape(len(_POINTS), -1)).reshape(-1, *fields.shape)


def _tape(runs: Ints, reach: int, lanes: Ints | None) -> tuple[Ints, Ints]:
    """Lay runs end to end in the given lanes, or else in lanes about as long as the longest run.

    Return the step at each place, and the transition that leads to it, or -1 if none does.
    """
    lengths = np.diff(runs).ravel()
    steps, starts = source_steps(runs) + 1, lengths.cumsum() - lengths
    is_modelled = steps - runs[:, 0].repeat(lengths) >= reach
    lane = (starts // lengths.max() if lanes is None else lanes).repeat(lengths)
    place = rank_in_row(lane, -steps.astype(float))
    tape = np.full((2, place.max() + 1, lane.max() + 1), -1)
    tape[:, place, lane] = steps, np.where(is_modelled, is_modelled.cumsum() - 1, -1)
    return tape[0], tape[1]
