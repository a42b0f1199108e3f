from collections.abc import Sequence
from typing import Any

from kinetic._checks import Bools, Floats, Ints

class Tables:
    @property
    def block_starts(self) -> Sequence[int]: ...
    def __init__(
        self, design: Any, targets: Ints, starts: Ints, inputs: Ints, traced: bool, threads: int
    ) -> None: ...
    def evaluate(self, weights: Floats, hessian: bool = False) -> tuple[Floats, Floats, Floats]: ...
    def evaluate_row(self, r: int, weights: Floats) -> tuple[float, Floats]: ...
    def describe(self, weights: Floats) -> tuple[Floats, Bools, Floats]: ...
    def maximize(
        self, weights: Floats, precision: Floats, tolerance: float, max_steps: int
    ) -> tuple[Floats, Bools]: ...
    def prune(
        self, weights: Floats, precision: Floats, ridge: float, limit: float, exact_below: float
    ) -> tuple[Floats, Floats]: ...
    def invert(self, blocks: Floats, precision: Floats, reals_only: bool = False) -> Floats: ...
    def joint_step(
        self,
        blocks: Floats,
        parameters: Ints,
        gradient: Floats,
        weights: Floats,
        lam: float,
        accuracy: float,
    ) -> Floats: ...
