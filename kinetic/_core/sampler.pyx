"""The dynamics, threaded over trials or over the spins of one step."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport parallel, prange, threadid
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

from kinetic cimport capi
from kinetic._core.c cimport (
    KT_ABREAST, KT_CHUNK, KT_WORTH_ABREAST, KT_WORTH_ROUTES, SamplerCopy, kt_add_routes,
    kt_allows_beta, kt_can_count, kt_goes_abreast, kt_same_step_room, kt_set_beta,
    kt_step_together, kt_store_weights, kt_stream, kt_sweep, kt_sweep_abreast,
)
from kinetic._core.team cimport check

from kinetic._checks import one_beta
from kinetic._machine import thread_count

# Work is counted in couplings, a fraction of a nanosecond each.
cdef enum:
    SPIN_WORK = 8
    STEP_WORK = 200
    WORTH_A_BARRIER = 30_000
    WORTH_THREADS = 1_000_000
    COUNTS_PER_WORK = 16  # a step by counts is so fast that sharing its state costs more
    BETWEEN_SIGNAL_CHECKS = 100_000_000

# Threads that share a step would each route all its inputs, and more than these gather faster.
cdef enum:
    MOST_ROUTING_THREADS = 3

# Sweeps at one β that repay storing its weights.
cdef enum:
    WORTH_WEIGHTS = 64

# Each thread's scratch memory starts a cache line or more after that of the last ends.
cdef enum:
    CACHE_LINE = 64

MOST_SWEEPS = capi.MOST_SWEEPS
TOO_COLD = "beta * J must stay below 1e30 in size; scale J or beta down"


cdef class Couplings:
    cdef capi.Sampler *sampler
    cdef int64_t n, work, sweeps
    cdef readonly double beta
    cdef double sweeps_at_beta

    def __cinit__(self, const int64_t[::1] starts, const int64_t[::1] columns,
                  const double[::1] values, double beta):
        cdef capi.Status status
        self.n, self.beta = starts.shape[0] - 1, beta
        self.work = STEP_WORK + SPIN_WORK * self.n + values.shape[0]
        with nogil:
            status = capi.sampler_create(self.n, &starts[0], &columns[0], &values[0], beta,
                                         &self.sampler)
        check(status, TOO_COLD)

    def __dealloc__(self):
        capi.sampler_destroy(self.sampler)

    def set_beta(self, given):
        cdef double beta = given if isinstance(given, float) else NAN
        if not 0 <= beta < INFINITY:  # the full check takes as long as a small step
            beta = one_beta(given)
        self.check_beta(beta)
        if beta != self.beta:
            # The weights of a β of zero cannot be rescaled, so they go at the next step.
            self.sweeps_at_beta = WORTH_WEIGHTS if self.beta == 0 else 0
            self.beta = beta
            kt_set_beta(self.sampler, beta)

    cdef int check_beta(self, double beta) except -1:
        if not kt_allows_beta(self.sampler, beta):
            raise ValueError(TOO_COLD)
        return 0

    cdef void stay(self, double sweeps) noexcept:
        """Store the weights once there have been enough sweeps at this β, with these."""
        self.sweeps_at_beta += sweeps
        if self.sweeps_at_beta >= WORTH_WEIGHTS:
            kt_store_weights(self.sampler)

    cdef void expect(self, double sweeps) noexcept:
        """Plan routes once there have been enough sweeps, with these, to repay that."""
        if self.sweeps < KT_WORTH_ROUTES <= self.sweeps + sweeps:
            kt_add_routes(self.sampler)
        self.sweeps = <int64_t>min(self.sweeps + sweeps, KT_WORTH_ROUTES)


cdef class SameStep:
    """Same-step couplings, their sweeps, and a count of the draws that were made under them."""

    cdef capi.SameStep *pairs
    cdef int64_t sweeps
    cdef double work  # of a step that takes all the sweeps it may
    cdef readonly int64_t draws, unsettled
    cdef public bint has_warned

    def __cinit__(self, const int64_t[::1] starts, const int64_t[::1] columns,
                  const double[::1] values, sweeps):
        cdef capi.Status status
        cdef int64_t n = starts.shape[0] - 1
        self.sweeps = capi.AUTOMATIC if sweeps is None else sweeps
        self.work = (sweeps or MOST_SWEEPS) * (STEP_WORK + SPIN_WORK * n + values.shape[0])
        with nogil:
            status = capi.same_step_create(n, &starts[0], &columns[0], &values[0], &self.pairs)
        check(status, "K must stay below 1e30 in size; scale it down")

    def __dealloc__(self):
        capi.same_step_destroy(self.pairs)


cdef struct Run:
    const capi.Sampler *sampler
    double update
    uint64_t seed
    int64_t n
    int8_t *spins
    int64_t per_trial, origin, frames  # step t of a trial is in frame (t - origin) & frames
    const double *h
    int64_t h_stride, h_start
    const double *betas  # one for each step from the origin on, or NULL for the sampler's own


cdef inline int8_t *frame(const Run *run, int64_t trial, int64_t t) noexcept nogil:
    return run.spins + trial * run.per_trial + ((t - run.origin) & run.frames) * run.n


cdef inline const double *fields_at(const Run *run, int64_t t) noexcept nogil:
    return run.h + (t - run.h_start) * run.h_stride if run.h else NULL


cdef inline const capi.Sampler *sampler_at(const Run *run, int64_t t,
                                           SamplerCopy *own) noexcept nogil:
    """Return the sampler for step t: a copy if β varies, since threads are at different steps."""
    if not run.betas:
        return run.sampler
    memcpy(own, run.sampler, sizeof(SamplerCopy))
    kt_set_beta(<capi.Sampler *>own, run.betas[t - run.origin])
    return <capi.Sampler *>own


cdef inline void sweep(const Run *run, int64_t trial, int64_t t, int64_t begin,
                       int64_t end) noexcept nogil:
    cdef kt_stream stream = kt_stream(run.seed, trial, t)
    cdef SamplerCopy own
    kt_sweep(sampler_at(run, t, &own), &stream, run.update, fields_at(run, t),
             frame(run, trial, t), frame(run, trial, t + 1), begin, end)


cdef bint run_abreast(const Run *run, int64_t first, int count, int64_t start,
                      int64_t stop) noexcept nogil:
    """Advance some trials together; false if there is no memory for that."""
    cdef void *spare = malloc(run.n * KT_ABREAST)
    cdef SamplerCopy own
    cdef kt_stream stream
    cdef int64_t t
    if not spare:
        return False
    for t in range(start, stop):
        stream = kt_stream(run.seed, first, t)
        kt_sweep_abreast(sampler_at(run, t, &own), &stream, count, fields_at(run, t),
                         frame(run, first, t), frame(run, first, t + 1), run.per_trial, spare)
    free(spare)
    return True


cdef void run_group(const Run *run, int64_t first, int64_t count, int64_t start,
                    int64_t stop) noexcept nogil:
    cdef int64_t trial, t
    if count > 1 and run_abreast(run, first, <int>count, start, stop):
        return
    for trial in range(first, first + count):
        for t in range(start, stop):
            sweep(run, trial, t, 0, run.n)


cdef bint goes_abreast(const Run *run, int64_t trials, int threads) noexcept nogil:
    return (trials >= KT_WORTH_ABREAST * threads and run.update == 1
            and kt_goes_abreast(run.sampler, run.h))


cdef void split_trials(const Run *run, int64_t trials, int64_t start, int64_t stop,
                       int threads) noexcept nogil:
    cdef int64_t size = 1, turns
    if goes_abreast(run, trials, threads):  # in groups of one size, as many for each thread
        turns = (trials + KT_ABREAST * threads - 1) // (KT_ABREAST * threads)
        size = (trials + turns * threads - 1) // (turns * threads)
    cdef int64_t groups = (trials + size - 1) // size, group
    if threads == 1:  # even a team of one costs as much as a small step
        for group in range(groups):
            run_group(run, group * size, min(size, trials - group * size), start, stop)
        return
    for group in prange(groups, schedule="guided", num_threads=threads):
        run_group(run, group * size, min(size, trials - group * size), start, stop)


cdef void split_spins(const Run *run, int64_t trials, int64_t start, int64_t stop,
                      int threads) noexcept nogil:
    cdef int64_t grain = KT_CHUNK if run.n >= 2 * KT_CHUNK * threads else 64, trial, part, t = 0
    cdef int64_t share = (run.n + grain * threads - 1) // (grain * threads) * grain
    cdef int64_t fresh = (stop - start) * run.n if run.frames == -1 else 0
    with parallel(num_threads=threads):
        # Touch the new pages side by side, or all threads would wait for each one in turn.
        for part in prange(0, trials * fresh, 4096, schedule="static"):
            frame(run, part // fresh, start + 1)[part % fresh] = 0
        for t in range(start, stop):
            for part in prange(threads, schedule="static"):
                for trial in range(trials):
                    sweep(run, trial, t, part * share, min(run.n, (part + 1) * share))


cdef void run_together(const Run *run, const capi.SameStep *pairs, int64_t sweeps, int64_t trial,
                       int64_t start, int64_t stop, void *room,
                       capi.SweepReport *report) noexcept nogil:
    """Advance one trial under same-step couplings."""
    cdef SamplerCopy own
    cdef kt_stream stream
    cdef int64_t t
    for t in range(start, stop):
        stream = kt_stream(run.seed, trial, t)
        kt_step_together(sampler_at(run, t, &own), pairs, sweeps, &stream, fields_at(run, t),
                         frame(run, trial, t), frame(run, trial, t + 1), room, report)


cdef void copy_states(const Run *source, const Run *target, int64_t trials,
                      int64_t t) noexcept nogil:
    cdef int64_t trial
    for trial in range(trials):
        memcpy(frame(target, trial, t), frame(source, trial, t), source.n)


cdef class Chain:
    """Trials that advance in `spins`, (trials, 2, N), whose two frames take turns."""

    cdef public Couplings couplings
    cdef public SameStep same_step  # or None
    cdef public int64_t sweeps_used
    cdef readonly int64_t time
    cdef int8_t[:, :, ::1] spins
    cdef const double[:, ::1] h
    cdef int64_t h_stop
    cdef object threads
    cdef Run run

    def __cinit__(self, Couplings couplings, int8_t[:, :, ::1] spins, uint64_t seed, int64_t time,
                  update, threads):
        self.run.update = capi.SEQUENTIAL if update == "sequential" else update
        self.couplings, self.spins, self.time, self.threads = couplings, spins, time, threads
        self.run.seed, self.run.n, self.run.spins = seed, spins.shape[2], &spins[0, 0, 0]
        self.run.per_trial = spins.shape[1] * spins.shape[2]
        self.run.origin, self.run.frames, self.run.betas = 0, 1, NULL
        self.set_fields(None, False)

    def set_fields(self, const double[:, ::1] h, bint varying):
        self.h = h
        self.run.h = NULL
        if h is not None:
            self.run.h = &h[0, 0]
        self.run.h_stride, self.run.h_start = self.run.n if varying else 0, self.time
        self.h_stop = self.time + h.shape[0] if varying else (<int64_t>1) << 62

    cpdef check_fields(self, int64_t steps):
        if steps > self.h_stop - self.time:
            raise ValueError(
                f"the fields cover only {self.h_stop - self.time} more steps, not {steps}; "
                "call set_fields"
            )

    def advance(self, int64_t steps):
        self.take_steps(self.run, steps)

    def trace(self, int8_t[:, :, ::1] history, int64_t steps, const double[::1] betas=None):
        """Advance, and write the present state and those that follow to (trials, time, N)."""
        cdef int64_t trials = self.spins.shape[0]
        cdef Run run = self.run
        run.spins, run.per_trial = &history[0, 0, 0], history.strides[0]
        run.origin, run.frames = self.time, -1
        if betas is not None and steps:
            self.couplings.check_beta(np.max(betas))
            run.betas = &betas[0]
        copy_states(&self.run, &run, trials, self.time)
        try:
            self.take_steps(run, steps)
        finally:
            copy_states(&run, &self.run, trials, self.time)

    cdef int take_steps(self, Run run, int64_t steps) except -1:
        self.check_fields(steps)
        # These references keep the buffers alive if another thread replaces them.
        cdef Couplings couplings = self.couplings
        cdef const double[:, ::1] h = self.h
        run.sampler = couplings.sampler
        if self.same_step is not None:
            return self.take_steps_together(&run, steps, couplings, self.same_step)
        cdef int64_t trials = self.spins.shape[0], work = trials * couplings.work
        cdef int64_t start = self.time, stop = start + steps, pause
        cdef int threads = thread_count(self.threads) if 1.0 * work * steps > WORTH_THREADS else 1
        cdef bint is_abreast = goes_abreast(&run, trials, threads)
        cdef int64_t ease = COUNTS_PER_WORK if kt_can_count(run.sampler, run.h) else 1
        cdef bint by_spin = (trials % threads != 0 and trials < 8 * threads and not is_abreast
                             and couplings.work > ease * threads * WORTH_A_BARRIER
                             and run.update != capi.SEQUENTIAL)
        cdef bint is_shared_out = by_spin and threads > MOST_ROUTING_THREADS
        if not (run.h or run.update == capi.SEQUENTIAL or is_shared_out or is_abreast):
            couplings.expect(1.0 * trials * steps)
        if not run.betas:
            couplings.stay(1.0 * trials * steps)
        while start < stop:
            pause = min(stop, start + 1 + BETWEEN_SIGNAL_CHECKS // work)
            if work * (pause - start) < WORTH_A_BARRIER:  # or the release of the GIL
                split_trials(&run, trials, start, pause, 1)
            elif by_spin:
                with nogil:
                    split_spins(&run, trials, start, pause, threads)
            else:
                with nogil:
                    split_trials(&run, trials, start, pause, min(threads, trials))
            self.time = start = pause
            PyErr_CheckSignals()
        return 0

    cdef int take_steps_together(self, const Run *run, int64_t steps, Couplings couplings,
                                 SameStep same_step) except -1:
        """Share out whole trials, since each update of a sweep waits for the one before."""
        cdef int64_t trials = self.spins.shape[0], trial
        cdef int64_t start = self.time, stop = start + steps, pause
        cdef double work = trials * (couplings.work + same_step.work)
        cdef int threads = 1, thread
        if trials > 1 and work * steps > WORTH_THREADS:
            threads = min(thread_count(self.threads), trials)
        cdef int64_t lines = kt_same_step_room(run.n) // CACHE_LINE + 2
        cdef int8_t[:, ::1] rooms = np.empty((threads, lines * CACHE_LINE), np.int8)
        cdef int64_t[:, ::1] reports = np.zeros((threads, 2), np.int64)
        cdef capi.SweepReport *report = <capi.SweepReport *>&reports[0, 0]
        if not run.betas:
            couplings.stay(1.0 * trials * steps)
        while start < stop:
            pause = min(stop, start + 1 + <int64_t>(BETWEEN_SIGNAL_CHECKS / work))
            for trial in prange(trials, nogil=True, schedule="guided", num_threads=threads):
                thread = threadid()
                run_together(run, same_step.pairs, same_step.sweeps, trial, start, pause,
                             &rooms[thread, 0], report + thread)
            for thread in range(threads):
                self.sweeps_used = max(self.sweeps_used, report[thread].sweeps)
                same_step.unsettled += report[thread].unsettled
                report[thread].unsettled = 0
            same_step.draws += trials * (pause - start)
            self.time = start = pause
            PyErr_CheckSignals()
        return 0


def random_states(int64_t trials, int64_t n, uint64_t seed):
    states = np.empty((trials, n), np.int8)
    cdef int8_t[:, ::1] out = states
    cdef int64_t trial
    for trial in range(trials):
        check(capi.random_state(n, seed, trial, &out[trial, 0]), "")
    return states
