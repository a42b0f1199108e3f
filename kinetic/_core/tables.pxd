from libc.stdint cimport int64_t

from kinetic._core.c cimport kt_design, kt_row, kt_table, kt_work
from kinetic._core.team cimport Team


cdef class Tables:
    cdef object arrays  # keeps alive what `design` points to
    cdef kt_design design
    cdef kt_table *tables
    cdef kt_row *opened  # each row, on the scratch of the thread that has it
    cdef const int64_t[::1] starts, inputs
    cdef readonly const int64_t[::1] block_starts
    cdef int64_t count, n_reals
    cdef int threads
    cdef bint traced
    cdef Team team

    cdef kt_row *open(self, int64_t r, kt_work *work) noexcept nogil
