from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Bools, Floats, Ints

class Tables:
    @property
    def hessian_starts(self) -> Sequence[int]: ...
    @property
    def offsets(self) -> Floats: ...
    def evaluate(self, weights: Floats, hessian: bool = False) -> tuple[Floats, Floats, Floats]: ...
    def hessians(self, weights: Floats) -> Floats: ...
    def evaluate_row(self, r: int, weights: Floats) -> tuple[float, Floats]: ...
    def appraise(self, weights: Floats) -> tuple[Floats, Bools]: ...
    def debiasing_slope(self, weights: Floats) -> Floats: ...
    def maximize(
        self,
        start: Floats,
        precision: Floats,
        tolerance: float,
        max_steps: int,
        n_free: int | None = None,
    ) -> tuple[Floats, Floats, NDArray[np.int8]]: ...
    def prune(
        self, start: Floats, precision: Floats, ridge: float, limit: float, exact_below: float
    ) -> tuple[Floats, Floats, Floats]: ...
    def invert(self, hessians: Floats, precision: Floats, reals_only: bool = False) -> Floats: ...
    def joint_step(
        self,
        hessians: Floats,
        parameters: Ints,
        gradient: Floats,
        weights: Floats,
        lams: Floats | None,
        accuracy: float,
    ) -> Floats: ...
