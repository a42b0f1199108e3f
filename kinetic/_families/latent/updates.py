"""Steps that redraw each spin only with some chance. A row leaves out those that skipped it."""

import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kinetic._families.latent.part import Part, Stage
from kinetic._families.latent.rounds import Rounds

_FIRST_CHANCE, _FIRST_STEPS = 0.4, 5  # of Newton's method, before any couplings are refitted
_HIGHEST = 0.999  # at 1, a spin that stays against all odds would be impossible
_ALWAYS = 0.98  # from which no update counts as skipped


@dataclass
class Updates(Part):
    KEYWORD, LEARNED, MIMICS_SELF_COUPLINGS = "update", ("chance",), True

    chance: float = _FIRST_CHANCE

    @classmethod
    def of_size(cls, size: Any, n_spins: int) -> Self | None:
        if not isinstance(size, numbers.Real) or not 0 < float(size) <= 1:
            raise ValueError(
                f"update must be True or a probability above 0, not {size!r}. Sequential updates "
                "can be fitted only if they were recorded often enough to pass for partial ones"
            )
        return None if size == 1 else cls(True, float(size))

    def start(self, rounds: Rounds) -> None:
        targets, sources = rounds.model.space.ends(rounds.model.keys)
        rounds.model = rounds.model.keeping(targets != sources)  # which have stood in for it
        for _ in range(1 if self.is_fixed else _FIRST_STEPS):
            self.redraw(rounds, Stage.SEARCH)

    def redraw(self, rounds: Rounds, stage: Stage) -> None:
        """Draw which unchanged spins were skipped; take a Newton step to the likeliest chance."""
        sample, chance = rounds.sample, self.chance
        along_time = sample.along_time(rounds.model)
        sample.left_out, terms = along_time.draw_skipped(chance, sample.seed, sample.next_stream())
        if not self.is_fixed and stage != Stage.HOLD:
            flips, total, squares = terms.sum(axis=0) + np.finfo(float).eps
            better = chance + (flips - chance * total) / (total + chance * squares)
            self.chance = float(np.clip(better, chance / 2, min((1 + chance) / 2, _HIGHEST)))

    def withdraw(self, rounds: Rounds) -> bool:
        if self.chance >= _ALWAYS:
            rounds.sample.left_out = None
        return self.chance >= _ALWAYS

    def is_sound(self, n_spins: int, transitions: int) -> bool:
        return 0 < self.chance <= 1

    @property
    def phrase(self) -> str:
        return f"updates with probability {self.chance:.3g}"

    @property
    def attributes(self) -> dict[str, Any]:
        return {"update": self.chance}
