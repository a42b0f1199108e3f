"""Time-dependent fields: each step of a trial is a slot, with an offset for each spin."""

from dataclasses import dataclass

import numpy as np

from kinetic._checks import Floats, Ints
from kinetic._data.packing import Bits, set_bits
from kinetic._engine.design.contexts import Numbers
from kinetic._link import LOG_ODDS_PER_FIELD, chance_up, field_of, log_chance_up

LEAST_SPREAD = 0.01  # of a spin's offsets
_SPREADS = np.geomspace(LEAST_SPREAD, 3, 18)  # from none to all-or-nothing
_NORMAL_GRID = np.linspace(-4, 4, 49)
_CENTRING_STEPS, _LONGEST_SHIFT, _CENTRED = 20, 1, 1e-4  # of Newton's method on a field
_NEGLIGIBLE = -50.0  # an exponent; those that underflow are slow

# What shrinkage leaves of a shared stimulus would be taken for couplings. So they are fitted under
# a wider prior than the one that predicts best: up to four times as wide, but no wider than it
# takes to let an offset reach 1.4, since a flat prior lets the offsets of rare spins diverge.
_MOST_WIDENING, _WIDE_ENOUGH_PRECISION = 4, 0.5


@dataclass(frozen=True)
class Offsets:
    """Each spin's offsets: given, or else fitted under a Gaussian prior."""

    n_slots: int
    given: Floats | None = None  # (spins, slots)
    precision: Floats | None = None  # while couplings are fitted
    predictive_precision: Floats | None = None  # once they are fixed
    start: Floats | None = None  # from which they are fitted, if not from zero

    def of_spins(self, spins: Ints) -> "Offsets":
        by_spin = self.given, self.precision, self.predictive_precision, self.start
        return Offsets(self.n_slots, *(None if own is None else own[spins] for own in by_spin))


def fitted_offsets(targets: Bits, slots: Numbers, n_slots: int) -> Offsets:
    trials = np.bincount(slots)
    spreads = [
        _likeliest_spread(np.bincount(slots[set_bits(bits)], minlength=len(trials)), trials)
        for bits in targets
    ]
    return offsets_under(1 / np.array(spreads) ** 2, n_slots)


def offsets_under(best: Floats, n_slots: int) -> Offsets:
    """Return offsets that are to be fitted, given the precisions that predict best."""
    wide = np.clip(_WIDE_ENOUGH_PRECISION, best / _MOST_WIDENING**2, best)
    return Offsets(n_slots, precision=wide, predictive_precision=best)


def _likeliest_spread(ups: Ints, trials: Ints) -> float:
    """Maximise the marginal likelihood of one spin's counts per slot, integrated on a grid."""
    mass = np.exp(-(_NORMAL_GRID**2) / 2)
    mass /= mass.sum()
    rate = (ups.sum() + 0.5) / (trials.sum() + 1)
    fields = field_of(rate / (1 - rate)) + np.outer(_SPREADS, _NORMAL_GRID)
    for _ in range(_CENTRING_STEPS):  # shift each mixture until its mean rate is the spin's
        p = chance_up(fields)
        shift = (rate - p @ mass) / (LOG_ODDS_PER_FIELD * p * (1 - p) @ mass)
        fields += np.clip(shift, -_LONGEST_SHIFT, _LONGEST_SHIFT)[:, None]
        if np.abs(shift).max() < _CENTRED:
            break
    _, examples, repeats = np.unique(
        ups * (trials.max() + 1) + trials, return_index=True, return_counts=True
    )
    counts = np.column_stack([ups, trials - ups])[examples].astype(float)
    log_p = counts @ log_chance_up(np.stack([fields, -fields], axis=1))  # (spreads, counts, grid)
    peak = log_p.max(axis=2)
    log_p -= peak[..., None]
    chances = np.exp(np.maximum(log_p, _NEGLIGIBLE, out=log_p), out=log_p)
    marginal = (peak + np.log(chances @ mass)) @ repeats
    return float(_SPREADS[np.argmax(marginal)])
