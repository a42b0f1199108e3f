"""A fitted model along time, threaded over spins; see csrc/design/residuals.h."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

from kinetic._core.bit_tables cimport unwrap
from kinetic._core.c cimport (
    kt_draw_skipped, kt_fitted, kt_read_relays, kt_read_same_step, kt_read_signs, kt_residuals,
    kt_sign, kt_signs, kt_stream, kt_update_terms, kt_work,
)
from kinetic._core.team cimport Job, Team

cdef enum:
    WORTH_THREADS = 65_536  # spins times transitions


cdef class AlongTime:
    """Spin i has the entries from starts[i]: its reals, then its inputs."""

    cdef object arrays  # keeps alive what the struct points to
    cdef kt_fitted model
    cdef int threads

    def __init__(self, design, const int64_t[::1] starts, const int64_t[::1] inputs,
                 const double[::1] weights, const double[:, ::1] offsets, int threads):
        assert design.contexts.own is None and len(starts) == len(design.targets) + 1
        assert offsets.shape[0] == len(design.targets) and offsets.shape[1] == design.n_slots
        cdef const int64_t[:, ::1] windows = np.array(design.windows, np.int64)
        self.arrays, self.threads = (design, starts, inputs, weights, offsets, windows), threads
        self.model = kt_fitted(unwrap(design), &starts[0], &inputs[0], &weights[0], &offsets[0, 0],
                               windows.shape[0], <const void *>&windows[0, 0],
                               unwrap(design.last_step or design))

    def fields(self, spins, int64_t length):
        """Return (spins, length) fields."""
        cdef Write job = Write()
        job.fields = fields = np.empty((len(spins), length), np.float32)
        self.run(job, spins, length)
        return fields

    def residuals(self, spins, int64_t length):
        """Return the residuals and their variances, each (spins, length)."""
        cdef Write job = Write()
        job.fields = None
        job.values = values = np.empty((len(spins), length), np.float32)
        job.variances = variances = np.empty((len(spins), length), np.float32)
        self.run(job, spins, length)
        return values, variances

    def signs(self, spins, int64_t length):
        """Return (spins, signs, 3): the members of `kt_signs`, and of each `kt_sign`."""
        cdef ReadSigns job = ReadSigns()
        job.signs = signs = np.empty((len(spins), 3, 3))
        self.run(job, spins, length)
        return signs

    def relays(self, spins, int64_t length):
        """Return (spins, 3): the members of the `kt_sign` of lost events."""
        assert not self.model.design.left_out and not self.model.design.contexts.numbers
        assert self.model.n_windows == 1
        cdef ReadRelays job = ReadRelays()
        job.signs = signs = np.empty((len(spins), 3))
        self.run(job, spins, length)
        return signs

    def same_step(self, spins, int64_t length):
        """Return the lower triangles of the products of a few spins' residuals, and their squares'."""
        assert length <= self.model.design.transitions
        cdef ReadSameStep job = ReadSameStep()
        job.model, job.spins, job.length = &self.model, spins, length
        job.sums = sums = np.zeros((2, len(spins), len(spins)))
        Team(1, 1).run(job, 0, 1)
        return sums

    def draw_skipped(self, float update, uint64_t seed, uint64_t round):
        """Return the rows of bits of the skipped updates, and each spin's `kt_update_terms`."""
        assert not self.model.design.left_out
        cdef DrawSkipped job = DrawSkipped()
        cdef int64_t n = self.model.last_step.n_inputs
        job.update, job.seed, job.round = update, seed, round
        job.skipped = skipped = np.zeros((n, self.model.design.stride), np.uint8)
        job.terms = terms = np.empty((n, 3))
        self.run(job, np.arange(n, dtype=np.int64), self.model.design.transitions)
        return skipped, terms

    cdef int run(self, SpinJob job, spins, int64_t length) except -1:
        assert length <= self.model.design.transitions
        job.model, job.spins, job.length = &self.model, spins, length
        threads = self.threads if len(spins) * length > WORTH_THREADS else 1
        return Team(threads, len(spins)).run(job, 0, len(spins))


cdef class SpinJob(Job):
    cdef const kt_fitted *model
    cdef const int64_t[::1] spins
    cdef int64_t length


cdef class Write(SpinJob):
    cdef float[:, ::1] fields, values, variances

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        if self.fields is not None:
            kt_residuals(work, self.model, self.spins[r], self.length, &self.fields[r, 0], NULL, NULL)
        else:
            kt_residuals(work, self.model, self.spins[r], self.length, NULL, &self.values[r, 0],
                         &self.variances[r, 0])


cdef class ReadSigns(SpinJob):
    cdef double[:, :, ::1] signs

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        kt_read_signs(work, self.model, self.spins[r], self.length, <kt_signs *>&self.signs[r, 0, 0])


cdef class ReadRelays(SpinJob):
    cdef double[:, ::1] signs

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef kt_sign *sign = <kt_sign *>&self.signs[r, 0]
        sign[0] = kt_read_relays(work, self.model, self.spins[r], self.length)


cdef class ReadSameStep(SpinJob):
    cdef double[:, :, ::1] sums

    cdef void do(self, int64_t _, kt_work *work) noexcept nogil:
        kt_read_same_step(work, self.model, self.spins.shape[0], &self.spins[0], self.length,
                          &self.sums[0, 0, 0], &self.sums[1, 0, 0])


cdef class DrawSkipped(SpinJob):
    cdef float update
    cdef uint64_t seed, round
    cdef uint8_t[:, ::1] skipped
    cdef double[:, ::1] terms

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef kt_stream stream = kt_stream(self.seed, r, self.round << 32)
        kt_draw_skipped(work, self.model, r, self.update, &stream, &self.skipped[r, 0],
                        <kt_update_terms *>&self.terms[r, 0])
