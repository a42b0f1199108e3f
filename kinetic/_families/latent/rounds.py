"""Stochastic EM: draw what was not recorded, refit the plain model to that, and repeat."""

from dataclasses import replace

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._engine.check.residuals import Residuals, all_residuals
from kinetic._engine.model.keys import among
from kinetic._engine.model.model import Model
from kinetic._engine.model.options import Settings
from kinetic._engine.model.problem import Problem
from kinetic._engine.solve.solve import solve
from kinetic._engine.spread.run import run_search
from kinetic._families.latent.part import Part, Stage, channel_of
from kinetic._families.latent.sample import Sample
from kinetic._progress import Advance

_ROUNDS_PER_RUN = 4
_TOLERANCE = 1.0  # log-likelihood per row: the next draw moves the optimum by more
_OPTIMUM_TOLERANCE = 1e-3
_MOST_FIRMING = 4.0  # of the ridge


class Rounds:
    """The present sample, the model fitted to it, and the parts that draw it, in their order."""

    def __init__(self, sample: Sample, settings: Settings, mask: Ints | None) -> None:
        self.sample, self.settings, self.mask = sample, settings, mask
        self.parts: list[Part] = []
        self.ridge = settings.ridge
        self.advance: Advance = lambda _: None
        self.pose()
        self.model = self.problem.independent_start()

    @property
    def as_drawn(self) -> Problem:
        """The problem under the sample's own offsets, where `problem` would fit them anew."""
        if not self.problem.design.fits_offsets:
            return self.problem
        return replace(self.problem, design=self.problem.design.with_offsets(self.sample.offsets))

    @property
    def residuals(self) -> Residuals:
        return all_residuals(self.as_drawn, self.model)

    @property
    def optimum(self) -> Model:
        """The model of `problem`."""
        if not self.problem.design.fits_offsets:
            return self.model
        return solve(self.problem, self.model, tolerance=_OPTIMUM_TOLERANCE)

    @property
    def draws_spins(self) -> bool:
        return self.has("noise") or self.has("missing") or self.sample.n_hidden > 0

    def has(self, keyword: str) -> bool:
        return any(keyword == part.KEYWORD for part in self.parts)

    def redraw(self, stage: Stage = Stage.SEARCH) -> None:
        if self.draws_spins:
            self.sample.redraw_spins(self.model, channel_of(self.parts))
            self.pose()
        for part in self.parts:
            part.redraw(self, stage)
            self.pose()
        self.advance(1)

    def refit(self) -> None:
        self.model = solve(self.as_drawn, self.model, tolerance=_TOLERANCE)

    def run(self) -> float:
        """Redraw and refit a few times; return the share by which the couplings' size changed."""
        before = np.abs(self._couplings).sum()
        for _ in range(_ROUNDS_PER_RUN):
            self.redraw()
            self.refit()
        return float(abs(np.abs(self._couplings).sum() - before) / (before or 1))

    def search(self, strictness: float = 1.0, self_couplings: bool = True) -> int:
        """Choose the couplings again, at a multiple of their price; return how many changed."""
        settings, before = self.settings, self.model.couplings
        problem = replace(self.problem, strictness=strictness)
        problem = problem.with_settings(self_couplings=settings.self_couplings and self_couplings)
        self.model = run_search(problem, earlier=self.model)
        if self.problem.design.fits_offsets:
            self.refit()
        self.firm_ridge()
        return len(np.setxor1d(before, self.model.couplings, assume_unique=True))

    def firm_ridge(self) -> None:
        """Raise the ridge towards the precision of the normal that fits the couplings.

        Drawn spins follow the model, so a row that is nearly always right has little else to keep
        its couplings from growing together.
        """
        weights, ridge = self._couplings, self.settings.ridge
        precision = len(weights) / (weights @ weights) if weights.any() and self.draws_spins else 0
        self.ridge = float(np.clip(precision, ridge, _MOST_FIRMING * ridge))

    @property
    def _couplings(self) -> Floats:
        return self.model.weights[self.model.space.is_coupling(self.model.keys)]

    def carry_over(self, places: Ints, reals: Floats) -> None:
        """Move the model to changed spins or regressors. A place of -1 drops a spin.

        `reals` are those of the old rows. They may stop short, and the rest start from zero.
        """
        self.pose()
        old, start = self.model, self.problem.independent_start()
        weights = start.reals
        weights[places[places >= 0], : reals.shape[1]] = reals[places >= 0]
        coupled, n_windows = old.space.is_coupling(old.keys), old.space.n_windows
        targets, sources = (places[spins] for spins in old.space.ends(old.keys[coupled]))
        inputs = sources * n_windows + old.space.split(old.keys[coupled])[1] % n_windows
        kept = (targets >= 0) & (sources >= 0)
        keys = start.space.key(targets[kept], inputs[kept])
        self.model = replace(start, weights=weights.ravel()).adding(keys)
        self.model.weights[among(self.model.keys, keys)] = old.weights[coupled][kept]

    def pose(self) -> None:
        settings = replace(self.settings, ridge=self.ridge)
        self.problem = Problem(self.sample.design(), settings, self._pairs(), self.sample.threads)

    def _pairs(self) -> Ints | None:
        """Return the mask, in which hidden spins may couple to any."""
        n, total = self.sample.recording.n_spins, len(self.sample.spins)
        if self.mask is None or n == total:
            return self.mask
        hidden, every = np.arange(n, total)[:, None], np.arange(total)
        given = self.mask // n * total + self.mask % n
        return np.union1d(given, [hidden * total + every, every * total + hidden])
