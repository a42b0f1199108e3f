"""Samples that have no order in time, as a recording.

Each sample is the target of one transition. So a step goes before the first, which no fit reads.
"""

import numpy as np

from kinetic._core.bits import gather_bits
from kinetic._data.accept import as_recording
from kinetic._data.packing import Bits, empty_bits, unpack
from kinetic._data.recording import Data, Recording, bits_of, is_named, observed_steps, unknown_of
from kinetic._warnings import counted, warn


def as_snapshots(data: Data, *, time_axis: int | None, missing: str) -> Recording:
    """Accept data in any form, and lay their trials end to end."""
    given = as_recording(
        data, time_axis=time_axis, missing="infer" if missing == "skip" else missing
    )
    count, unknown, is_used = sum(given.lengths), unknown_of(given), observed_steps(given)
    if missing == "skip" and unknown is not None:
        has_gaps, unknown = unpack(np.bitwise_or.reduce(unknown), count), None
        if not (is_used := is_used & ~has_gaps).any():
            raise ValueError('every sample has a missing value; pass missing="infer"')
        warn(f"skipped {counted(int(has_gaps.sum()), 'sample')} with missing values")
    stretches = np.flatnonzero(np.diff(is_used, prepend=False, append=False)).reshape(-1, 2)
    return Recording(
        _after_the_last(bits_of(given), count),
        [count + 1],
        given.names if is_named(given) else None,
        runs=stretches + np.array([0, 1]),
        unknown=None if unknown is None else _after_the_last(unknown, count, is_blank=True),
    )


def _after_the_last(bits: Bits, count: int, is_blank: bool = False) -> Bits:
    """Put a copy of the last step, or a blank one, before the first."""
    shifted = empty_bits(len(bits), count + 1)
    gather_bits(bits, np.array([[count - 1, count], [0, count]], np.int64), 0, shifted, 1)
    shifted[:, 0] &= ~np.uint8(is_blank)
    return shifted
