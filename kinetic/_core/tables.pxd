from libc.stdint cimport int64_t

from kinetic._core.c cimport kt_care, kt_row, kt_table, kt_work
from kinetic._core.team cimport Job, Team


cdef class Tables:
    cdef kt_table *tables
    cdef const int64_t[::1] starts
    cdef readonly const int64_t[::1] hessian_starts
    cdef readonly object offsets
    cdef double[:, ::1] offsets_view
    cdef const double[::1] slot_precision
    cdef int64_t count, n_reals
    cdef double row_bytes
    cdef int threads
    cdef bint is_lazy  # no table is built before it is used
    cdef kt_care care
    cdef Team team

    cdef int prepare(self, starts, int64_t n_reals, offsets, slot_precision, double most_bytes,
                     int threads, Tables earlier=*) except -1
    cdef void tabulate(self, int64_t r, kt_work *work) noexcept nogil
    cdef void inherit(self, Tables earlier) noexcept
    cdef bint hold(self, int64_t r, kt_work *work) noexcept nogil
    cdef void release(self, int64_t r) noexcept nogil
    cdef int run(self, RowJob job, weights) except -1


cdef class RowJob(Job):
    cdef Tables rows
    cdef const double[::1] weights

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil
