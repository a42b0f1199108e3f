import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Ints

def gather_bits(
    source: NDArray[np.uint8], ranges: Ints, lag: int, out: NDArray[np.uint8], threads: int
) -> None: ...
def count_bits(bits: NDArray[np.uint8]) -> Ints: ...
