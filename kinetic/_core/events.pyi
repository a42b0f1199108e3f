import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

def correlate(
    steps: Ints,
    units: NDArray[np.int32],
    places: Ints,
    first_lag: int,
    cell_of: NDArray[np.int32],
    n_units: int,
) -> NDArray[np.uint32]: ...
def correlate_pairs(
    trains: list[Ints], targets: Ints, sources: Ints, first_lag: int, cell_of: NDArray[np.int32]
) -> NDArray[np.uint32]: ...
def add_pulses(
    steps: Ints, begins: Ints, ends: Ints, pulses: NDArray[np.int32], most_steps: int
) -> tuple[Ints, NDArray[np.int32]]: ...
def trace_busy(
    busy: Ints,
    waits: Ints,
    first_pattern: NDArray[np.int32],
    most_level: int,
    n_patterns: int,
    levels: NDArray[np.int32],
) -> Ints: ...
def expect(
    waits: Ints,
    busy: Ints,
    by_age: NDArray[np.float32],
    trace: NDArray[np.int32],
    by_pattern: NDArray[np.float32],
    sources: list[Ints],
    first_lag: int,
    n_lags: int,
) -> Floats: ...
