"""Rows reduced to their distinct patterns: likelihoods, derivatives, Newton fits and pruning.

Vectors hold the rows' entries end to end, and Hessians the rows' square blocks.
"""

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free

import numpy as np

from kinetic._core.c cimport (
    kt_blocks, kt_build_table, kt_evaluate, kt_free_table, kt_hessian, kt_invert, kt_joint_step,
    kt_maximize, kt_model, kt_open_row, kt_predicts_all, kt_prune, kt_row, kt_table,
    kt_work,
)
from kinetic._core.rows cimport Rows
from kinetic._core.team cimport Team

cdef enum:
    WORTH_THREADS = 8192  # patterns in all


cdef class Tables:
    cdef kt_table *tables
    cdef kt_row *opened  # each row, on the scratch of the thread that has it
    cdef const int64_t[::1] starts, block_starts
    cdef int64_t count, n_reals
    cdef Team team

    def __cinit__(self, Rows rows):
        self.starts, self.count, self.n_reals = rows.starts, rows.count, rows.n_reals
        self.block_starts = np.concatenate([[0], np.cumsum(np.diff(rows.starts) ** 2)])
        self.tables = <kt_table *>calloc(self.count + 1, sizeof(kt_table))
        self.opened = <kt_row *>calloc(self.count + 1, sizeof(kt_row))
        if not self.tables or not self.opened:
            raise MemoryError
        cdef int64_t r, patterns = 0
        cdef Team team = Team(rows.threads, self.count)
        cdef int size = team.size
        for r in prange(self.count, nogil=True, schedule="dynamic", num_threads=size):
            build(team.work(), rows, r, &self.tables[r])
            patterns += self.tables[r].patterns
        team.finish()
        self.team = Team(rows.threads if patterns > WORTH_THREADS else 1, self.count)

    def __dealloc__(self):
        for r in range(self.count if self.tables else 0):
            kt_free_table(&self.tables[r])
        free(self.tables)
        free(self.opened)

    cdef kt_row *open(self, int64_t r, kt_work *work) noexcept nogil:
        return &self.opened[r] if work and kt_open_row(work, &self.tables[r], &self.opened[r]) else NULL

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


cdef void build(kt_work *work, Rows rows, int64_t r, kt_table *table) noexcept nogil:
    cdef kt_model model = rows.model(r, NULL)
    if work:
        kt_build_table(work, &rows.design, model.target, model.n_inputs, model.inputs, table, NULL)
