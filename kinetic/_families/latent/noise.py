"""Entries that were misrecorded now and then, at rates that all spins share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kinetic._checks import Floats, Singles
from kinetic._engine.check.residuals import Residuals
from kinetic._families.latent.part import Part, Stage
from kinetic._families.latent.rounds import Rounds
from kinetic._link import mean_spin, odds_up

_LEAST_RATE = 1e-5  # a sample without errors could never show one again
_NO_NOISE = 0.002

_ROWS, _ENTRIES = 128, 1 << 23  # at most
_COINCIDENCES = 512  # of two spins' rarer values, that a row is long enough to expect
_TYPICAL, _LEAST, _MOST = 0.05, 0.005, 0.3  # shares of the entries seen in a state that are wrong
_LARGEST_FIELD = 6.0  # beyond which odds would only amplify rounding


@dataclass
class Noise(Part):
    KEYWORD, LEARNED, DRAWS_SPINS, STARTS_LATE = "noise", ("false_up", "false_down"), True, True

    false_up: float = 0.0
    false_down: float = 0.0

    @classmethod
    def of_size(cls, size: Any, n_spins: int) -> Self | None:
        try:
            noise = cls(True, *np.broadcast_to(np.asarray(size, float), 2).tolist())
        except (TypeError, ValueError):
            noise = None
        if noise is None or not noise.is_sound(n_spins, 0):
            raise ValueError(
                "noise must be True, a rate below 0.5, or two rates (false_up, false_down) with a "
                f"sum below 1, not {size!r}"
            )
        return noise if noise.false_up + noise.false_down else None

    def start(self, rounds: Rounds) -> None:
        if not self.is_fixed:
            self._set_rates(*_first_rates(rounds.residuals))

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        if self.is_fixed or stage == Stage.HOLD:
            return
        (right_down, false_down), (false_up, right_up) = rounds.sample.confusion()
        downs, ups = false_up + right_down + 1, false_down + right_up + 1
        self._set_rates(false_up / downs, false_down / ups)

    def withdraw(self, rounds: Rounds) -> bool:
        if max(self.false_up, self.false_down) > _NO_NOISE:
            return False
        sample = rounds.sample
        np.copyto(sample.spins, sample.recorded, where=sample.recorded != 0)
        sample.pack_spins()
        return True

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        return self.false_up >= 0 and self.false_down >= 0 and self.false_up + self.false_down < 1

    @property
    def phrase(self) -> str:
        return f"noise {self.false_up:.1%} up and {self.false_down:.1%} down"

    @property
    def attributes(self) -> dict[str, Any]:
        return {"noise": (self.false_up, self.false_down)}

    def _set_rates(self, *rates: float) -> None:
        self.false_up, self.false_down = (max(float(rate), _LEAST_RATE) for rate in rates)


def _first_rates(residuals: Residuals) -> Floats:
    """Take one scoring step from zero, in which each row's own weights follow.

    Among rare events the data hold a few thousandths of what a sample does about these rates, and
    each round closes only that share of the gap. So the rounds must start near the answer.
    """
    design, sample = residuals.design, residuals.busiest(_ROWS)
    share_up = (design.ups.sum() + 1) / (design.ups.sum() + design.downs.sum() + 2)
    rarity = min(share_up, 1 - share_up)
    sample = sample.at_most(min(_ENTRIES / len(sample.rows), _COINCIDENCES / rarity**2))
    # A false up is at most as common as an up, so rates are measured in these units.
    units = np.minimum([share_up / (1 - share_up), (1 - share_up) / share_up], [1, 1])
    slope, information = np.zeros(2), np.diag((_MOST * units) ** -2.0)
    J = residuals.model.matrix(np.float32)
    for row, values, variances in zip(sample.rows, sample.values, sample.variances, strict=True):
        own = slice(*J.indptr[row : row + 2])
        sources, windows = np.divmod(J.indices[own].astype(np.int64), len(design.windows))
        fields = sample.fitted.fields(np.append(sources, row), sample.length)
        fields, inputs = fields.clip(-_LARGEST_FIELD, _LARGEST_FIELD), sample.inputs(J.indices[own])
        odds_wrong = np.ones_like(inputs)
        for at, window in enumerate(windows):
            odds_wrong[at] = _odds_wrong(fields[at], inputs[at], *design.windows[window])
        signals = _signals(fields[-1], inputs, odds_wrong, J.data[own], units)
        columns = np.vstack([signals, np.ones_like(values), inputs])
        gram, sums = ((columns * variances) @ columns.T).astype(float), columns @ values
        fitted = np.linalg.solve(gram[2:, 2:] + np.eye(len(gram) - 2), gram[2:, :2]).T
        slope += sums[:2] - fitted @ sums[2:]
        information += gram[:2, :2] - fitted @ gram[2:, :2]
    return np.clip(_nonnegative_step(slope, information), _LEAST * units, _MOST * units)


def _odds_wrong(fields: Singles, seen: Singles, first: int, last: int) -> Singles:
    """Return the odds, per unit of rate, that a window of a spin with these fields is misread."""
    odds = np.zeros_like(fields)  # that any of its steps is up
    for lag in range(first, last + 1):
        own = odds_up(np.pad(fields, (lag, 0))[:-lag])
        odds = np.minimum(odds + own + odds * own, odds_up(np.float32(_LARGEST_FIELD)))
    return np.where(seen > 0, (last - first + 1) / odds, odds)


def _signals(
    field: Singles, inputs: Singles, odds_wrong: Singles, weights: Singles, units: Floats
) -> Singles:
    """Return how each rate moves a row's field."""
    mean, is_up = mean_spin(field), inputs > 0
    up_rate, down_rate = (_TYPICAL * units).astype(np.float32)
    chances = odds_wrong / (1 + odds_wrong * np.where(is_up, up_rate, down_rate))  # per unit rate
    shifts = chances * (mean_spin(field - 2 * weights[:, None] * inputs) - mean)
    by_false_up = (shifts * is_up).sum(axis=0)
    moves = [by_false_up + (1 - mean), shifts.sum(axis=0) - by_false_up - (1 + mean)]
    return np.array(moves) / (1 - mean * mean)


def _nonnegative_step(slope: Floats, information: Floats) -> Floats:
    step: Floats = np.linalg.solve(information, slope).astype(float)
    if (step >= 0).all():
        return step
    alone = np.maximum(slope, 0) / information.diagonal()
    return alone * (np.arange(2) == np.argmax(alone * slope))
