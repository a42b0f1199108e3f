"""Entries that are missing."""

from dataclasses import dataclass

import numpy as np

from kinetic._engine.design.observed import Observed
from kinetic._engine.model.options import Settings
from kinetic._families.latent.part import Part
from kinetic._families.latent.rounds import Rounds
from kinetic._families.latent.sample import Sample


@dataclass
class Gaps(Part):
    KEYWORD, LEARNED, DRAWS_SPINS = "missing", ("count",), True

    count: int = 0

    def resume(self, rounds: Rounds) -> None:
        self.count = fill_at_random(rounds.sample)

    @property
    def phrase(self) -> str:
        return f"{self.count:,} unknown {'entry' if self.count == 1 else 'entries'}"


def filled_at_random(observed: Observed, settings: Settings, seed: int) -> Observed:
    fill_at_random(sample := Sample(observed, settings, seed))
    return observed._replace(recording=sample.completed)


def fill_at_random(sample: Sample) -> int:
    """Start each unknown entry from its spin's mean, and return their number."""
    recorded = sample.recorded[: sample.recording.n_spins]
    unknown = recorded == 0
    share_up = ((recorded > 0).sum(axis=1) + 0.5) / ((~unknown).sum(axis=1) + 1)
    up = sample.rng.random(unknown.shape, np.float32) < share_up[:, None]
    sample.spins[: len(recorded)][unknown] = np.where(up[unknown], 1, -1)
    sample.pack_spins()
    return int(unknown.sum())
