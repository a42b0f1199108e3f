"""Entries that are missing."""

from dataclasses import dataclass

import numpy as np

from kinetic._families.latent.part import Part
from kinetic._families.latent.rounds import Rounds


@dataclass
class Gaps(Part):
    KEYWORD, LEARNED, DRAWS_SPINS = "missing", ("count",), True

    count: int = 0

    def resume(self, rounds: Rounds) -> None:
        """Start each unknown entry from its spin's mean."""
        sample = rounds.sample
        recorded = sample.recorded[: sample.recording.n_spins]
        unknown = recorded == 0
        share_up = ((recorded > 0).sum(axis=1) + 0.5) / ((~unknown).sum(axis=1) + 1)
        up = sample.rng.random(unknown.shape, np.float32) < share_up[:, None]
        sample.spins[: len(recorded)][unknown] = np.where(up[unknown], 1, -1)
        sample.pack_spins()
        self.count = int(unknown.sum())

    @property
    def phrase(self) -> str:
        return f"{self.count:,} unknown {'entry' if self.count == 1 else 'entries'}"
