from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints
from kinetic._core.tables import Tables

class BitTables(Tables):
    def __init__(
        self,
        design: Any,
        targets: Ints,
        starts: Ints,
        inputs: Ints,
        traced: bool,
        most_bytes: float,
        threads: int,
        care: int = 0,
        earlier: BitTables | None = None,
    ) -> None: ...
    def patterns(self, r: int) -> tuple[Floats, NDArray[np.uint8], Ints]: ...
    def screen(
        self,
        weights: Floats,
        list_starts: Ints,
        allowed_starts: Ints | None,
        allowed: Ints | None,
        bits: NDArray[np.uint8],
        every: int,
    ) -> Ints: ...
    def tally(
        self, weights: Floats, precision: Floats, list_starts: Ints, candidates: Ints
    ) -> Floats: ...
