import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.tables import Tables

TILE: int

def screen(
    rows: Tables,
    weights: Floats,
    tiles: NDArray[np.uint8],
    centers: NDArray[np.float32],
    scales: NDArray[np.float32],
    list_starts: Ints,
    allowed_starts: Ints | None,
    allowed: Ints | None,
) -> Ints: ...
def score(
    rows: Tables, weights: Floats, precision: Floats, list_starts: Ints, candidates: Ints
) -> Floats: ...
