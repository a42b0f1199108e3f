from libc.stdint cimport int64_t

from kinetic._core.c cimport kt_work
from kinetic.capi cimport Status


cdef class Job:
    cdef void do(self, int64_t task, kt_work *work) noexcept nogil


cdef class Team:
    cdef int size, next_task, at_once, finished
    cdef kt_work *works
    cdef double next_poll
    cdef bint stopped
    cdef object error

    cdef int run(self, Job job, int first, int stop) except -1
    cdef void take_tasks(self, Job job, int stop, int member) noexcept nogil
    cdef void leave(self, int member) noexcept nogil
    cdef int report(self) except -1


cdef int check(Status status, str bad_value) except -1
