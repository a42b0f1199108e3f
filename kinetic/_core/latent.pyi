import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Ints

def redraw(
    spins: NDArray[np.int8],
    recorded: NDArray[np.int8],
    linked: NDArray[np.uint8],
    base_odds: NDArray[np.float32],
    first_odds: NDArray[np.float32],
    couplings: tuple[Ints, Ints, Ints, NDArray[np.float32]],
    windows: tuple[tuple[int, int], ...],
    noise: tuple[float, float],
    stay: float,
    sweeps: int,
    seed: int,
    round: int,
    threads: int,
) -> None: ...
