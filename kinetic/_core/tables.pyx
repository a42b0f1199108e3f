"""Rows reduced to their distinct patterns: likelihoods, derivatives, Newton fits and pruning.

Vectors hold the rows' entries end to end, and Hessians the rows' square blocks.
"""

from cython.parallel cimport prange
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

import numpy as np

from kinetic._core.c cimport (
    kt_blocks, kt_build_table, kt_evaluate, kt_free_table, kt_hessian, kt_invert, kt_joint_step,
    kt_maximize, kt_open_row, kt_predicts_all, kt_prune, kt_row, kt_table,
    kt_work,
)
from kinetic._core.team cimport Team

cdef enum:
    WORTH_THREADS = 8192  # patterns in all
    ROW_OVERHEAD = 32  # in patterns


cdef class Tables:
    """Row r explains targets[r] by the entries from starts[r]: its reals, then binary inputs.

    A `traced` table remembers the pattern of every transition, as scoring other inputs needs.
    """

    def __cinit__(self, design, const int64_t[::1] targets, starts, inputs, bint traced,
                  int threads):
        self.arrays, self.design = design, unwrap(design)
        self.starts, self.inputs, self.traced, self.threads = starts, inputs, traced, threads
        self.count, self.n_reals = targets.shape[0], design.n_reals
        self.block_starts = np.concatenate([[0], (np.diff(starts) ** 2).cumsum()])
        self.tables = <kt_table *>calloc(self.count + 1, sizeof(kt_table))
        self.opened = <kt_row *>calloc(self.count + 1, sizeof(kt_row))
        if not self.tables or not self.opened:
            raise MemoryError
        cdef int64_t r, first, patterns = 0
        cdef Team team = Team(threads, self.count)
        cdef int size = team.size
        cdef kt_work *work
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=size):
            work, first = team.work(), self.starts[r] + self.n_reals
            if work:
                kt_build_table(work, &self.design, targets[r], self.starts[r + 1] - first,
                               &self.inputs[first], traced, &self.tables[r])
                patterns += self.tables[r].patterns + ROW_OVERHEAD
        team.finish()
        self.team = Team(threads if patterns > WORTH_THREADS else 1, self.count)

    def __dealloc__(self):
        for r in range(self.count if self.tables else 0):
            kt_free_table(&self.tables[r])
        free(self.tables)
        free(self.opened)

    cdef kt_row *open(self, int64_t r, kt_work *work) noexcept nogil:
        if work and kt_open_row(work, &self.tables[r], &self.opened[r]):
            return &self.opened[r]
        return NULL

    def evaluate(self, const double[::1] weights, bint hessian=False):
        """Return each row's log-likelihood, the gradient, and if asked the negative Hessians."""
        results = (np.empty(self.count), np.empty(weights.shape[0]),
                   np.empty(self.block_starts[self.count] if hessian else 0))
        cdef double[::1] values = results[0], gradient = results[1], blocks = results[2]
        cdef int64_t r
        cdef kt_row *row
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=self.team.size):
            row = self.open(r, self.team.work())
            if row:
                values[r] = kt_evaluate(row, &weights[self.starts[r]], &gradient[self.starts[r]])
                if hessian:
                    kt_hessian(row, True, &blocks[self.block_starts[r]])
        self.team.finish()
        return results

    def evaluate_row(self, int64_t r, const double[::1] weights):
        """Return the log-likelihood and gradient of one row, at its own weights."""
        gradient = np.empty(weights.shape[0])
        cdef double[::1] out = gradient
        cdef double value = 0
        cdef kt_row *row
        with nogil:
            row = self.open(r, self.team.work())
            if row:
                value = kt_evaluate(row, &weights[0], &out[0])
        self.team.finish()
        return value, gradient

    def describe(self, const double[::1] weights):
        """Return each row's log-likelihood, whether it is never wrong, and its offsets."""
        cdef int64_t r, slot, slots = self.tables[0].n_slots
        results = np.empty(self.count), np.empty(self.count, bool), np.empty((self.count, slots))
        cdef double[::1] values = results[0]
        cdef uint8_t[::1] never_wrong = results[1].view(np.uint8)
        cdef double[:, ::1] offsets = results[2]
        cdef kt_row *row
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=self.team.size):
            row = self.open(r, self.team.work())
            if row:
                values[r] = kt_evaluate(row, &weights[self.starts[r]], NULL)
                never_wrong[r] = kt_predicts_all(row)
                for slot in range(slots):
                    offsets[r, slot] = self.tables[r].offsets[slot]
        self.team.finish()
        return results

    def maximize(self, double[::1] weights, const double[::1] precision, double tolerance,
                 int64_t max_steps):
        """Fit each row in place; return its log-likelihood and whether it converged."""
        results = np.empty(self.count), np.empty(self.count, bool)
        cdef double[::1] values = results[0]
        cdef uint8_t[::1] converged = results[1].view(np.uint8)
        cdef int64_t r
        cdef kt_row *row
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=self.team.size):
            row = self.open(r, self.team.work())
            if row:
                converged[r] = kt_maximize(row, &precision[self.starts[r]], tolerance, max_steps,
                                           &weights[self.starts[r]], &values[r])
        self.team.finish()
        return results

    def prune(self, double[::1] weights, const double[::1] precision, double ridge, double limit,
              double exact_below):
        """Prune each row in place; return its log-likelihood and each entry's loss."""
        results = np.empty(self.count), np.empty(weights.shape[0])
        cdef double[::1] values = results[0], losses = results[1]
        cdef int64_t r
        cdef kt_row *row
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=self.team.size):
            row = self.open(r, self.team.work())
            if row:
                kt_prune(row, &precision[self.starts[r]], ridge, limit, exact_below,
                         &weights[self.starts[r]], &losses[self.starts[r]], &values[r])
        self.team.finish()
        return results

    def invert(self, double[::1] blocks, const double[::1] precision, bint reals_only=False):
        """Add `precision` to the blocks and eliminate in place; return the diagonals."""
        diagonals = np.empty(precision.shape[0])
        cdef double[::1] diagonal = diagonals
        cdef int64_t r, a, size
        cdef kt_work *work
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=self.team.size):
            work, size = self.team.work(), self.starts[r + 1] - self.starts[r]
            if work:
                kt_invert(work, size, self.n_reals if reals_only else size,
                          &precision[self.starts[r]], NULL, &blocks[self.block_starts[r]])
                for a in range(size):
                    diagonal[self.starts[r] + a] = blocks[self.block_starts[r] + a * (size + 1)]
        self.team.finish()
        return diagonals

    def joint_step(self, const double[::1] blocks, const int64_t[::1] parameters,
                   const double[::1] gradient, const double[::1] weights, double lam,
                   double accuracy):
        """Return the Newton step by parameter, from blocks whose reals are eliminated."""
        step = np.empty(weights.shape[0])
        cdef double[::1] out = step
        cdef kt_blocks hessian = kt_blocks(self.count, self.n_reals, out.shape[0], &self.starts[0],
                                           &self.block_starts[0], &parameters[0], &blocks[0])
        cdef kt_work *work
        with nogil:
            work = self.team.work()
            if work:
                kt_joint_step(work, &hessian, &gradient[0], &weights[0], lam, accuracy, &out[0])
        self.team.finish()
        return step


cdef kt_design unwrap(design) except *:
    cdef kt_design d
    d.transitions, d.intercept = design.transitions, design.intercept
    d.n_inputs, d.stride = design.inputs.shape
    d.n_contexts, d.n_slots = len(design.context_sizes), design.n_slots
    d.n_covariates = design.n_reals - design.intercept
    d.targets = <const uint8_t *>address(design.targets, np.uint8)
    d.inputs = <const uint8_t *>address(design.inputs, np.uint8)
    d.signs = <const int8_t *>address(design.signs, np.int8)
    d.input_counts = <const int64_t *>address(design.input_counts, np.int64)
    d.contexts = <const int32_t *>address(design.contexts, np.int32)
    d.context_sizes = <const int64_t *>address(design.context_sizes, np.int64)
    d.covariates = <const double *>address(design.covariates, np.float64)
    d.slots = <const int32_t *>address(design.slots, np.int32)
    d.given_offsets = <const double *>address(design.given_offsets, np.float64)
    d.slot_precision = <const double *>address(design.slot_precision, np.float64)
    d.exceptions = NULL
    if design.exceptions is not None:
        d.exceptions = <const uint8_t *>address(design.exceptions.bits, np.uint8)
        d.exception_starts = <const int64_t *>address(design.exceptions.starts, np.int64)
        d.exception_contexts = <const int32_t *>address(design.exceptions.contexts, np.int32)
    return d


cdef const void *address(array, dtype) except? NULL:
    if array is None:
        return NULL
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {dtype}")
    return <const void *><size_t>array.__array_interface__["data"][0]
