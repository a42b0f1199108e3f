"""The likelihood and gradient of the couplings on a fixed support."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic cimport capi
from kinetic._core.c cimport kt_work
from kinetic._core.team cimport Job, Team, check

cdef extern from "sparse_likelihood.h" nogil:
    capi.Status kt_sparse_likelihood_from_bits(
        int64_t n, int64_t stride, const uint8_t *bits, const uint8_t *sources,
        const int64_t *row_starts, const int64_t *columns, capi.SparseLikelihood **)

cdef enum:
    ROWS = 32  # per task
    WORTH_THREADS = 1000  # entries of the support


cdef class SparseLikelihood:
    cdef capi.SparseLikelihood *data
    cdef object borrowed

    def __cinit__(self, const uint8_t[:, ::1] bits, const uint8_t[::1] sources,
                  const int64_t[::1] row_starts, const int64_t[::1] columns):
        cdef capi.Status status
        self.borrowed = bits, sources
        with nogil:
            status = kt_sparse_likelihood_from_bits(bits.shape[0], bits.shape[1], &bits[0, 0],
                                                    &sources[0], &row_starts[0], &columns[0],
                                                    &self.data)
        check(status, "")

    def __dealloc__(self):
        capi.sparse_likelihood_destroy(self.data)

    def evaluate(self, J, h, double beta, int threads):
        """`J` and its gradient have a value for each entry of the support."""
        cdef int64_t tasks = (len(h) + ROWS - 1) // ROWS
        cdef Evaluate job = Evaluate()
        job.data, job.J, job.h, job.beta = self.data, J, h, beta
        job.values = values = np.empty(tasks)
        job.statuses = statuses = np.zeros(tasks, np.intc)
        job.dJ = dJ = np.empty(len(J))
        job.dh = dh = np.empty(len(h))
        Team(threads if len(J) > WORTH_THREADS else 1, tasks).run(job, 0, tasks)
        check(statuses.max(), "the local fields exceed the range of float64; scale J, h or beta")
        return float(values.sum()), dJ, dh


cdef class Evaluate(Job):
    cdef const capi.SparseLikelihood *data
    cdef const double[::1] J, h
    cdef double beta
    cdef double[::1] values, dJ, dh
    cdef int[::1] statuses

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * ROWS, stop = min(self.h.shape[0], first + ROWS)
        self.statuses[task] = capi.sparse_likelihood_evaluate(
            self.data, &self.J[0], &self.h[0], self.beta, first, stop, &self.values[task],
            &self.dJ[0], &self.dh[0])
