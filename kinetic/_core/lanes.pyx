"""Wide rows of rare events, side by side; see csrc/lanes/lanes.h."""

from libc.stdint cimport int8_t, int64_t, uint64_t

import numpy as np

from kinetic._core.bit_tables cimport BitTables, address
from kinetic._core.c cimport kt_derivatives, kt_work
from kinetic._core.team cimport Job, Team

cdef extern from "lanes/lanes.h" nogil:
    enum: KT_SINGLES, KT_GROUP, KT_QUARTET, KT_ENTRY_SCALE, KT_SLOPES, KT_PAIRS, KT_BIAS

    ctypedef struct kt_listed:
        int64_t quartets
        const int64_t *starts
        const uint64_t *ups
        const float *sizes

    ctypedef struct kt_lists:
        kt_listed listed
        int64_t width, n_stretches, longest
        const int64_t *stretches
        const int8_t *signs
        const int8_t *event_signs
        const double *events
        const double *slot_events

    ctypedef struct kt_group:
        const kt_lists *lists
        int count
        const int64_t *targets
        const int64_t *starts
        const int64_t *inputs
        double *offsets
        const double *slot_precisions
        float *pairs

    ctypedef struct kt_pass:
        const kt_group *group
        double values[KT_SINGLES]

    ctypedef struct kt_nesting:
        int64_t cuts
        const int64_t *lifetimes
        double tolerance
        int64_t max_steps

    int64_t kt_ceil_div(int64_t, int64_t)
    bint kt_open_pass(kt_work *, const kt_group *, kt_pass *)
    int kt_pass_at(kt_pass *, int first_row, const double *weights, int wanted)
    double kt_lane_residual(const kt_pass *, int lane, int64_t regressor)
    void kt_lane_gradient(const kt_pass *, int lane, double *gradient)
    void kt_lane_bias(const kt_pass *, int lane, double *slope)
    void kt_lane_hessian(const kt_pass *, int lane, double *hessian)
    void kt_maximize_lanes(kt_pass *, const double *precision, double tolerance, int64_t max_steps,
                           double *weights, double *log_likelihoods, int8_t *endings)
    void kt_prune_lanes(kt_pass *, const double *precision, double ridge, double limit,
                        double *weights, double *worths, double *log_likelihoods)
    void kt_fit_nested(kt_pass *, const double *precision, const double *weights,
                       const kt_nesting *, double *log_likelihoods)
    void kt_tally_lanes(kt_pass *, bint has_pairs, const double *weights, const double *precision,
                        const int64_t *list_starts, const int64_t *candidates, kt_derivatives *)

LANES, QUARTET, ENTRY_SCALE = KT_SINGLES, KT_QUARTET, KT_ENTRY_SCALE


cdef class LaneTables(BitTables):
    """Rough tables that are built only for what a pass over the design's lists cannot give."""

    cdef kt_lists lists
    cdef const int64_t[::1] targets, inputs
    cdef float[:, ::1] pairs  # where each vector of rows was pruned, for the tally that follows
    cdef object evaluated_at, bias  # with offsets, an evaluation finds the debiasing slope too

    def __cinit__(self):
        self.is_lazy, self.pairs = True, None

    def __init__(self, design, targets, starts, inputs, *others):
        BitTables.__init__(self, design, targets, starts, inputs, *others)
        self.targets, self.inputs, self.lists = targets, inputs, unwrap_lists(design.lists)

    cdef int run_groups(self, GroupJob job, weights) except -1:
        """Give each thread as many groups, of whole vectors of rows."""
        job.rows, job.weights, job.vectors = self, weights, kt_ceil_div(self.count, KT_SINGLES)
        cdef int64_t turns = kt_ceil_div(self.count, self.threads * job.most_rows())
        job.groups = min(turns * self.threads, job.vectors)
        return Team(self.threads, job.groups).run(job, 0, job.groups)

    def evaluate(self, weights, bint hessian=False):
        cdef Evaluate job = Evaluate()
        job.values = values = np.empty(self.count)
        job.gradient = gradient = np.empty(len(weights))
        job.hessians = hessians = np.empty(self.hessian_starts[self.count] if hessian else 0)
        job.bias = self.bias = np.empty(len(weights) if self.design.n_slots else 0)
        self.run_groups(job, weights)
        self.evaluated_at = weights.copy()
        return values, gradient, hessians

    def hessians(self, weights):
        return self.evaluate(weights, True)[2]

    def debiasing_slope(self, weights):
        if not np.array_equal(weights, self.evaluated_at):
            self.evaluate(weights)
        return self.bias

    def maximize(self, start, precision, double tolerance, int64_t max_steps, n_free=None):
        if self.design.n_slots or n_free is not None:
            return BitTables.maximize(self, start, precision, tolerance, max_steps, n_free)
        cdef Maximize job = Maximize()
        job.precision, job.tolerance, job.max_steps = precision, tolerance, max_steps
        job.fitted = fitted = start.copy()
        job.values = values = np.empty(self.count)
        job.endings = endings = np.empty(self.count, np.int8)
        self.run_groups(job, None)
        return fitted, values, endings

    def prune(self, start, precision, double ridge, double limit, double exact_below):
        if self.design.n_slots:
            return BitTables.prune(self, start, precision, ridge, limit, exact_below)
        assert limit == exact_below or -limit == exact_below == np.inf
        if self.traced:
            vectors, width = kt_ceil_div(self.count, KT_SINGLES), self.lists.width
            self.pairs = aligned_floats(vectors, KT_SINGLES * width * (width + 1) // 2)
        cdef Prune job = Prune()
        job.precision, job.ridge, job.limit = precision, ridge, limit
        job.pruned = pruned = start.copy()
        job.values = values = np.empty(self.count)
        job.worths = worths = np.empty(len(start))
        self.run_groups(job, None)
        return pruned, values, worths

    def fit_nested(self, weights, precision, const int64_t[::1] lifetimes, int64_t cuts,
                   double tolerance, int64_t max_steps):
        """Return the log-likelihoods, (rows, cuts), of the models that `kt_nesting` describes."""
        assert not self.design.n_slots
        cdef Nested job = Nested()
        job.precision = precision
        job.nesting = kt_nesting(cuts, &lifetimes[0], tolerance, max_steps)
        job.values = values = np.empty((self.count, cuts))
        self.run_groups(job, weights)
        return values

    def screen(self, weights, list_starts, allowed_starts, allowed, bits, every):
        """Rank by the score of `kt_screen`, but on all transitions and without rounding."""
        assert allowed is None
        lengths, inputs = np.diff(list_starts), self.inputs.base
        if not lengths.any():
            return np.empty(0, np.int64)
        cdef Residuals job = Residuals()
        job.sums = sums = np.empty((self.count, self.lists.width))
        self.run_groups(job, weights)

        counts = np.asarray(<const int64_t[:self.design.n_inputs]>self.design.input_counts)
        shares = counts / self.design.transitions
        scores = (sums[:, 1:] - shares * sums[:, :1]) ** 2
        scores /= np.where(counts > 1, shares * (1 - shares), np.inf)
        rows = np.repeat(np.arange(self.count), np.diff(self.starts.base))
        scores[rows[inputs >= 0], inputs[inputs >= 0]] = 0
        best = np.argsort(-scores, axis=1, kind="stable")
        best[np.take_along_axis(scores, best, axis=1) == 0] = -1
        return best[np.arange(len(counts)) < lengths[:, None]]

    def tally(self, weights, precision, list_starts, candidates):
        if self.design.n_slots:
            return BitTables.tally(self, weights, precision, list_starts, candidates)
        cdef Tally job = Tally()
        job.precision, job.list_starts, job.candidates = precision, list_starts, candidates
        job.derivatives = derivatives = np.empty((len(candidates), 4))
        self.run_groups(job, weights)
        return derivatives.T


cdef class GroupJob(Job):
    """A task for each group of rows, of which the first is number `first`."""

    cdef LaneTables rows
    cdef const double[::1] weights
    cdef int64_t vectors, groups

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * self.vectors // self.groups * KT_SINGLES
        cdef int64_t stop = (task + 1) * self.vectors // self.groups * KT_SINGLES
        cdef kt_group group = kt_group(
            &self.rows.lists, min(stop, self.rows.count) - first,
            &self.rows.targets[first], &self.rows.starts[first], &self.rows.inputs[0],
            &self.rows.offsets_view[first, 0], &self.rows.slot_precision[first], NULL,
        )
        if self.rows.pairs is not None and self.shares_pairs():
            group.pairs = &self.rows.pairs[first // KT_SINGLES, 0]
        cdef kt_pass lanes
        if kt_open_pass(work, &group, &lanes):
            self.on_group(&lanes, first)

    cdef int64_t most_rows(self) noexcept:
        return KT_SINGLES

    cdef bint shares_pairs(self) noexcept nogil:
        return False

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        pass


cdef class ClimbingJob(GroupJob):
    """Its rows need unequal numbers of passes, and so take turns in the lanes."""

    cdef int64_t most_rows(self) noexcept:
        return KT_GROUP


cdef class Evaluate(GroupJob):
    cdef double[::1] values, gradient, hessians, bias

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        cdef int lane, wanted = KT_PAIRS if self.hessians.shape[0] else KT_SLOPES
        kt_pass_at(lanes, 0, &self.weights[0], wanted | KT_BIAS if self.bias.shape[0] else wanted)
        for lane in range(lanes.group.count):
            self.values[first + lane] = lanes.values[lane]
            kt_lane_gradient(lanes, lane, &self.gradient[lanes.group.starts[lane]])
            if self.bias.shape[0]:
                kt_lane_bias(lanes, lane, &self.bias[lanes.group.starts[lane]])
            if self.hessians.shape[0]:
                kt_lane_hessian(lanes, lane, &self.hessians[self.rows.hessian_starts[first + lane]])


cdef class Residuals(GroupJob):
    cdef double[:, ::1] sums

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        cdef int lane, regressor
        kt_pass_at(lanes, 0, &self.weights[0], KT_SLOPES)
        for lane in range(lanes.group.count):
            for regressor in range(self.sums.shape[1]):
                self.sums[first + lane, regressor] = kt_lane_residual(lanes, lane, regressor)


cdef class Maximize(ClimbingJob):
    cdef const double[::1] precision
    cdef double tolerance
    cdef int64_t max_steps
    cdef double[::1] fitted, values
    cdef int8_t[::1] endings

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        kt_maximize_lanes(lanes, &self.precision[0], self.tolerance, self.max_steps,
                          &self.fitted[0], &self.values[first], &self.endings[first])


cdef class Prune(ClimbingJob):
    cdef const double[::1] precision
    cdef double ridge, limit
    cdef double[::1] pruned, values, worths

    cdef bint shares_pairs(self) noexcept nogil:
        return True

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        kt_prune_lanes(lanes, &self.precision[0], self.ridge, self.limit, &self.pruned[0],
                       &self.worths[0], &self.values[first])


cdef class Nested(ClimbingJob):
    cdef const double[::1] precision
    cdef kt_nesting nesting
    cdef double[:, ::1] values

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        kt_fit_nested(lanes, &self.precision[0], &self.weights[0], &self.nesting,
                      &self.values[first, 0])


cdef class Tally(GroupJob):
    cdef const double[::1] precision
    cdef const int64_t[::1] list_starts, candidates
    cdef double[:, ::1] derivatives

    cdef bint shares_pairs(self) noexcept nogil:
        return True

    cdef void on_group(self, kt_pass *lanes, int64_t first) noexcept nogil:
        kt_tally_lanes(lanes, lanes.group.pairs != NULL, &self.weights[0], &self.precision[0],
                       &self.list_starts[first], &self.candidates[0],
                       <kt_derivatives *>&self.derivatives[0, 0])


cdef aligned_floats(int64_t rows, int64_t columns):
    memory = np.empty(rows * columns + KT_SINGLES, np.float32)
    first = -(memory.ctypes.data // sizeof(float)) % KT_SINGLES
    return memory[first : first + rows * columns].reshape(rows, columns)


cdef kt_lists unwrap_lists(lists) except *:
    cdef kt_lists found
    found.listed.quartets = len(lists.starts) - 1
    found.listed.starts = <const int64_t *>address(lists.starts, np.int64)
    found.listed.ups = <const uint64_t *>address(lists.ups, np.uint64)
    found.listed.sizes = <const float *>address(lists.sizes, np.float32)
    found.width, found.n_stretches = len(lists.signs), len(lists.stretches) - 1
    found.longest = np.diff(lists.stretches).max()
    found.stretches = <const int64_t *>address(lists.stretches, np.int64)
    found.signs = <const int8_t *>address(lists.signs, np.int8)
    found.event_signs = <const int8_t *>address(lists.event_signs, np.int8)
    found.events = <const double *>address(lists.events, np.float64)
    found.slot_events = <const double *>address(lists.slot_events, np.float64)
    return found
