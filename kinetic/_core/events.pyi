from typing import Any

import numpy as np
from numpy.typing import NDArray

from kinetic._checks import Floats, Ints

AGE_RUN: int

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
    sources: list[Ints], pulses: NDArray[np.int32], first_lag: int, n_steps: int
) -> tuple[Ints, NDArray[np.int32]]: ...
def count_timeline(
    timeline: Any, levels: NDArray[np.int32], spikes: Ints, multiple: int
) -> tuple[Ints, Floats, Floats]: ...
def patterns_at(timeline: Any, trace: NDArray[np.int32], steps: Ints) -> NDArray[np.int32]: ...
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
