"""Above the seam: lists of events. Stretches are arrays of three rows: starts, stops and places."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

import numpy as np

from kinetic._core.c cimport (
    kt_correlate, kt_expect, kt_lags, kt_rate, kt_stretches, kt_train, kt_work,
)
from kinetic._core.team cimport Job, Team

cdef extern from "design/events.h" nogil:
    enum: KT_AGE_RUN, KT_PULSE_MULTIPLE

    ctypedef struct kt_synapse:
        kt_train source
        int64_t delay, length
        const int32_t *levels

    ctypedef struct kt_timeline:
        kt_stretches waits, busy
        int64_t oldest
        const int32_t *first_pattern
        int32_t most_level

    int64_t kt_add_pulses(int64_t count, kt_synapse *, int64_t *tree, kt_stretches *busy,
                          int32_t *levels)
    int64_t kt_pattern_count(const kt_timeline *)
    int64_t kt_count_timeline(kt_work *, const kt_timeline *, kt_train spikes, int64_t length,
                              int32_t *trace, int32_t *patterns, double *ups, double *downs)
    void kt_patterns_at(const kt_timeline *, const int32_t *trace, int64_t count,
                        const int64_t *steps, int32_t *patterns)
    void kt_correlate_pair(kt_train target, kt_train source, kt_lags lags, const int32_t *cell_of,
                           uint32_t *counts)

AGE_RUN = KT_AGE_RUN


def correlate(const int64_t[::1] steps, const int32_t[::1] units, const int64_t[::1] places,
              int64_t first_lag, const int32_t[::1] cell_of, int64_t n_units):
    """Return every unit's correlogram with the target whose events are at `places`."""
    counts = np.zeros((n_units, cell_of[cell_of.shape[0] - 1] + 1), np.uint32)
    cdef uint32_t[:, ::1] out = counts
    with nogil:
        kt_correlate(steps.shape[0], &steps[0], &units[0], places.shape[0], &places[0],
                     kt_lags(first_lag, cell_of.shape[0]), &cell_of[0], out.shape[1], &out[0, 0])
    return counts


def correlate_pairs(list trains, const int64_t[::1] targets, const int64_t[::1] sources,
                    int64_t first_lag, const int32_t[::1] cell_of):
    """Return the correlogram of each target with its source."""
    counts = np.zeros((targets.shape[0], cell_of[cell_of.shape[0] - 1] + 1), np.uint32)
    cdef uint32_t[:, ::1] out = counts
    cdef uint8_t[::1] memory = np.empty((targets.shape[0] + 1) * sizeof(kt_train[2]), np.uint8)
    cdef kt_train *ends = <kt_train *>&memory[0]
    cdef int64_t pair
    for pair in range(targets.shape[0]):
        ends[2 * pair] = train_of(trains[targets[pair]])
        ends[2 * pair + 1] = train_of(trains[sources[pair]])
    with nogil:
        for pair in range(targets.shape[0]):
            kt_correlate_pair(ends[2 * pair], ends[2 * pair + 1],
                              kt_lags(first_lag, cell_of.shape[0]), &cell_of[0], &out[pair, 0])
    return counts


def add_pulses(list sources, pulses, int64_t first_lag, int64_t n_steps):
    """Return the stretches in which a pulse is under way, and the sum of the pulses in them.

    `pulses` has a row of levels for each train in `sources`, from `first_lag` on.
    """
    cdef int64_t s, count = len(sources), n_lags = pulses.shape[1], events = 0, most = 0, used
    cdef int32_t[:, ::1] padded = np.zeros((count, n_lags + KT_PULSE_MULTIPLE), np.int32)
    padded.base[:, :n_lags] = pulses
    cdef uint8_t[::1] memory = np.empty((count + 1) * sizeof(kt_synapse), np.uint8)
    cdef kt_synapse *synapses = <kt_synapse *>&memory[0]
    for s in range(count):
        synapses[s] = synapse_of(train_of(sources[s]), first_lag, n_lags, &padded[s, 0])
        events += synapses[s].source.count
        most += synapses[s].source.count * synapses[s].length
    stretches = np.empty((3, events), np.int64)
    levels = np.zeros(min(most, n_steps + n_lags) + KT_PULSE_MULTIPLE, np.int32)
    cdef kt_stretches busy = unwrap(stretches)
    cdef int64_t[::1] tree = np.empty(2 * count, np.int64)
    cdef int32_t[::1] out = levels
    with nogil:
        used = kt_add_pulses(count, synapses, &tree[0], &busy, &out[0])
    return stretches[:, : busy.count], levels[:used]


cdef kt_synapse synapse_of(kt_train source, int64_t delay, int64_t length,
                           const int32_t *levels) noexcept:
    """Trim the zeros from both ends of a pulse."""
    while length and not levels[length - 1]:
        length -= 1
    while length and not levels[0]:
        delay, length, levels = delay + 1, length - 1, levels + 1
    return kt_synapse(source, delay, length, levels)


def count_timeline(timeline, int32_t[::1] levels, spikes, int64_t multiple):
    """Turn levels into patterns in place. Return those that occur, with their ups and downs.

    The last is repeated without any, up to a `multiple`.
    """
    cdef Count job = Count()
    job.line, job.trace, job.spikes = timeline_of(timeline), levels, train_of(spikes)
    room = kt_pattern_count(&job.line) + multiple
    job.patterns = patterns = np.empty(room, np.int32)
    job.outcomes = outcomes = np.empty((2, room))
    Team(1, 1).run(job, 0, 1)
    size = job.found + (multiple - job.found % multiple) % multiple
    patterns[job.found : size], outcomes[:, job.found : size] = patterns[job.found - 1], 0
    return patterns[:size].astype(np.int64), *outcomes[:, :size].copy()


cdef class Count(Job):
    cdef kt_timeline line
    cdef kt_train spikes
    cdef int32_t[::1] trace, patterns
    cdef double[:, ::1] outcomes
    cdef int64_t found

    cdef void do(self, int64_t _, kt_work *work) noexcept nogil:
        self.found = kt_count_timeline(work, &self.line, self.spikes, self.trace.shape[0],
                                       &self.trace[0], &self.patterns[0], &self.outcomes[0, 0],
                                       &self.outcomes[1, 0])


def patterns_at(timeline, const int32_t[::1] trace, const int64_t[::1] steps):
    cdef kt_timeline line = timeline_of(timeline)
    patterns = np.empty(steps.shape[0], np.int32)
    cdef int32_t[::1] out = patterns
    with nogil:
        kt_patterns_at(&line, &trace[0], steps.shape[0], &steps[0], &out[0])
    return patterns


def expect(waits, busy, const float[::1] by_age, const int32_t[::1] trace,
           const float[::1] by_pattern, list sources, int64_t first_lag, int64_t n_lags):
    """Return, for each train in `sources`, the sum of a target's rate at each lag after it."""
    cdef Expect job = Expect()
    job.rate = kt_rate(unwrap(waits), unwrap(busy), by_age.shape[0] - 1, &by_age[0], &trace[0],
                       &by_pattern[0])
    job.lags = kt_lags(first_lag, n_lags)
    job.sums = sums = np.zeros((len(sources), n_lags))
    cdef uint8_t[::1] memory = np.empty((len(sources) + 1) * sizeof(kt_train), np.uint8)
    job.sources = <kt_train *>&memory[0]
    for source in range(len(sources)):
        job.sources[source] = train_of(sources[source])
    Team(1, 1).run(job, 0, 1)
    return sums


cdef class Expect(Job):
    cdef kt_rate rate
    cdef kt_lags lags
    cdef kt_train *sources
    cdef double[:, ::1] sums

    cdef void do(self, int64_t _, kt_work *work) noexcept nogil:
        kt_expect(work, &self.rate, self.sums.shape[0], self.sources, self.lags, &self.sums[0, 0])


cdef kt_train train_of(const int64_t[::1] steps) except *:
    return kt_train(steps.shape[0], &steps[0])


cdef kt_timeline timeline_of(timeline) except *:
    cdef const int32_t[::1] first_pattern = timeline.first_pattern
    return kt_timeline(unwrap(timeline.waits), unwrap(timeline.busy),
                       first_pattern.shape[0] - 2 * KT_AGE_RUN, &first_pattern[0],
                       timeline.most_level)


cdef kt_stretches unwrap(int64_t[:, :] rows) except *:
    assert rows.shape[1] < 2 or rows.strides[1] == sizeof(int64_t)
    return kt_stretches(rows.shape[1], &rows[0, 0], &rows[1, 0], &rows[2, 0])
