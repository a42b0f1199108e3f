from libc.stdint cimport int64_t

from kinetic._core.c cimport kt_design, kt_model


cdef class Rows:
    cdef kt_design design
    cdef object arrays
    cdef const int64_t[::1] targets, starts, inputs
    cdef int64_t count, n_reals
    cdef int threads

    cdef kt_model model(self, int64_t row, const double *weights) noexcept nogil
