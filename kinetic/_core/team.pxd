from kinetic._core.c cimport kt_work
from kinetic.capi cimport Status


cdef class Team:
    cdef int size
    cdef kt_work *works
    cdef double next_poll
    cdef bint stopped
    cdef object error

    cdef kt_work *work(self) noexcept nogil
    cdef int finish(self) except -1


cdef int check(Status status, str bad_value) except -1
