"""The threads of one parallel loop: their scratch memory, Ctrl-C, and failed allocations."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport threadid
from libc.stdlib cimport calloc, free

from kinetic cimport capi
from kinetic._core.c cimport flag, kt_halted, kt_release_work, kt_select_kernels

cdef extern from *:
    """
    #include <time.h>
    static double seconds(void) {
        struct timespec now;
        timespec_get(&now, TIME_UTC);
        return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    }
    #ifdef _OPENMP
    #define OPENMP_VERSION _OPENMP
    #else
    #define OPENMP_VERSION 0
    #endif
    """
    double seconds() nogil
    enum: OPENMP_VERSION

cdef double POLL_SECONDS = 0.1


cdef class Team:
    """Loop with ``team.size`` threads, give each task ``team.work()``, then ``finish()``."""

    def __cinit__(self, Py_ssize_t threads, Py_ssize_t tasks):
        self.size = max(1, min(threads, tasks)) if OPENMP_VERSION else 1
        self.works = <kt_work *>calloc(self.size, sizeof(kt_work))
        if not self.works:
            raise MemoryError
        for member in range(self.size):
            self.works[member].kernels = kt_select_kernels()
            self.works[member].should_stop = is_stopped
            self.works[member].caller = <void *>self
        self.works[0].should_stop = poll_signals  # Python runs handlers in the calling thread only
        self.next_poll = seconds() + POLL_SECONDS

    def __dealloc__(self):
        for member in range(self.size if self.works else 0):
            kt_release_work(&self.works[member])
        free(self.works)

    cdef kt_work *work(self) noexcept nogil:
        """The calling thread's scratch, or NULL if the rest of the loop should be skipped."""
        cdef kt_work *work = &self.works[threadid() if self.size > 1 else 0]
        work.taken = 0
        return NULL if kt_halted(work) else work

    cdef int finish(self) except -1:
        if self.stopped:
            error, self.error, self.stopped = self.error, None, False
            raise error
        for member in range(self.size):
            if self.works[member].out_of_memory:
                raise MemoryError("a kernel could not allocate its working memory")
        return 0


cdef flag is_stopped(void *team) noexcept nogil:
    return (<Team>team).stopped


cdef flag poll_signals(void *team) noexcept nogil:
    if not (<Team>team).stopped and seconds() > (<Team>team).next_poll:
        with gil:
            run_handlers(<Team>team)
    return (<Team>team).stopped


cdef void run_handlers(Team team) noexcept:
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        team.error, team.stopped = error, True
    team.next_poll = seconds() + POLL_SECONDS


cdef int check(Status status, str bad_value) except -1:
    """Raise the exception that a status of the C library stands for."""
    if status == capi.ERROR_MEMORY:
        raise MemoryError("a kernel could not allocate its memory")
    if status != capi.OK:
        raise ValueError(
            bad_value if status == capi.ERROR_VALUE else capi.status_message(status).decode()
        )
    return 0


def instruction_set():
    return capi.instruction_set().decode()


def openmp_version():
    return OPENMP_VERSION
