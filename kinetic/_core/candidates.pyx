"""Inputs that rows do not have yet: a screen of all of them, and exact scores for a few.

Each function takes traced tables, and per-row lists as their starts and their items end to end.
"""

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint8_t

import numpy as np

from kinetic._core.c cimport (
    KT_SCREEN_BATCH, KT_SCREEN_ROWS, kt_row, kt_score, kt_screen, kt_shortlist, kt_work,
)
from kinetic._core.tables cimport Tables
from kinetic._core.team cimport Team


def screen(Tables rows, const double[::1] weights, const int64_t[::1] list_starts,
           const int64_t[::1] allowed_starts, const int64_t[::1] allowed):
    """Return each row's most promising inputs, padded with -1. `allowed` may be None."""
    assert rows.traced
    chosen = np.empty(list_starts[rows.count], np.int64)
    cdef int64_t[::1] best = chosen
    cdef const int64_t[::1] wanted = np.flatnonzero(np.diff(list_starts))
    cdef int64_t k, r, count = wanted.shape[0]
    cdef uint8_t[::1] memory = np.zeros((count + 1) * sizeof(kt_shortlist), np.uint8)
    cdef kt_shortlist *lists = <kt_shortlist *>&memory[0]
    for k in range(count):
        r = wanted[k]
        lists[k].table, lists[k].weights = &rows.tables[r], &weights[rows.starts[r]]
        lists[k].length, lists[k].best = list_starts[r + 1] - list_starts[r], &best[list_starts[r]]
        lists[k].n_allowed = -1
        if allowed is not None:
            lists[k].n_allowed = allowed_starts[r + 1] - allowed_starts[r]
            lists[k].allowed = &allowed[allowed_starts[r]]

    cdef int64_t shares = 1 + (count - 1) // (rows.threads * KT_SCREEN_ROWS)
    cdef int64_t group = min(<int64_t>KT_SCREEN_BATCH, max(shares, 1) * KT_SCREEN_ROWS)
    cdef Team team = Team(rows.threads, (count + group - 1) // group)
    cdef int size = team.size
    cdef kt_work *work
    for k in prange(0, count, group, nogil=True, schedule="dynamic", num_threads=size):
        work = team.work()
        if work:
            kt_screen(work, &rows.design, min(group, count - k), &lists[k])
    team.finish()
    return chosen


def score(Tables rows, const double[::1] weights, const double[::1] precision,
          const int64_t[::1] list_starts, const int64_t[::1] candidates):
    """Return the slope, curvature and skew of each candidate, as three rows."""
    assert rows.traced
    scores = np.empty((candidates.shape[0], 3))
    cdef double[:, ::1] out = scores
    cdef int64_t r, first
    cdef Team team = Team(rows.threads, rows.count)
    cdef int size = team.size
    cdef kt_row *row
    cdef void *place
    for r in prange(rows.count, nogil=True, schedule="dynamic", num_threads=size):
        first = list_starts[r]
        row = rows.open(r, team.work() if list_starts[r + 1] > first else NULL)
        if row:
            place = &out[first, 0]
            kt_score(row, &rows.design, &weights[rows.starts[r]], &precision[rows.starts[r]],
                     list_starts[r + 1] - first, &candidates[first], place)
    team.finish()
    return scores.T
