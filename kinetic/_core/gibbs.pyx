"""Gibbs sampling of couplings; see `kt_joint_gibbs` in csrc/row/row.h."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

from kinetic._core.c cimport (
    KT_MOST_COMPONENTS, kt_chain, kt_draws, kt_joint_gibbs, kt_joint_hessian, kt_mixture, kt_work,
)
from kinetic._core.team cimport Job, Team

MOST_COMPONENTS = KT_MOST_COMPONENTS

cdef enum:
    KINDS = 3  # of couplings, each with its own prior
    WORTH_THREADS = 10_000  # draws


cdef class Gibbs(Job):
    """A chain on one quadratic model, around `weights`. It changes `state` in place.

    Rows that share no parameter have a chain each, whose Hessian stays in the cache.
    """

    cdef object arrays  # keeps alive what the structs point to
    cdef kt_joint_hessian hessian
    cdef const double[::1] gradient, weights
    cdef const uint8_t[::1] kinds
    cdef kt_mixture priors[KINDS]
    cdef kt_draws draws
    cdef uint64_t seed, runs
    cdef int64_t sweeps
    cdef int threads
    cdef bint is_joint

    def __init__(self, const int64_t[::1] starts, int64_t n_reals, const double[::1] hessians,
                 const int64_t[::1] parameters, gradient, weights, kinds, double[::1] state,
                 uint64_t seed, int threads):
        cdef const int64_t[::1] places = np.concatenate([[0], (np.diff(starts) ** 2).cumsum()])
        self.arrays = starts, hessians, parameters, places, state
        self.hessian = kt_joint_hessian(starts.shape[0] - 1, n_reals, len(weights), &starts[0],
                                        &places[0], &parameters[0], &hessians[0])
        self.gradient, self.weights, self.kinds, self.seed = gradient, weights, kinds, seed
        self.draws.state, self.threads = &state[0], threads
        self.is_joint = len(weights) < len(parameters)

    def run(self, priors, int64_t sweeps):
        """Sweep under each kind's prior, a row for each component.

        Return the rest of `kt_draws`.
        """
        for kind, prior in enumerate(priors):
            shares, means, variances = np.pad(prior.T, [(0, 0), (0, MOST_COMPONENTS - len(prior))])
            self.priors[kind].shares, self.priors[kind].means = shares, means
            self.priors[kind].variances, self.priors[kind].count = variances, len(prior)
        results = np.empty((6, self.hessian.n_parameters))
        cdef double[:, ::1] out = results
        self.draws = kt_draws(self.draws.state, &out[0, 0], &out[1, 0], &out[2, 0], &out[3, 0],
                              &out[4, 0], &out[5, 0])
        self.sweeps = sweeps
        cdef int64_t chains = 1 if self.is_joint else self.hessian.rows
        cdef bint is_long = self.hessian.n_parameters * (1 + sweeps) > WORTH_THREADS
        Team(self.threads if is_long else 1, chains).run(self, 0, chains)
        self.runs += 1
        return results

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef kt_joint_hessian own = self.hessian
        cdef int64_t first = own.starts[r]
        cdef int64_t[2] starts = [0, own.starts[r + 1] - first]
        if not self.is_joint:  # so parameters are numbered as entries are
            own.hessians += own.hessian_starts[r]
            own.rows, own.n_parameters, own.starts = 1, starts[1], starts
        cdef kt_draws *all = &self.draws
        cdef kt_draws draws = kt_draws(all.state + first, all.probability + first, all.mean + first,
                                       all.square + first, all.step + first, all.peak + first,
                                       all.curvature + first)
        kt_joint_gibbs(work, &own, &self.gradient[first], &self.weights[first], self.priors,
                       &self.kinds[first], kt_chain(self.seed, r, self.runs), self.sweeps, &draws)
