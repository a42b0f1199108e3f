"""Stochastic EM: draw what was not recorded, refit the plain model to that, and repeat."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Bools, Floats, Ints
from kinetic._engine.check.residuals import Residuals, Singles, all_residuals
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.solve import solve
from kinetic._engine.spread.run import run_search
from kinetic._families.latent.causes import Causes, Rates
from kinetic._families.latent.drift import Drift, redraw_drift
from kinetic._families.latent.drive import first_memory, memory_of, redraw_drive, whitened
from kinetic._families.latent.rates import LEAST_RATE, first_rates
from kinetic._families.latent.sample import Sample
from kinetic._progress import Advance

_SWEEPS = 2
_FIRST_UPDATE, _FIRST_STEPS = 0.4, 5  # of Newton's method, before any couplings are refitted
_TOLERANCE = 1.0  # log-likelihood per row: the next draw moves the optimum by more
_MOST_FIRMING = 4.0  # of the ridge


class Rounds:
    """The present sample, the model fitted to it, and the parameters of the flaws."""

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        mask: Ints | None,
        advance: Advance,
        plain: Model | None,
    ) -> None:
        self.sample, self.settings, self.advance = sample, settings, advance
        self._mask = mask
        self.causes = Causes()
        self.noise: Rates = (0.0, 0.0)
        self.update = 1.0
        self.ridge = settings.ridge
        self.drift = Drift()
        self.memory = np.empty((0, 0))
        self._variances: Singles = np.empty((0, 0), np.float32)
        self.mean_drive = sample.drive
        self.problem = self._pose()
        self.model = plain or self.problem.independent_start()

    def assume(self, causes: Causes) -> None:
        """Start or stop allowing for noise, partial updates and drift."""
        sample, old = self.sample, self.causes
        self.causes = causes
        if causes.noise != old.noise:
            self.noise = (0.0, 0.0)
            if causes.noise is True:
                self.noise = first_rates(self.residuals)
            elif causes.noise:
                self.noise = causes.noise
            else:
                sample.trust_the_recording()
        if causes.drift != old.drift:
            sample.allow_drift(causes.drift)
            self.drift = Drift(self.drift.wander)
        if causes.update != old.update:
            self.update, sample.left_out = 1.0, None
            if causes.update:
                self._start_updates()
        self.problem = self._pose()

    @property
    def residuals(self) -> Residuals:
        return all_residuals(self.problem, self.model)

    @property
    def draws_spins(self) -> bool:
        return bool(self.causes.noise or self.sample.n_unknown or self.sample.n_hidden)

    def redraw(self, learn_drift: bool = True) -> None:
        sample, causes = self.sample, self.causes
        if self.draws_spins:
            sample.redraw_spins(self.model, self.noise, self.update, _SWEEPS)
            if causes.noise is True:
                false_up, false_down = sample.error_rates()
                self.noise = max(false_up, LEAST_RATE), max(false_down, LEAST_RATE)
        if causes.update:
            self._redraw_updates()
        self.problem = self._pose()
        if sample.drive.shape[1]:
            self._redraw_drive()
        if sample.drift is not None:
            sample.drift, self.drift = redraw_drift(
                self.residuals, sample.drift, sample.slots, self.drift, learn_drift, sample.rng
            )
            self.problem = self._pose()
        self.advance(1)

    def refit(self) -> None:
        self.model = solve(self.problem, self.model, tolerance=_TOLERANCE)

    def search(self, strictness: float = 1.0, self_couplings: bool = True) -> int:
        """Choose the couplings again, at a multiple of their price; return how many changed."""
        settings, before = self.settings, self.model.couplings
        problem = replace(self.problem, strictness=strictness)
        problem = problem.with_settings(self_couplings=settings.self_couplings and self_couplings)
        self.model = run_search(problem, earlier=self.model)
        self.ridge = _firmer(settings.ridge, self.model) if self.draws_spins else settings.ridge
        return len(np.setxor1d(before, self.model.couplings, assume_unique=True))

    def set_drive(self, signals: Floats) -> None:
        """Start again from these signals, (transitions, K), which are noisy."""
        self.mean_drive = whitened(signals)[0] if signals.size else signals
        self.sample.set_drive(self.mean_drive)
        if signals.size:
            self.memory = first_memory(self.sample.drive, self.sample.continues)
        self._move(np.arange(len(self.sample.spins)), keep_drive=False)
        self.refit()

    def add_hidden(self, signals: Floats) -> None:
        self.sample.add_hidden(signals)
        self._move(self.model.rows)

    def keep_spins(self, kept: Bools) -> None:
        self.sample.keep_spins(kept)
        self._move(np.where(kept, np.cumsum(kept) - 1, -1))

    def _move(self, places: Ints, keep_drive: bool = True) -> None:
        """Carry the model over to changed spins or regressors. A place of -1 drops a spin."""
        self.problem = self._pose()
        old, start = self.model, self.problem.independent_start()
        reals, kept = start.reals, places >= 0
        count = reals.shape[1] - (0 if keep_drive else self.sample.drive.shape[1])
        reals[places[kept], :count] = old.reals[kept, :count]
        self.model = with_couplings(replace(start, weights=reals.ravel()), old, places)

    def _start_updates(self) -> None:
        rows, inputs = self.model.space.split(self.model.keys)
        self.model = self.model.keeping(rows != inputs)  # self-couplings have stood in for them
        self.update = _FIRST_UPDATE if self.causes.update is True else self.causes.update
        for _ in range(_FIRST_STEPS if self.causes.update is True else 1):
            self._redraw_updates()

    def _redraw_updates(self) -> None:
        likelier = self.sample.redraw_updates(self.model, self.update)
        if self.causes.update is True:
            self.update = likelier

    def _redraw_drive(self) -> None:
        sample, model = self.sample, self.model
        count = sample.drive.shape[1]
        loadings = model.reals[:, -count:]
        drawn, mean, self._variances = redraw_drive(
            self.residuals,
            sample.drive,
            loadings,
            self.memory,
            self._variances,
            sample.continues,
            sample.rng,
        )
        white, to_white = whitened(drawn)
        sample.set_drive(white)
        self.mean_drive = (mean - drawn.mean(axis=0)) @ to_white
        self.memory = memory_of(sample.drive, sample.continues)
        self.problem = self._pose()

    def _pose(self) -> Problem:
        settings = replace(self.settings, ridge=self.ridge)
        return Problem(self.sample.design(), settings, self._pairs(), self.sample.threads)

    def _pairs(self) -> Ints | None:
        """Return the mask, in which hidden spins may couple to any."""
        n, total = self.sample.recording.n_spins, len(self.sample.spins)
        if self._mask is None or n == total:
            return self._mask
        hidden, every = np.arange(n, total)[:, None], np.arange(total)
        given = self._mask // n * total + self._mask % n
        return np.unique(
            np.r_[given, (hidden * total + every).ravel(), (every * total + hidden).ravel()]
        )


def _firmer(ridge: float, model: Model) -> float:
    """Raise a ridge towards the precision of the normal that fits the couplings.

    Drawn spins follow the model, so a row that is nearly always right has little else to keep its
    couplings from growing together.
    """
    weights = model.weights[model.space.is_coupling(model.keys)]
    precision = len(weights) / (weights @ weights) if weights.any() else 0.0
    return float(np.clip(precision, ridge, _MOST_FIRMING * ridge))


def with_couplings(start: Model, old: Model, places: Ints) -> Model:
    """Give a model without couplings those of `old`, whose spins have moved to these places."""
    coupled = old.space.is_coupling(old.keys)
    targets, sources = (places[spins] for spins in old.space.split(old.keys[coupled]))
    kept = (targets >= 0) & (sources >= 0)
    keys = start.space.key(targets[kept], sources[kept])
    model = start.adding(keys)
    model.weights[among(model.keys, keys)] = old.weights[coupled][kept]
    return model
