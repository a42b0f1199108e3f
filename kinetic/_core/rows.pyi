from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

TILE: int

class Rows:
    def __init__(
        self, design: Any, targets: Ints, starts: Ints, inputs: Ints, threads: int
    ) -> None: ...
    def screen(
        self,
        weights: Floats,
        tiles: NDArray[np.uint8],
        centers: NDArray[np.float32],
        scales: NDArray[np.float32],
        list_starts: Ints,
        allowed_starts: Ints | None,
        allowed: Ints | None,
    ) -> Ints: ...
    def score(
        self, weights: Floats, precision: Floats, list_starts: Ints, candidates: Ints
    ) -> Floats: ...
