from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

class AlongTime:
    def __init__(
        self,
        design: Any,
        starts: Ints,
        inputs: Ints,
        weights: Floats,
        offsets: Floats,
        threads: int,
    ) -> None: ...
    def fields(self, spins: Ints, length: int) -> NDArray[np.float32]: ...
    def residuals(
        self, spins: Ints, length: int
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
    def signs(self, spins: Ints, length: int) -> Floats: ...
    def relays(self, spins: Ints, length: int) -> Floats: ...
    def same_step(self, spins: Ints, length: int) -> Floats: ...
    def draw_skipped(
        self, update: float, seed: int, round: int
    ) -> tuple[NDArray[np.uint8], Floats]: ...
