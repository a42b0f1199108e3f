import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

class SparseLikelihood:
    def __init__(
        self, bits: NDArray[np.uint8], sources: NDArray[np.uint8], row_starts: Ints, columns: Ints
    ) -> None: ...
    def evaluate(
        self, J: Floats, h: Floats, beta: float, threads: int
    ) -> tuple[float, Floats, Floats]: ...
