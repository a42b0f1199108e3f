from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

MOST_COMPONENTS: int

class Gibbs:
    def __init__(
        self,
        starts: Ints,
        n_reals: int,
        hessians: Floats,
        parameters: Ints,
        gradient: Floats,
        weights: Floats,
        kinds: NDArray[np.uint8],
        state: Floats,
        seed: int,
        threads: int,
    ) -> None: ...
    def run(self, priors: Sequence[Floats], sweeps: int) -> Floats: ...
