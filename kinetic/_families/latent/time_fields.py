"""A field for each spin and step of a trial, where other parts are drawn as well.

The rounds draw these offsets like any other unknown, under a normal prior whose spread they learn.
Couplings are still chosen and reported as in a plain fit, with each row fitting its own offsets
under a wide prior. Drawing under that fit instead would feed its small bias back, without bound.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from kinetic._checks import Floats, Singles
from kinetic._data.packing import unpack
from kinetic._engine.design.time_fields import LEAST_SPREAD, fitted_offsets
from kinetic._engine.solve.offsets import time_offsets
from kinetic._families.latent.part import Part, Stage, nothing
from kinetic._families.latent.rounds import Rounds
from kinetic._link import log_chance_up, mean_spin

_WIDER = 1.2  # the proposal than the normal approximation, whose tails are too light


@dataclass
class TimeFields(Part):
    KEYWORD, LEARNED = "time", ("precisions",)

    precisions: Floats = field(default_factory=nothing)  # (spins, 1)

    def resume(self, rounds: Rounds) -> None:
        sample, lengths = rounds.sample, rounds.sample.recording.lengths
        slots = sample.design().timeline.steps_in_trial.astype(np.int32)
        n_slots = max(lengths) - 1
        if self.precisions.size == 0:
            prior = fitted_offsets(sample.design().targets, slots, n_slots)
            self.precisions = np.c_[prior.predictive_precision]
        sample.precisions = self.precisions
        sample.set_offsets(slots, n_slots)
        rounds.pose()
        sample.offsets = time_offsets(rounds.problem, rounds.model)

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        sample = rounds.sample
        sample.offsets = _metropolis_step(rounds)
        if stage != Stage.HOLD:
            variances = sample.offsets.var(axis=1, keepdims=True)
            self.precisions = sample.precisions = 1 / np.maximum(variances, LEAST_SPREAD**2)

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        return self.precisions.shape == (n_spins, 1) and bool((self.precisions > 0).all())


def _metropolis_step(rounds: Rounds) -> Floats:
    """Propose each offset anew, around its likeliest value, and accept or keep the present one."""
    sample, model, left_out = rounds.sample, rounds.model, rounds.sample.left_out
    slots, present, precisions = sample.slots, sample.offsets, sample.precisions
    assert precisions is not None
    best = time_offsets(rounds.problem, model)
    fields = sample.along_time(model).fields(model.rows, len(slots))
    spins = sample.spins[:, sample.sources + 1]
    is_used = True if left_out is None else ~unpack(left_out, len(slots))
    entries = np.ones(len(slots), np.float32), (np.arange(len(slots)), slots)
    to_slots = sparse.csr_array(entries, shape=(len(slots), present.shape[1]))

    def fields_under(offsets: Floats) -> Singles:
        return fields + (offsets - present).astype(np.float32)[:, slots]

    curvature = ((1 - mean_spin(fields_under(best)) ** 2) * is_used) @ to_slots
    spread = _WIDER / np.sqrt(curvature + precisions)

    def log_weight(offsets: Floats) -> Floats:
        """Return the log of the posterior over the proposal's density."""
        log_likelihood = (log_chance_up(spins * fields_under(offsets)) * is_used) @ to_slots
        return log_likelihood - (precisions * offsets**2 - ((offsets - best) / spread) ** 2) / 2

    proposal = sample.rng.normal(best, spread)
    gain = log_weight(proposal) - log_weight(present)
    is_accepted = -sample.rng.exponential(size=gain.shape) < gain
    return np.where(is_accepted, proposal, present).astype(float)
