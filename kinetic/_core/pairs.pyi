import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

def all_correlations(
    a: NDArray[np.uint8], b: NDArray[np.uint8], length: int, threads: int
) -> Floats: ...
def listed_correlations(
    a: NDArray[np.uint8], b: NDArray[np.uint8], length: int, rows: Ints, columns: Ints, threads: int
) -> Floats: ...
