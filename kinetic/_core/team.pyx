"""The one parallel loop: its threads' scratch memory, Ctrl-C, and failed allocations."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport parallel, threadid
from libc.stdlib cimport calloc, free

import threading

from kinetic cimport capi
from kinetic._core.c cimport flag, kt_halted, kt_release_work, kt_select_kernels

cdef extern from "threads_and_time.h" nogil:
    enum: KT_OPENMP_VERSION
    double kt_seconds()
    void kt_nap()
    int kt_team_size()
    int kt_count_up(int *counter, int amount)

cdef double POLL_SECONDS = 0.1
cdef double SPIN_SECONDS = 0.01  # of waiting, after which a nap delays the end by little

# A thread takes neighbouring tasks together, or small ones would contend for the counter and for
# the cache lines of their results. It still has enough turns to finish with the others.
cdef int MOST_AT_ONCE = 64, LEAST_TURNS = 32

cdef object own_thread = threading.local()


def stop_on(event):
    """Let an event interrupt this thread's kernels, as Ctrl-C does those of the main thread."""
    own_thread.stop = event


cdef int check_interruption() except -1:
    PyErr_CheckSignals()
    event = getattr(own_thread, "stop", None)
    if event is not None and event.is_set():
        raise KeyboardInterrupt
    return 0


cdef class Job:
    """Numbered tasks that do not depend on each other."""

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        pass


cdef class Team:
    """Up to `threads` threads, which keep their scratch memory from job to job."""

    def __cinit__(self, Py_ssize_t threads, Py_ssize_t most_tasks):
        check_interruption()  # most teams do not last until their first poll
        self.size = max(1, min(threads, most_tasks)) if KT_OPENMP_VERSION else 1
        self.works = <kt_work *>calloc(self.size, sizeof(kt_work))
        if not self.works:
            raise MemoryError
        for member in range(self.size):
            self.works[member].kernels = kt_select_kernels()
            self.works[member].should_stop = is_stopped
            self.works[member].caller = <void *>self
        self.works[0].should_stop = poll_signals  # Python runs handlers in the calling thread only
        self.next_poll = kt_seconds() + POLL_SECONDS

    def __dealloc__(self):
        for member in range(self.size if self.works else 0):
            kt_release_work(&self.works[member])
        free(self.works)

    cdef int run(self, Job job, int first, int stop) except -1:
        """Do the tasks from `first` up to `stop`, without the GIL."""
        self.next_task, self.finished = first, 0
        self.at_once = max(1, min(MOST_AT_ONCE, (stop - first) // (LEAST_TURNS * self.size)))
        if self.size == 1 or stop - first == 1:  # even a team of one costs as much as a small task
            with nogil:
                self.take_tasks(job, stop, 0)
        else:
            with nogil, parallel(num_threads=self.size):
                self.take_tasks(job, stop, threadid())
                self.leave(threadid())
        return self.report()

    cdef void take_tasks(self, Job job, int stop, int member) noexcept nogil:
        cdef kt_work *work = &self.works[member]
        cdef int task = 0, end = 0
        while True:
            if task == end:
                task = kt_count_up(&self.next_task, self.at_once)
                end = task + self.at_once
            if task >= stop or kt_halted(work):
                return
            work.taken = 0
            job.do(task, work)
            task += 1

    cdef void leave(self, int member) noexcept nogil:
        """The calling thread stays for the others: at OpenMP's barrier it would miss Ctrl-C."""
        cdef double patient_until = kt_seconds() + SPIN_SECONDS
        kt_count_up(&self.finished, 1)
        while member == 0 and kt_count_up(&self.finished, 0) < kt_team_size():
            poll_signals(<void *>self)
            if kt_seconds() > patient_until:
                kt_nap()

    cdef int report(self) except -1:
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
    if not (<Team>team).stopped and kt_seconds() > (<Team>team).next_poll:
        with gil:
            run_handlers(<Team>team)
    return (<Team>team).stopped


cdef void run_handlers(Team team) noexcept:
    try:
        check_interruption()
    except BaseException as error:
        team.error, team.stopped = error, True
    team.next_poll = kt_seconds() + POLL_SECONDS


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
    return KT_OPENMP_VERSION
