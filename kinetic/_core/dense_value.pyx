"""The likelihood of one dense model without its gradient, which is most of the cost."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic cimport capi
from kinetic._core.c cimport kt_likelihood_from_bits, kt_work
from kinetic._core.team cimport Job, Team, check

cdef enum:
    ROWS = 8  # per task: the lanes of the widest instruction set
    WORTH_THREADS = 20_000  # spins times transitions


def dense_value(const uint8_t[:, ::1] before, const uint8_t[:, ::1] after, int64_t transitions,
                J, h, int threads):
    cdef int64_t n = before.shape[0], tasks = (n + ROWS - 1) // ROWS
    cdef capi.Status status
    cdef Values job = Values()
    job.J, job.h = J, h
    job.values = values = np.empty(tasks)
    job.statuses = statuses = np.zeros(tasks, np.intc)
    with nogil:
        status = kt_likelihood_from_bits(n, transitions, before.shape[1], &before[0, 0],
                                         &after[0, 0], &job.data)
    check(status, "")
    Team(threads if n * transitions > WORTH_THREADS else 1, tasks).run(job, 0, tasks)
    check(statuses.max(), "the local fields exceed the range of float64")
    return float(values.sum())


cdef class Values(Job):
    cdef capi.Likelihood *data
    cdef const double[:, ::1] J
    cdef const double[::1] h
    cdef double[::1] values
    cdef int[::1] statuses

    def __dealloc__(self):
        capi.likelihood_destroy(self.data)

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * ROWS, stop = min(self.h.shape[0], first + ROWS)
        self.statuses[task] = capi.likelihood_evaluate(
            self.data, &self.J[0, 0], &self.h[0], 1, first, stop, &self.values[task], NULL, NULL)
