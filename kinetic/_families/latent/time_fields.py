"""A field for each spin and step of a trial, where spins or updates are drawn as well.

Couplings are fitted as in a plain fit, with each row maximising out its own offsets. But spins
drawn under those would confirm the noise that the offsets have absorbed. So they are drawn under a
draw of the offsets.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from kinetic._checks import Floats
from kinetic._data.packing import unpack
from kinetic._engine.design.time_fields import fitted_offsets, steps_within_trials
from kinetic._engine.solve.offsets import predictive
from kinetic._engine.solve.solve import appraise
from kinetic._families.latent.part import Part, nothing
from kinetic._families.latent.rounds import Rounds
from kinetic._link import log_chance_up, mean_spin

_WIDER = 1.2  # the proposal than the normal approximation, whose tails are too light


@dataclass
class TimeFields(Part):
    KEYWORD, LEARNED = "time", ("precisions",)

    precisions: Floats = field(default_factory=nothing)

    def start(self, rounds: Rounds) -> None:
        self.precisions = np.ones((len(rounds.sample.spins), 2))
        self.resume(rounds)
        self.before_search(rounds, True)

    def resume(self, rounds: Rounds) -> None:
        sample, lengths = rounds.sample, rounds.sample.recording.lengths
        slots = steps_within_trials(sample.sources, lengths).astype(np.int32)
        sample.precisions = self.precisions
        sample.set_offsets(slots, max(lengths) - 1)

    def before_search(self, rounds: Rounds, is_first: bool) -> bool:
        """Learn again how far each spin's offsets spread, as the sample has changed."""
        sample = rounds.sample
        design = sample.design()
        prior = fitted_offsets(design.targets, sample.slots, design.n_slots, design.left_out)
        self.precisions = sample.precisions = np.c_[prior.precision, prior.predictive_precision]
        rounds.pose()
        return False

    def prepare(self, rounds: Rounds) -> None:
        """Take a Metropolis step in each offset, to a proposal around its likeliest value."""
        sample, model = rounds.sample, rounds.unbiased
        assert sample.precisions is not None
        self.precisions, design, slots = sample.precisions, rounds.problem.design, sample.slots
        if not (rounds.draws_spins or design.left_out is not None):
            return
        best = appraise(predictive(rounds.problem), model)[2]
        present, sample.offsets = sample.offsets, np.zeros_like(best)
        rest = sample.along_time(model).fields(model.rows, len(slots))
        spins = sample.spins[:, sample.sources + 1]
        is_used = True if design.left_out is None else ~unpack(design.left_out, len(slots))
        to_slots = sparse.csr_array(
            (np.ones(len(slots), np.float32), (np.arange(len(slots)), slots)),
            shape=(len(slots), design.n_slots),
        )
        precision = self.precisions[:, 1:]
        means = mean_spin(rest + best.astype(np.float32)[:, slots])
        spread = _WIDER / np.sqrt(((1 - means**2) * is_used) @ to_slots + precision)

        def log_weight(offsets: Floats) -> Floats:
            """Return the log of the posterior over the proposal's density."""
            fields = rest + offsets.astype(np.float32)[:, slots]
            log_likelihood = (log_chance_up(spins * fields) * is_used) @ to_slots
            return log_likelihood - (precision * offsets**2 - ((offsets - best) / spread) ** 2) / 2

        proposal = sample.rng.normal(best, spread)
        gain = log_weight(proposal) - log_weight(present)
        sample.offsets = np.where(
            -sample.rng.exponential(size=gain.shape) < gain, proposal, present
        )

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        return self.precisions.shape == (n_spins, 2) and bool((self.precisions > 0).all())
