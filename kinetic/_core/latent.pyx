"""Gibbs sampling of unknown spins, threaded over stretches of time; see csrc/latent.h."""

from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t

import numpy as np

from kinetic._core.c cimport (
    KT_STRETCH, kt_latent, kt_redraw, kt_redraw_windowed, kt_windowed_stretch, kt_work,
)
from kinetic._core.team cimport Job, Team

cdef enum:
    SHIFT = 97  # of the stretches' fixed ends, from round to round, per KT_STRETCH steps


def redraw(int8_t[:, ::1] spins, const int8_t[:, ::1] recorded, const uint8_t[::1] linked,
           const float[:, ::1] base_odds, const float[::1] first_odds, couplings, windows, noise,
           float stay, int sweeps, uint64_t seed, uint64_t round, int threads):
    """Redraw `spins` in place. `base_odds` has one column, or one for each step.

    `couplings` are the starts, targets, windows and factors of `kt_latent`.
    """
    cdef const int64_t[::1] starts, targets, window_of
    cdef const float[::1] factors
    starts, targets, window_of, factors = couplings
    cdef const int64_t[:, ::1] lags = np.array(windows, np.int64)
    cdef Redraw job = Redraw()
    job.model = kt_latent(spins.shape[0], spins.shape[1], &spins[0, 0], &recorded[0, 0], &linked[0],
                          &base_odds[0, 0], base_odds.shape[1] > 1, &starts[0], &targets[0],
                          &factors[0], noise[0], noise[1], stay, lags.shape[0],
                          <const void *>&lags[0, 0], &window_of[0], &first_odds[0])
    job.sweeps, job.seed, job.round = sweeps, seed, round
    job.is_windowed = lags.shape[0] > 1 or lags[0, 1] != 1
    job.length = kt_windowed_stretch(&job.model) if job.is_windowed else KT_STRETCH
    job.origin = -<int64_t>((1 + round * SHIFT * (job.length // KT_STRETCH)) % job.length)
    cdef int64_t stretches = (spins.shape[1] - job.origin + job.length - 1) // job.length
    Team(threads, stretches).run(job, 0, stretches)


cdef class Redraw(Job):
    cdef kt_latent model
    cdef bint is_windowed
    cdef int64_t origin, length
    cdef int sweeps
    cdef uint64_t seed, round

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = self.origin + task * self.length
        if self.is_windowed:
            kt_redraw_windowed(work, &self.model, first, self.sweeps, self.seed, self.round)
        else:
            kt_redraw(work, &self.model, first, self.sweeps, self.seed, self.round)
