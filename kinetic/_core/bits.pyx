"""Rows of packed bits."""

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic._core.c cimport kt_gather_bits, kt_kernels, kt_select_kernels
from kinetic._core.team cimport Team


def gather_bits(const uint8_t[:, ::1] source, const int64_t[:, ::1] ranges, int64_t lag,
                uint8_t[:, :] out, int threads):
    """OR each row's ranges of bits, moved back by `lag` and put end to end, into `out`."""
    cdef int64_t row
    cdef const void *pairs = &ranges[0, 0]
    cdef Team team = Team(threads if out.shape[0] * out.shape[1] > 1 << 18 else 1, source.shape[0])
    cdef int size = team.size
    for row in prange(source.shape[0], nogil=True, schedule="guided", num_threads=size):
        if team.work():
            kt_gather_bits(&source[row, 0], ranges.shape[0], pairs, lag, &out[row, 0])
    team.finish()


def count_bits(const uint8_t[:, ::1] bits):
    """Return the number of set bits in each row."""
    counts = np.empty(bits.shape[0], np.int64)
    cdef int64_t[::1] out = counts
    cdef const kt_kernels *kernels = kt_select_kernels()
    cdef int64_t row
    with nogil:
        for row in range(bits.shape[0]):
            out[row] = kernels.count_both(&bits[row, 0], &bits[row, 0], bits.shape[1])
    return counts
