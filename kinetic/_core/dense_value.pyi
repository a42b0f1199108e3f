import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats

def dense_value(
    before: NDArray[np.uint8],
    after: NDArray[np.uint8],
    transitions: int,
    J: Floats,
    h: Floats,
    threads: int,
) -> float: ...
