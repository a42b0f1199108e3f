"""Below the seam: likelihoods, derivatives, Newton fits and pruning, on the rows' tables.

Vectors hold the rows' entries end to end, and so do the rows' square Hessians.
"""

from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

import numpy as np

from kinetic._core.c cimport (
    kt_evaluate, kt_free_table, kt_hessian, kt_debiasing_slope, kt_invert, kt_joint_hessian,
    kt_joint_step, kt_maximize, kt_open_row, kt_predicts_all, kt_prune, kt_recall_hessian,
    kt_recall_value,
)

cdef enum:
    WORTH_THREADS = 8192  # patterns in all
    ROW_OVERHEAD = 32  # in patterns


cdef class Tables:
    """Row r has the entries from starts[r]: its reals, then its inputs.

    Each way of storing data is a subclass, which gives `tabulate` and calls `prepare`.
    """

    cdef int prepare(self, starts, int64_t n_reals, offsets, slot_precision, double most_bytes,
                     int threads, Tables earlier=None) except -1:
        """Build the tables. One beyond its share of `most_bytes` is built again for each use."""
        self.starts, self.count, self.n_reals = starts, len(starts) - 1, n_reals
        self.offsets = self.offsets_view = offsets
        self.slot_precision, self.threads = slot_precision, threads
        self.hessian_starts = np.concatenate([[0], (np.diff(starts) ** 2).cumsum()])
        self.tables = <kt_table *>calloc(self.count + 1, sizeof(kt_table))
        if not self.tables:
            raise MemoryError
        self.row_bytes = most_bytes / max(self.count, 1)
        if earlier is not None:
            self.inherit(earlier)
        if self.is_lazy:
            self.team = Team(threads, self.count)
            return 0

        cdef Build build = Build()
        build.rows, build.patterns = self, np.zeros(self.count, np.int64)
        Team(threads, self.count).run(build, 0, self.count)
        cdef int64_t r, size = 0
        for r in range(self.count):
            size += build.patterns[r] + ROW_OVERHEAD
        self.team = Team(threads if size > WORTH_THREADS else 1, self.count)
        return 0

    def __dealloc__(self):
        cdef int64_t r
        with nogil:
            for r in range(self.count if self.tables else 0):
                kt_free_table(&self.tables[r])
        free(self.tables)

    cdef void tabulate(self, int64_t r, kt_work *work) noexcept nogil:
        pass

    cdef void inherit(self, Tables earlier) noexcept:
        """Take over the tables of the rows that have not changed."""

    cdef bint hold(self, int64_t r, kt_work *work) noexcept nogil:
        if not self.tables[r].memory:
            self.tabulate(r, work)
        self.tables[r].offsets = &self.offsets_view[r, 0]
        self.tables[r].slot_precision, self.tables[r].care = self.slot_precision[r], self.care
        return self.tables[r].memory != NULL

    cdef void release(self, int64_t r) noexcept nogil:
        if self.tables[r].bytes > self.row_bytes:
            kt_free_table(&self.tables[r])

    cdef int run(self, RowJob job, weights) except -1:
        job.rows, job.weights = self, weights
        return self.team.run(job, 0, self.count)

    def evaluate(self, weights, bint hessian=False):
        """Return each row's log-likelihood, the gradient, and if asked the negative Hessians."""
        cdef Evaluate job = Evaluate()
        job.values = values = np.empty(self.count)
        job.gradient = gradient = np.empty(len(weights))
        job.hessians = hessians = np.empty(self.hessian_starts[self.count] if hessian else 0)
        self.run(job, weights)
        return values, gradient, hessians

    def hessians(self, weights):
        """Return the negative Hessians alone, which rough tables may remember."""
        cdef Hessians job = Hessians()
        job.rows, job.weights = self, weights
        job.hessians = hessians = np.empty(self.hessian_starts[self.count])
        self.team.run(job, 0, self.count)
        return hessians

    def evaluate_row(self, int64_t r, weights):
        """Return the log-likelihood and gradient of one row, at its own weights."""
        cdef EvaluateOne job = EvaluateOne()
        job.rows, job.weights = self, weights
        job.gradient = gradient = np.empty(len(weights))
        self.team.run(job, r, r + 1)
        return job.value, gradient

    def appraise(self, weights):
        """Return each row's log-likelihood, and whether it is never wrong."""
        cdef Appraise job = Appraise()
        never_wrong = np.empty(self.count, bool)
        job.values = values = np.empty(self.count)
        job.never_wrong = never_wrong.view(np.uint8)
        self.run(job, weights)
        return values, never_wrong

    def debiasing_slope(self, weights):
        """Return what to add to the gradient to cancel the bias that fitted offsets give it."""
        cdef Debias job = Debias()
        job.slope = slope = np.empty(len(weights))
        self.run(job, weights)
        return slope

    def maximize(self, start, precision, double tolerance, int64_t max_steps, n_free=None):
        """Fit each row, or its first `n_free` weights.

        Return the weights, and each row's log-likelihood and ending.
        """
        cdef Maximize job = Maximize()
        job.precision, job.tolerance, job.max_steps = precision, tolerance, max_steps
        job.n_free = len(start) if n_free is None else n_free
        job.fitted = fitted = start.copy()
        job.values = values = np.empty(self.count)
        job.endings = endings = np.empty(self.count, np.int8)
        self.run(job, None)
        return fitted, values, endings

    def prune(self, start, precision, double ridge, double limit, double exact_below):
        """Prune each row; return the weights, each row's log-likelihood, and each entry's worth."""
        cdef Prune job = Prune()
        job.precision, job.ridge, job.limit, job.exact_below = precision, ridge, limit, exact_below
        job.pruned = pruned = start.copy()
        job.values = values = np.empty(self.count)
        job.worths = worths = np.empty(len(start))
        self.run(job, None)
        return pruned, values, worths

    def invert(self, hessians, precision, bint reals_only=False):
        """Add `precision` to the Hessians and eliminate in place; return the diagonals."""
        cdef Invert job = Invert()
        job.rows, job.hessians, job.precision = self, hessians, precision
        job.reals_only = reals_only
        job.diagonals = diagonals = np.empty(len(precision))
        self.team.run(job, 0, self.count)
        return diagonals

    def joint_step(self, const double[::1] hessians, const int64_t[::1] parameters, gradient,
                   weights, lams, double accuracy):
        """Return the Newton step by parameter, from Hessians whose reals are eliminated."""
        cdef JointStep job = JointStep()
        job.hessian = kt_joint_hessian(self.count, self.n_reals, len(weights), &self.starts[0],
                                       &self.hessian_starts[0], &parameters[0], &hessians[0])
        job.gradient, job.weights, job.lams, job.accuracy = gradient, weights, lams, accuracy
        job.step = step = np.empty(len(weights))
        self.team.run(job, 0, 1)
        return step


cdef class RowJob(Job):
    """A task for each row, with its table open. The row's entries begin at `first`."""

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef kt_row row
        if self.rows.hold(r, work) and kt_open_row(work, &self.rows.tables[r], &row):
            self.on_row(&row, r, self.rows.starts[r])
        self.rows.release(r)

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        pass


cdef class Build(Job):
    cdef Tables rows
    cdef int64_t[::1] patterns

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        self.rows.hold(r, work)
        self.patterns[r] = self.rows.tables[r].patterns
        self.rows.release(r)


cdef class Evaluate(RowJob):
    cdef double[::1] values, gradient, hessians

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef int64_t first = self.rows.starts[r]
        if self.hessians.shape[0] or not kt_recall_value(&self.rows.tables[r], &self.weights[first],
                                                         &self.values[r], &self.gradient[first]):
            RowJob.do(self, r, work)

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        self.values[r] = kt_evaluate(row, &self.weights[first], &self.gradient[first])
        if self.hessians.shape[0]:
            kt_hessian(row, True, &self.hessians[self.rows.hessian_starts[r]])


cdef class Hessians(RowJob):
    cdef double[::1] hessians

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        if not kt_recall_hessian(&self.rows.tables[r], &self.weights[self.rows.starts[r]],
                                 &self.hessians[self.rows.hessian_starts[r]]):
            RowJob.do(self, r, work)

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        kt_evaluate(row, &self.weights[first], NULL)
        kt_hessian(row, True, &self.hessians[self.rows.hessian_starts[r]])


cdef class EvaluateOne(RowJob):
    cdef double value
    cdef double[::1] gradient

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        self.value = kt_evaluate(row, &self.weights[0], &self.gradient[0])


cdef class Appraise(RowJob):
    cdef double[::1] values
    cdef uint8_t[::1] never_wrong

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        self.values[r] = kt_evaluate(row, &self.weights[first], NULL)
        self.never_wrong[r] = kt_predicts_all(row)


cdef class Debias(RowJob):
    cdef double[::1] slope

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        kt_evaluate(row, &self.weights[first], NULL)
        kt_debiasing_slope(row, &self.slope[first])


cdef class Maximize(RowJob):
    cdef const double[::1] precision
    cdef double tolerance
    cdef int64_t max_steps, n_free
    cdef double[::1] fitted, values
    cdef int8_t[::1] endings

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        self.endings[r] = kt_maximize(row, &self.precision[first], self.n_free, self.tolerance,
                                      self.max_steps, &self.fitted[first], &self.values[r])


cdef class Prune(RowJob):
    cdef const double[::1] precision
    cdef double ridge, limit, exact_below
    cdef double[::1] pruned, values, worths

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        kt_prune(row, &self.precision[first], self.ridge, self.limit, self.exact_below,
                 &self.pruned[first], &self.worths[first], &self.values[r])


cdef class Invert(Job):
    cdef Tables rows
    cdef const double[::1] precision
    cdef bint reals_only
    cdef double[::1] hessians, diagonals

    cdef void do(self, int64_t r, kt_work *work) noexcept nogil:
        cdef int64_t a, first = self.rows.starts[r], size = self.rows.starts[r + 1] - first
        cdef double *hessian = &self.hessians[self.rows.hessian_starts[r]]
        kt_invert(work, size, self.rows.n_reals if self.reals_only else size,
                  &self.precision[first], NULL, hessian)
        for a in range(size):
            self.diagonals[first + a] = hessian[a * (size + 1)]


cdef class JointStep(Job):
    cdef kt_joint_hessian hessian
    cdef const double[::1] gradient, weights, lams
    cdef double accuracy
    cdef double[::1] step

    cdef void do(self, int64_t _, kt_work *work) noexcept nogil:
        cdef const double *lams = NULL
        if self.lams is not None:
            lams = &self.lams[0]
        kt_joint_step(work, &self.hessian, &self.gradient[0], &self.weights[0], lams,
                      self.accuracy, &self.step[0])
