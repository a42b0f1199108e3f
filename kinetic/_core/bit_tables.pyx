"""Above the seam: count, screen and tally a design of packed bits.

Per-row lists come as their starts, and their items end to end.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp

import numpy as np

from kinetic._core.c cimport (
    KT_SCREEN_BATCH, KT_SCREEN_ROWS, kt_allocate, kt_bit_row, kt_care, kt_contexts, kt_derivatives,
    kt_design, kt_free, kt_glance, kt_open_tally, kt_row, kt_screen, kt_shortlist, kt_table,
    kt_tabulate, kt_tally, kt_tally_candidates, kt_work,
)
from kinetic._core.tables cimport RowJob, Tables
from kinetic._core.team cimport Job, Team

cdef enum:
    COST_ALONE = 16  # of an input to a row that is screened alone, against one in a full batch
    # Traces that take no more are held in one piece. The GNU allocator keeps that for the next
    # tables, whereas a small fit would page in each row's anew. Larger pieces fragment its heap.
    PIECE_BYTES = 4 << 20


cdef class BitTables(Tables):
    """Row r explains targets[r]. Only `traced` tables can screen and tally, and all are held.

    Untraced tables can take over those of `earlier` ones, of the same design and rows.
    """

    def __init__(self, design, const int64_t[::1] targets, const int64_t[::1] starts,
                 const int64_t[::1] inputs, bint traced, double most_bytes, int threads,
                 int care=0, BitTables earlier=None):
        cdef int64_t r, first, count = targets.shape[0], n_reals = design.n_reals
        self.arrays, self.design, self.traced = (design, inputs), unwrap(design), traced
        self.care = <kt_care>care
        self.bit_rows = <kt_bit_row *>calloc(count + 1, sizeof(kt_bit_row))
        if not self.bit_rows:
            raise MemoryError
        for r in range(count):
            first = starts[r] + n_reals
            self.bit_rows[r] = kt_bit_row(targets[r], starts[r + 1] - first, &inputs[first], NULL)
        if traced and count * 8 * self.design.stride * sizeof(uint32_t) <= PIECE_BYTES:
            self.traces = <uint32_t *>kt_allocate(count * 8 * self.design.stride, sizeof(uint32_t))
        offsets, precision = design.first_offsets(targets.base)
        self.prepare(starts.base, n_reals, offsets, precision, INFINITY if traced else most_bytes,
                     threads, earlier)

    def __dealloc__(self):
        cdef int64_t r
        with nogil:
            for r in range(self.count if self.bit_rows and not self.traces else 0):
                kt_free(self.bit_rows[r].trace)
        kt_free(self.traces)
        free(self.bit_rows)

    cdef void inherit(self, Tables earlier) noexcept:
        cdef BitTables old = <BitTables>earlier
        cdef kt_bit_row *row
        cdef kt_bit_row *old_row
        for r in range(min(self.count, old.count)):
            row, old_row = &self.bit_rows[r], &old.bit_rows[r]
            if (row.target == old_row.target and row.n_inputs == old_row.n_inputs
                    and not memcmp(row.inputs, old_row.inputs, row.n_inputs * sizeof(int64_t))):
                self.tables[r], old.tables[r] = old.tables[r], self.tables[r]

    cdef void tabulate(self, int64_t r, kt_work *work) noexcept nogil:
        cdef kt_bit_row *row = &self.bit_rows[r]
        cdef int64_t length = 8 * self.design.stride
        if self.traces:
            row.trace = self.traces + r * length
        elif self.traced:
            row.trace = <uint32_t *>kt_allocate(length, sizeof(uint32_t))
            work.out_of_memory |= not row.trace
        kt_tabulate(work, &self.design, row, &self.tables[r])

    def patterns(self, int64_t r):
        """Return the transitions, the codes (code, pattern) and the slots of a row's patterns."""
        cdef kt_table *table = &self.tables[r]
        cdef int64_t count = table.patterns
        sizes = np.add(<double[:count]>table.ups, <double[:count]>table.downs)
        codes = np.array(<uint8_t[:table.n_codes, :count]>table.codes)
        if not table.n_slots:
            return sizes, codes, np.zeros(count, np.int32)
        return sizes, codes, np.array(<int32_t[:count]>table.slots)

    def screen(self, const double[::1] weights, const int64_t[::1] list_starts,
               const int64_t[::1] allowed_starts, const int64_t[::1] allowed,
               const uint8_t[:, ::1] bits, int64_t every):
        """Return each row's most promising inputs, padded with -1.

        They are judged on `bits`, which hold one in `every` bytes of the design's inputs. Unless
        `allowed` is None, it has the inputs that each row may add, which its list cannot outnumber.
        """
        assert self.traced
        chosen = np.empty(list_starts[self.count], np.int64)
        cdef int64_t[::1] best = chosen
        cdef const int64_t[::1] wanted = np.flatnonzero(np.diff(list_starts))
        cdef int64_t k, r, count = wanted.shape[0]
        cdef uint8_t[::1] memory = np.zeros((count + 1) * sizeof(kt_shortlist), np.uint8)
        cdef kt_shortlist *lists = <kt_shortlist *>&memory[0]
        for k in range(count):
            r = wanted[k]
            lists[k].row, lists[k].table = &self.bit_rows[r], &self.tables[r]
            lists[k].weights, lists[k].best = &weights[self.starts[r]], &best[list_starts[r]]
            lists[k].length, lists[k].n_allowed = list_starts[r + 1] - list_starts[r], -1
            if allowed is not None:
                lists[k].n_allowed = allowed_starts[r + 1] - allowed_starts[r]
                lists[k].allowed = &allowed[allowed_starts[r]]
                assert lists[k].length <= lists[k].n_allowed

        # Smaller batches, if the full ones would leave a thread idle.
        cdef int64_t shares = 1 + (count - 1) // (self.threads * KT_SCREEN_ROWS)
        cdef Screen job = Screen()
        job.design, job.lists, job.count = &self.design, lists, count
        job.seen = kt_glance(&bits[0, 0], bits.shape[1], every)
        job.batch = min(<int64_t>KT_SCREEN_BATCH, max(shares, 1) * KT_SCREEN_ROWS)
        if allowed is not None and COST_ALONE * len(allowed) < count * self.design.n_inputs:
            job.batch = 1
        cdef int64_t batches = (count + job.batch - 1) // job.batch
        Team(self.threads, batches).run(job, 0, batches)
        return chosen

    def tally(self, weights, precision, list_starts, candidates):
        """Return the fields of `kt_derivatives` as four rows, with a column for each candidate."""
        assert self.traced
        cdef Tally job = Tally()
        job.rows, job.weights, job.precision = self, weights, precision
        job.design, job.bit_rows = &self.design, self.bit_rows
        job.list_starts, job.candidates = list_starts, candidates
        job.derivatives = derivatives = np.empty((len(candidates), 4))
        Team(self.threads, self.count).run(job, 0, self.count)
        return derivatives.T


cdef class Screen(Job):
    cdef const kt_design *design
    cdef const kt_shortlist *lists
    cdef kt_glance seen
    cdef int64_t count, batch

    cdef void do(self, int64_t task, kt_work *work) noexcept nogil:
        cdef int64_t first = task * self.batch
        kt_screen(work, self.design, &self.seen, min(self.batch, self.count - first),
                  &self.lists[first])


cdef class Tally(RowJob):
    cdef const kt_design *design
    cdef const kt_bit_row *bit_rows
    cdef const double[::1] precision
    cdef const int64_t[::1] list_starts, candidates
    cdef double[:, ::1] derivatives

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        cdef int64_t start = self.list_starts[r], count = self.list_starts[r + 1] - start
        cdef kt_tally tally
        if count and kt_open_tally(row, &self.weights[first], &self.precision[first], &tally):
            kt_tally_candidates(&tally, self.design, &self.bit_rows[r], count,
                                &self.candidates[start],
                                <kt_derivatives *>&self.derivatives[start, 0])


cdef kt_design unwrap(design) except *:
    cdef kt_design d
    d.transitions, d.intercept = design.transitions, design.intercept
    d.n_inputs, d.stride = design.inputs.shape
    d.n_covariates, d.n_slots = design.n_reals - design.intercept, design.n_slots
    d.targets = <const uint8_t *>address(design.targets, np.uint8)
    d.left_out = <const uint8_t *>address(design.left_out, np.uint8)
    d.inputs = <const uint8_t *>address(design.inputs, np.uint8)
    d.signs = <const int8_t *>address(design.signs, np.int8)
    d.input_counts = <const int64_t *>address(design.input_counts, np.int64)
    d.contexts = unwrap_contexts(design.contexts)
    return d


cdef kt_contexts unwrap_contexts(contexts) except *:
    cdef kt_contexts c = kt_contexts(0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)
    c.count = len(contexts.sizes)
    c.sizes = <const int64_t *>address(contexts.sizes, np.int64)
    c.numbers = <const int32_t *>address(contexts.numbers, np.int32)
    c.covariates = <const double *>address(contexts.covariates, np.float64)
    c.slots = <const int32_t *>address(contexts.slots, np.int32)
    if contexts.own is not None:
        c.own_bits = <const uint8_t *>address(contexts.own.bits, np.uint8)
        c.own_starts = <const int64_t *>address(contexts.own.starts, np.int64)
        c.own_numbers = <const int32_t *>address(contexts.own.numbers, np.int32)
    if contexts.columns is not None:
        c.covariate_columns = <double *>address(contexts.columns.covariates, np.float64)
        c.slot_column = <int32_t *>address(contexts.columns.slots, np.int32)
    return c


cdef const void *address(array, dtype) except? NULL:
    if array is None:
        return NULL
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {dtype}")
    return <const void *><size_t>array.__array_interface__["data"][0]
