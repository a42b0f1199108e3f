"""Rows of a model on their design, and the search for inputs that they lack."""

from cython.parallel cimport prange
from libc.stdint cimport int8_t, int32_t, uint8_t

import numpy as np

from kinetic._core.c cimport (
    KT_SCREEN_ROWS, KT_TILE, kt_score, kt_screen, kt_screen_data, kt_shortlist, kt_work,
)
from kinetic._core.team cimport Team

TILE = KT_TILE


cdef const void *address(array, dtype) except? NULL:
    if array is None:
        return NULL
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {dtype}")
    return <const void *><size_t>array.__array_interface__["data"][0]


cdef class Rows:
    """Row r explains targets[r] by the entries from starts[r]: its reals, then binary inputs."""

    def __init__(self, design, targets, starts, inputs, int threads):
        self.arrays, self.targets, self.starts, self.inputs = design, targets, starts, inputs
        self.count, self.n_reals, self.threads = len(targets), design.n_reals, threads
        cdef kt_design *d = &self.design
        d.transitions, d.intercept = design.transitions, design.intercept
        d.n_inputs, d.stride = design.inputs.shape
        d.n_covariates, d.n_slots = design.n_covariates, design.n_slots
        d.targets = <const uint8_t *>address(design.targets, np.uint8)
        d.inputs = <const uint8_t *>address(design.inputs, np.uint8)
        d.signs = <const int8_t *>address(design.signs, np.int8)
        d.contexts = <const int32_t *>address(design.contexts, np.int32)
        d.covariates = <const double *>address(design.covariates, np.float64)
        d.slots = <const int32_t *>address(design.slots, np.int32)
        d.given_offsets = <const double *>address(design.given_offsets, np.float64)
        d.slot_precision = <const double *>address(design.slot_precision, np.float64)
        if design.crowd is not None:
            d.crowd = <const int32_t *>address(design.crowd.counts, np.int32)
            d.levels = <const double *>address(design.crowd.levels, np.float64)
            d.own_starts = <const int64_t *>address(design.crowd.own_starts, np.int64)
            d.own_ranges = address(design.crowd.own_ranges, np.int32)

    cdef kt_model model(self, int64_t row, const double *weights) noexcept nogil:
        cdef int64_t first = self.starts[row] + self.n_reals
        cdef kt_model model
        model.target, model.n_inputs = self.targets[row], self.starts[row + 1] - first
        model.inputs, model.weights = &self.inputs[first], weights + self.starts[row] if weights else NULL
        return model

    def screen(self, const double[::1] weights, const uint8_t[:, :, ::1] tiles,
               const float[::1] centers, const float[::1] scales, const int64_t[::1] list_starts,
               const int64_t[::1] allowed_starts, const int64_t[::1] allowed):
        """Return each row's most promising inputs, end to end, padded with -1."""
        chosen = np.empty(list_starts[self.count], np.int64)
        cdef int64_t[::1] best = chosen
        cdef kt_screen_data data = kt_screen_data(&tiles[0, 0, 0], &centers[0], &scales[0])
        cdef const int64_t *mask_starts = NULL
        cdef const int64_t *mask = NULL
        if allowed is not None:
            mask_starts = &allowed_starts[0]
            mask = &allowed[0]
        cdef int64_t task, tasks = (self.count + KT_SCREEN_ROWS - 1) // KT_SCREEN_ROWS
        cdef Team team = Team(self.threads, tasks)
        cdef int size = team.size
        for task in prange(tasks, nogil=True, schedule="dynamic", num_threads=size):
            screen_rows(team.work(), self, task * KT_SCREEN_ROWS, &weights[0], &data, mask_starts,
                        mask, &list_starts[0], &best[0])
        team.finish()
        return chosen

    def score(self, const double[::1] weights, const double[::1] precision,
              const int64_t[::1] list_starts, const int64_t[::1] candidates):
        """Return the slope, curvature and skew of each candidate."""
        scores = np.empty((candidates.shape[0], 3))
        cdef double[:, ::1] out = scores
        cdef int64_t row, first
        cdef Team team = Team(self.threads, self.count)
        cdef int size = team.size
        for row in prange(self.count, nogil=True, schedule="dynamic", num_threads=size):
            first = list_starts[row]
            score_row(team.work(), self, row, &weights[0], &precision[self.starts[row]],
                      list_starts[row + 1] - first, &candidates[first], &out[first, 0])
        team.finish()
        return scores.T


cdef void screen_rows(kt_work *work, Rows rows, int64_t first, const double *weights,
                      const kt_screen_data *data, const int64_t *mask_starts, const int64_t *mask,
                      const int64_t *list_starts, int64_t *best) noexcept nogil:
    cdef kt_model[KT_SCREEN_ROWS] models
    cdef kt_shortlist[KT_SCREEN_ROWS] lists
    cdef int k, count = min(<int64_t>KT_SCREEN_ROWS, rows.count - first)
    cdef int64_t row
    for k in range(count):
        row = first + k
        models[k] = rows.model(row, weights)
        lists[k].n_allowed = mask_starts[row + 1] - mask_starts[row] if mask_starts else -1
        lists[k].allowed = mask + mask_starts[row] if mask_starts else NULL
        lists[k].length = list_starts[row + 1] - list_starts[row]
        lists[k].best = best + list_starts[row]
    if work:
        kt_screen(work, &rows.design, data, count, models, lists)


cdef void score_row(kt_work *work, Rows rows, int64_t row, const double *weights,
                    const double *precision, int64_t count, const int64_t *candidates,
                    void *scores) noexcept nogil:
    cdef kt_model model = rows.model(row, weights)
    if work and count:
        kt_score(work, &rows.design, &model, precision, count, candidates, scores)
