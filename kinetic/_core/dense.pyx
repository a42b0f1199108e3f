"""The likelihood and gradient of all N x N couplings."""

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic cimport capi
from kinetic._core.c cimport kt_likelihood_from_bits
from kinetic._core.team cimport Team, check

cdef enum:
    ROWS = 8  # per task: the lanes of the widest instruction set


cdef class DenseLikelihood:
    cdef capi.Likelihood *data
    cdef int64_t n, transitions

    def __cinit__(self, const uint8_t[:, ::1] before, const uint8_t[:, ::1] after,
                  int64_t transitions):
        cdef capi.Status status
        self.n, self.transitions = before.shape[0], transitions
        with nogil:
            status = kt_likelihood_from_bits(self.n, transitions, before.shape[1], &before[0, 0],
                                             &after[0, 0], &self.data)
        check(status, "")

    def __dealloc__(self):
        capi.likelihood_destroy(self.data)

    def evaluate(self, const double[:, ::1] J, const double[::1] h, double beta, int threads):
        cdef int64_t n = self.n, task, tasks = (n + ROWS - 1) // ROWS
        values, statuses = np.empty(tasks), np.zeros(tasks, np.intc)
        dJ, dh = np.empty((n, n)), np.empty(n)
        cdef double[::1] value = values, field_slope = dh
        cdef double[:, ::1] slope = dJ
        cdef int[::1] status = statuses
        cdef Team team = Team(threads if n * self.transitions > 20_000 else 1, tasks)
        cdef int size = team.size
        for task in prange(tasks, nogil=True, schedule="dynamic", num_threads=size):
            if team.work():
                status[task] = capi.likelihood_evaluate(
                    self.data, &J[0, 0], &h[0], beta, task * ROWS, min(n, task * ROWS + ROWS),
                    &value[task], &slope[0, 0], &field_slope[0])
        team.finish()
        check(statuses.max(), "the local fields exceed the range of float64; scale J, h or beta")
        return float(values.sum()), dJ, dh
