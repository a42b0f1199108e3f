"""Connected correlations between spins that are stored as rows of bits."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic._core.bits import count_bits

from kinetic._core.c cimport kt_kernels, kt_work
from kinetic._core.team cimport Job, Team

cdef extern from "pairs.h" nogil:
    enum: KT_PAIR_TILE
    void kt_count_pairs(const kt_kernels *, int64_t stride, const uint8_t *a, int64_t a_rows,
                        const uint8_t *b, int64_t b_rows, int64_t *counts)

cdef enum:
    WORTH_THREADS = 2_000_000  # pairs times bytes
    TASK_PAIRS = 1024


def all_correlations(a, b, int64_t length, int threads):
    """Correlate each row of `a` with each of `b`. If they are one array, half is mirrored."""
    cdef AllPairs job = AllPairs(a, b, length)
    job.is_symmetric, job.across = a is b, (len(b) + KT_PAIR_TILE - 1) // KT_PAIR_TILE
    job.out = out = np.empty((len(a), len(b)))
    cdef int64_t tasks = job.across * ((len(a) + KT_PAIR_TILE - 1) // KT_PAIR_TILE)
    Team(threads if len(a) * b.size > WORTH_THREADS else 1, tasks).run(job, 0, tasks)
    return out


def listed_correlations(a, b, int64_t length, rows, columns, int threads):
    """Correlate ``a[rows[k]]`` with ``b[columns[k]]``, for each k."""
    cdef ListedPairs job = ListedPairs(a, b, length)
    job.rows, job.columns = rows, columns
    job.out = out = np.empty(len(rows))
    cdef int64_t tasks = (len(rows) + TASK_PAIRS - 1) // TASK_PAIRS
    Team(threads if len(rows) * a.shape[1] > WORTH_THREADS else 1, tasks).run(job, 0, tasks)
    return out


cdef class Pairs(Job):
    cdef const uint8_t[:, ::1] a, b
    cdef const int64_t[::1] a_ups, b_ups
    cdef int64_t length
    cdef double scale

    def __init__(self, a, b, int64_t length):
        self.a, self.b, self.length = a, b, length
        self.a_ups, self.b_ups = count_bits(a), count_bits(b)
        self.scale = 4.0 / length / length  # a spin is twice its bit, less one

    cdef double connected(self, int64_t i, int64_t j, int64_t both) noexcept nogil:
        """The difference is taken in integers, so nothing is lost to cancellation."""
        return self.scale * (both * self.length - self.a_ups[i] * self.b_ups[j])


cdef class AllPairs(Pairs):
    cdef bint is_symmetric
    cdef int64_t across
    cdef double[:, ::1] out

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t top = task // self.across * KT_PAIR_TILE
        cdef int64_t left = task % self.across * KT_PAIR_TILE
        cdef int64_t height = min(<int64_t>KT_PAIR_TILE, self.a.shape[0] - top)
        cdef int64_t width = min(<int64_t>KT_PAIR_TILE, self.b.shape[0] - left)
        cdef int64_t counts[KT_PAIR_TILE * KT_PAIR_TILE]
        cdef int64_t i, j
        if self.is_symmetric and left > top:
            return
        kt_count_pairs(work.kernels, self.a.shape[1], &self.a[top, 0], height, &self.b[left, 0],
                       width, counts)
        for i in range(height):
            for j in range(width):
                self.out[top + i, left + j] = self.connected(top + i, left + j,
                                                             counts[i * KT_PAIR_TILE + j])
        if self.is_symmetric and left < top:
            for j in range(width):
                for i in range(height):
                    self.out[left + j, top + i] = self.connected(top + i, left + j,
                                                                 counts[i * KT_PAIR_TILE + j])


cdef class ListedPairs(Pairs):
    cdef const int64_t[::1] rows, columns
    cdef double[::1] out

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t k, i, j, both
        for k in range(task * TASK_PAIRS, min(self.out.shape[0], (task + 1) * TASK_PAIRS)):
            i, j = self.rows[k], self.columns[k]
            both = work.kernels.count_both(&self.a[i, 0], &self.b[j, 0], self.a.shape[1])
            self.out[k] = self.connected(i, j, both)
