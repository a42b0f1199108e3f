/* Above the seam: data stored as sorted lists of the steps at which units fire.
 *
 * Every function costs in proportion to the events and their neighbours, never to the duration. */
#ifndef KT_EVENTS_H
#define KT_EVENTS_H

#include "../work.h"

/* Lags, of a target after a source, from `first` up to `first + count`. They include 0. */
typedef struct { int64_t first, count; } kt_lags;

/* Sorted stretches of time that do not overlap. Step t of stretch s stands for the value at
 * places[s] + t - starts[s] in some array. */
typedef struct {
    int64_t count;
    int64_t *starts, *stops, *places;
} kt_stretches;

/* Search from stretch s on, a few at a time, since a branch for each could not be foreseen. */
KT_INLINE int64_t kt_first_stop_after(const kt_stretches *all, int64_t s, int64_t t) {
    enum { AT_ONCE = 16 };
    int64_t passed = AT_ONCE;
    for (; passed == AT_ONCE && s + AT_ONCE <= all->count; s += passed) {
        passed = 0;
        KT_UNROLL for (int k = 0; k < AT_ONCE; k++) passed += all->stops[s + k] <= t;
    }
    while (s < all->count && all->stops[s] <= t) s++;
    return s;
}

/* counts[unit][cell_of[lag - lags.first]] += the pairs of an event of that unit and a target's
 * event. The target's events are at these `places` among all events. */
void kt_correlate(int64_t n_events, const int64_t *steps, const int32_t *units, int64_t n_places,
                  const int64_t *places, kt_lags lags, const int32_t *cell_of, int64_t n_cells,
                  uint32_t *counts);

typedef struct {
    int64_t count;
    const int64_t *steps;
} kt_train;

/* The same counts for one source alone, at a cost that no other unit adds to. */
void kt_correlate_pair(kt_train target, kt_train source, kt_lags lags, const int32_t *cell_of,
                       uint32_t *counts);

/* A pulse of `length` levels follows each of the source's events after `delay` steps. Zeros
 * follow it, up to a multiple of KT_PULSE_MULTIPLE. */
enum { KT_PULSE_MULTIPLE = 16 };
typedef struct {
    kt_train source;
    int64_t delay, length;
    const int32_t *levels;
} kt_synapse;

/* Add up the pulses. Fills the stretches in which any is under way, and `levels`, which starts as
 * zeros and has KT_PULSE_MULTIPLE to spare. Returns the number of steps in them. The trains are
 * used up, and `tree` is room for twice as many numbers as there are synapses. */
int64_t kt_add_pulses(int64_t count, kt_synapse *synapses, int64_t *tree, kt_stretches *busy,
                      int32_t *levels);

/* The places of `waits` are ages, which end at `oldest`. A pattern is first_pattern[age] + the
 * level, which is held within +-most_level. The entry of `oldest` stands KT_AGE_RUN times. As many
 * follow for the steps in no wait, which have a last slot to themselves. */
enum { KT_AGE_RUN = 16 };
typedef struct {
    kt_stretches waits, busy;
    int64_t oldest;
    const int32_t *first_pattern;
    int32_t most_level;
} kt_timeline;

/* The patterns that an observed step may have. */
KT_INLINE int64_t kt_pattern_count(const kt_timeline *line) {
    return line->first_pattern[line->oldest] + line->most_level + 1;
}

/* Turn the levels of all `length` busy steps into their patterns. List the patterns of observed
 * steps, with how often each had a spike and had none, and return their number. */
int64_t kt_count_timeline(kt_work *work, const kt_timeline *line, kt_train spikes, int64_t length,
                          int32_t *trace, int32_t *patterns, double *ups, double *downs);

/* Look up the patterns of observed steps, given that trace. Rising steps are the fastest. */
void kt_patterns_at(const kt_timeline *line, const int32_t *trace, int64_t count,
                    const int64_t *steps, int32_t *patterns);

/* A target's chance to fire at every step, without an array as long as the recording. */
typedef struct {
    kt_stretches waits, busy;
    int64_t oldest;
    const float *by_age;     /* while no pulse is under way; unobserved steps have no chance */
    const int32_t *trace;    /* the pattern of each busy step */
    const float *by_pattern;
} kt_rate;

/* sums[source][lag - lags.first] += the rate at that lag after each of the source's events. The
 * trains are used up. */
void kt_expect(kt_work *work, const kt_rate *rate, int64_t n_sources, kt_train *sources,
               kt_lags lags, double *sums);

#endif
