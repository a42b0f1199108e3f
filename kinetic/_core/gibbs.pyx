"""Gibbs sampling of couplings; see `kt_joint_gibbs` in csrc/row/row.h."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

import numpy as np

from kinetic._core.c cimport (
    KT_MOST_COMPONENTS, kt_draws, kt_joint_gibbs, kt_joint_hessian, kt_mixture, kt_normal, kt_work,
)
from kinetic._core.team cimport Job, Team

MOST_COMPONENTS = KT_MOST_COMPONENTS

cdef enum:
    KINDS = 3  # of couplings, each with its own prior


cdef class Gibbs(Job):
    """A chain on one quadratic model, around `weights`. It changes `state` in place."""

    cdef object arrays  # keeps alive what the structs point to
    cdef kt_joint_hessian hessian
    cdef const double[::1] gradient, weights
    cdef const uint8_t[::1] kinds
    cdef kt_mixture priors[KINDS]
    cdef kt_draws draws
    cdef uint64_t seed
    cdef int64_t first_sweep, sweeps

    def __init__(self, const int64_t[::1] starts, int64_t n_reals, const double[::1] hessians,
                 const int64_t[::1] parameters, gradient, weights, kinds, double[::1] state,
                 uint64_t seed):
        cdef const int64_t[::1] places = np.concatenate([[0], (np.diff(starts) ** 2).cumsum()])
        self.arrays = starts, hessians, parameters, places, state
        self.hessian = kt_joint_hessian(starts.shape[0] - 1, n_reals, len(weights), &starts[0],
                                        &places[0], &parameters[0], &hessians[0])
        self.gradient, self.weights, self.kinds, self.seed = gradient, weights, kinds, seed
        self.draws.state = &state[0]

    def run(self, priors, int64_t sweeps):
        """Sweep under each kind's prior, as rows of `kt_normal`. Return the rest of `kt_draws`."""
        cdef const double[:, ::1] components
        for kind in range(KINDS):
            components = priors[kind]
            assert components.shape[0] <= KT_MOST_COMPONENTS
            self.priors[kind] = kt_mixture(components.shape[0], <kt_normal *>&components[0, 0])
        results = np.empty((6, self.hessian.n_parameters))
        cdef double[:, ::1] out = results
        self.draws = kt_draws(self.draws.state, &out[0, 0], &out[1, 0], &out[2, 0], &out[3, 0],
                              &out[4, 0], &out[5, 0])
        self.sweeps = sweeps
        Team(1, 1).run(self, 0, 1)
        self.first_sweep += sweeps
        return results

    cdef void do(self, int64_t _, kt_work *work) noexcept nogil:
        kt_joint_gibbs(work, &self.hessian, &self.gradient[0], &self.weights[0], self.priors,
                       &self.kinds[0], self.seed, self.first_sweep, self.sweeps, &self.draws)
