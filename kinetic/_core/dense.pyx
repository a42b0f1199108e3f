"""The likelihood and gradient of all N x N couplings."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic cimport capi
from kinetic._core.c cimport kt_likelihood_from_bits, kt_work
from kinetic._core.team cimport Job, Team, check

cdef extern from "wide_rows.h" nogil:
    enum: KT_WIDE_ROWS
    void kt_evaluate_wide(kt_work *, const capi.Likelihood *, int count, const uint8_t **targets,
                          const double *J, const double *h, double *values, double *dJ, double *dh)

cdef enum:
    WORTH_THREADS = 20_000  # spins times transitions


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

    def evaluate(self, J, h, double beta, int threads):
        cdef int64_t tasks = (self.n + KT_WIDE_ROWS - 1) // KT_WIDE_ROWS
        cdef Evaluate job = Evaluate()
        job.data, job.J, job.h, job.beta = self.data, J, h, beta
        job.values = values = np.empty(tasks)
        job.statuses = statuses = np.zeros(tasks, np.intc)
        job.dJ = dJ = np.empty((self.n, self.n))
        job.dh = dh = np.empty(self.n)
        Team(threads if self.n * self.transitions > WORTH_THREADS else 1, tasks).run(job, 0, tasks)
        check(statuses.max(), "the local fields exceed the range of float64; scale J, h or beta")
        return float(values.sum()), dJ, dh

    def evaluate_rows(self, targets, rows, J, h, int threads, bint gradient=True):
        """Explain these rows of other `targets`. Return each one's value, and any gradient."""
        assert J.shape == (len(rows), self.n) and len(h) == len(rows)
        cdef int64_t tasks = (len(rows) + KT_WIDE_ROWS - 1) // KT_WIDE_ROWS
        cdef EvaluateRows job = EvaluateRows()
        job.data, job.targets, job.rows, job.J, job.h = self.data, targets, rows, J, h
        job.values = values = np.empty(len(rows))
        job.dJ = dJ = np.empty_like(J) if gradient else None
        job.dh = dh = np.empty(len(rows)) if gradient else None
        Team(threads, tasks).run(job, 0, tasks)
        return values, dJ, dh


cdef class Evaluate(Job):
    cdef const capi.Likelihood *data
    cdef const double[:, ::1] J
    cdef const double[::1] h
    cdef double beta
    cdef double[::1] values, dh
    cdef double[:, ::1] dJ
    cdef int[::1] statuses

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * KT_WIDE_ROWS, stop = min(self.h.shape[0], first + KT_WIDE_ROWS)
        self.statuses[task] = capi.likelihood_evaluate(
            self.data, &self.J[0, 0], &self.h[0], self.beta, first, stop, &self.values[task],
            &self.dJ[0, 0], &self.dh[0])


cdef class EvaluateRows(Evaluate):
    cdef const uint8_t[:, ::1] targets
    cdef const int64_t[::1] rows

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * KT_WIDE_ROWS
        cdef int r, count = <int>min(self.rows.shape[0] - first, <int64_t>KT_WIDE_ROWS)
        cdef const uint8_t *targets[KT_WIDE_ROWS]
        cdef double *dJ = NULL
        cdef double *dh = NULL
        if self.dJ is not None:
            dJ, dh = &self.dJ[first, 0], &self.dh[first]
        for r in range(count):
            targets[r] = &self.targets[self.rows[first + r], 0]
        kt_evaluate_wide(work, self.data, count, targets, &self.J[first, 0], &self.h[first],
                         &self.values[first], dJ, dh)
