"""Rows of packed bits."""

from libc.stdint cimport int8_t, int64_t, uint8_t

import numpy as np

from kinetic._core.c cimport (
    KT_STAGED, kt_drain_octets, kt_gather_bits, kt_kernels, kt_merge_steps, kt_select_kernels,
    kt_work,
)
from kinetic._core.team cimport Job, Team

cdef enum:
    WORTH_THREADS = 262_144  # bytes gathered
    TASK_ROWS = 16


def gather_bits(source, ranges, int64_t lag, out, int threads):
    """OR each row's ranges of bits, moved back by `lag` and put end to end, into `out`."""
    cdef Gather job = Gather()
    job.source, job.ranges, job.lag, job.out = source, ranges, lag, out
    cdef int64_t tasks = (len(source) + TASK_ROWS - 1) // TASK_ROWS
    Team(threads if out.size > WORTH_THREADS else 1, tasks).run(job, 0, tasks)


cdef class Gather(Job):
    cdef const uint8_t[:, ::1] source
    cdef const int64_t[:, ::1] ranges
    cdef int64_t lag
    cdef uint8_t[:, :] out

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t row
        for row in range(task * TASK_ROWS, min(self.source.shape[0], (task + 1) * TASK_ROWS)):
            kt_gather_bits(&self.source[row, 0], self.ranges.shape[0],
                           <const void *>&self.ranges[0, 0], self.lag, &self.out[row, 0])


cdef class Packer:
    """Writes consecutive steps into a row of bits per spin, from step `start` on."""

    cdef uint8_t[:, ::1] rows, octets
    cdef int64_t column, staged  # the byte of a row at which the octets belong; their bits in use

    def __cinit__(self, uint8_t[:, ::1] rows, int64_t start):
        self.rows, self.column, self.staged = rows, start // 8, start % 8
        self.octets = np.zeros((KT_STAGED, rows.shape[0]), np.uint8)

    @property
    def room(self):
        """The number of steps that the rows can still take."""
        return 8 * (self.rows.shape[1] - self.column) - self.staged

    def add(self, const int8_t[:, ::1] states):
        """Take (steps, spins) values that are positive where a spin is up."""
        cdef int64_t n = self.rows.shape[0], done = 0, steps
        if states.shape[1] != n or states.shape[0] > self.room:
            raise ValueError("these states do not fit the rows of bits")
        with nogil:
            while done < states.shape[0]:
                steps = min(states.shape[0] - done, 8 * KT_STAGED - self.staged)
                kt_merge_steps(n, steps, &states[done, 0], self.staged, &self.octets[0, 0])
                done += steps
                self.staged += steps
                if self.staged == 8 * KT_STAGED:
                    self.drain()

    def flush(self):
        """Bring the rows up to date. More steps may follow."""
        with nogil:
            self.drain()

    cdef void drain(self) noexcept nogil:
        if self.staged:
            kt_drain_octets(self.rows.shape[0], (self.staged + 7) // 8, &self.octets[0, 0],
                            &self.rows[0, self.column], self.rows.strides[0])
        self.column += self.staged // 8
        self.staged %= 8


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
