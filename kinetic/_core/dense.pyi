from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

class DenseLikelihood:
    def __init__(
        self, before: NDArray[np.uint8], after: NDArray[np.uint8], transitions: int
    ) -> None: ...
    def evaluate(
        self, J: Floats, h: Floats, beta: float, threads: int
    ) -> tuple[float, Floats, Floats]: ...
    def evaluate_rows(
        self,
        targets: NDArray[np.uint8],
        rows: Ints,
        J: NDArray[Any],
        h: Floats,
        threads: int,
        gradient: bool = True,
    ) -> tuple[Floats, Floats, Floats]: ...
