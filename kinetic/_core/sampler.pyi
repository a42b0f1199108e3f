import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

MOST_SWEEPS: int

class Couplings:
    beta: float
    def __init__(self, starts: Ints, columns: Ints, values: Floats, beta: float) -> None: ...
    def set_beta(self, given: float) -> None: ...

class SameStep:
    has_warned: bool
    @property
    def draws(self) -> int: ...
    @property
    def unsettled(self) -> int: ...
    def __init__(self, starts: Ints, columns: Ints, values: Floats, sweeps: int | None) -> None: ...

class Chain:
    couplings: Couplings
    same_step: SameStep | None
    sweeps_used: int
    @property
    def time(self) -> int: ...
    def __init__(
        self,
        couplings: Couplings,
        spins: NDArray[np.int8],
        seed: int,
        time: int,
        update: float | str,
        threads: int | None,
    ) -> None: ...
    def set_fields(self, h: Floats | None, varying: bool) -> None: ...
    def check_fields(self, steps: int) -> None: ...
    def advance(self, steps: int) -> None: ...
    def trace(self, history: NDArray[np.int8], steps: int, betas: Floats | None = None) -> None: ...

def random_states(trials: int, n: int, seed: int) -> NDArray[np.int8]: ...
