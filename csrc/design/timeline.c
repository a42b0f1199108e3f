/* The patterns of a target that synapses drive: each step's slot and level, and their table. */
#include "events.h"

enum { BLOCK = 1024 }; /* busy steps that are traced together */

/* A step, with the wait and the busy stretch that hold it or come next. */
typedef struct { int64_t t, wait, busy; } cursor;

/* Write the patterns that the next busy steps would have at level 0, and return their number.
 *
 * Stretches are too short for a branch to foresee their ends. So each turn copies a whole run,
 * and keeps only as much of it as lies in one wait and one stretch. */
static int64_t look_up_ages(const kt_timeline *line, cursor *at, int32_t *restrict patterns) {
    const kt_stretches waits = line->waits, busy = line->busy;
    const int64_t oldest = line->oldest, unobserved = oldest + KT_AGE_RUN;
    int64_t t = at->t, w = at->wait, b = at->busy, filled = 0;
    while (filled < BLOCK && b < busy.count && w < waits.count) {
        const int64_t start = waits.starts[w], stop = waits.stops[w];
        const int64_t age = kt_min(waits.places[w] + t - start, oldest);
        memcpy(patterns + filled, line->first_pattern + (t < start ? unobserved : age),
               KT_AGE_RUN * sizeof *patterns);
        const int64_t end = kt_min(kt_min(t + KT_AGE_RUN, busy.stops[b]), t < start ? start : stop);
        filled += kt_max(end - t, 0);
        w += stop <= kt_max(end, t), b += end == busy.stops[b];
        t = kt_max(kt_max(end, t), busy.starts[kt_min(b, busy.count - 1)]);
    }
    *at = (cursor){t, w, b};
    return filled;
}

static void trace_busy(const kt_timeline *line, int64_t length, int32_t *restrict trace,
                       int64_t *restrict counts) {
    const int32_t most = line->most_level;
    int32_t firsts[BLOCK + KT_AGE_RUN];
    cursor at = {line->busy.count ? line->busy.starts[0] : 0, 0, 0};
    int32_t *next = trace;
    for (int64_t count; (count = look_up_ages(line, &at, firsts)); next += count) {
        for (int64_t i = 0; i < count; i++)
            next[i] = firsts[i] + (next[i] < -most ? -most : next[i] > most ? most : next[i]);
        for (int64_t i = 0; i < count; i++) counts[next[i]]++;
    }
    while (next < trace + length) *next++ = line->first_pattern[line->oldest + KT_AGE_RUN];
}

/* Give level 0 of each slot the observed steps that are not counted yet. */
static void count_idle(const kt_timeline *line, int64_t *restrict ended, int64_t *restrict counts) {
    const kt_stretches waits = line->waits;
    const int64_t oldest = line->oldest, most = line->most_level;
    const int32_t *first_pattern = line->first_pattern;
    for (int64_t centre = most; centre <= first_pattern[oldest]; centre += 2 * most + 1) {
        int64_t busy = 0;
        for (int64_t level = -most; level <= most; level++) busy += counts[centre + level];
        counts[centre] -= busy;
    }
    int64_t too_old = 0;
    memset(ended, 0, (size_t)(oldest + 1) * sizeof *ended);
    for (int64_t w = 0; w < waits.count; w++) {
        const int64_t end = waits.places[w] + waits.stops[w] - waits.starts[w];
        ended[waits.places[w]]--, ended[kt_min(end, oldest)]++, too_old += kt_max(end - oldest, 0);
    }
    for (int64_t age = 0, waiting = 0; age < oldest;) {
        const int32_t centre = first_pattern[age];
        int64_t steps = 0;
        for (; age < oldest && first_pattern[age] == centre; age++) {
            waiting -= ended[age];
            steps += waiting;
        }
        counts[centre] += steps;
    }
    counts[first_pattern[oldest]] += too_old;
}

void kt_patterns_at(const kt_timeline *line, const int32_t *trace, int64_t count,
                    const int64_t *steps, int32_t *patterns) {
    const kt_stretches waits = line->waits, busy = line->busy;
    for (int64_t k = 0, w = 0, b = 0; k < count; k++) {
        const int64_t t = steps[k];
        if (k > 0 && t < steps[k - 1]) w = b = 0;
        while (w + 1 < waits.count && waits.stops[w] <= t) w++;
        b = kt_first_stop_after(&busy, b, t);
        const int64_t age = waits.places[w] + t - waits.starts[w];
        patterns[k] = b < busy.count && busy.starts[b] <= t
                          ? trace[busy.places[b] + t - busy.starts[b]]
                          : line->first_pattern[kt_min(age, line->oldest)];
    }
}

int64_t kt_count_timeline(kt_work *work, const kt_timeline *line, kt_train spikes, int64_t length,
                          int32_t *trace, int32_t *patterns, double *ups, double *downs) {
    const int64_t n_levels = 2 * line->most_level + 1, n_patterns = kt_pattern_count(line);
    int64_t *counts = KT_TAKE(work, int64_t, n_patterns + n_levels);
    int64_t *ended = KT_TAKE(work, int64_t, line->oldest + 1);
    int32_t *at_spikes = KT_TAKE(work, int32_t, spikes.count);
    if (work->out_of_memory) return 0;
    memset(counts, 0, (size_t)(n_patterns + n_levels) * sizeof *counts);
    trace_busy(line, length, trace, counts);
    count_idle(line, ended, counts);

    int64_t found = 0;
    for (int32_t u = 0; u < n_patterns; u++) patterns[found] = u, found += counts[u] > 0;
    int64_t *places = counts; /* of the patterns that occur */
    for (int64_t k = 0; k < found; k++)
        ups[k] = 0, downs[k] = (double)counts[patterns[k]], places[patterns[k]] = k;
    kt_patterns_at(line, trace, spikes.count, spikes.steps, at_spikes);
    for (int64_t k = 0; k < spikes.count; k++)
        ups[places[at_spikes[k]]]++, downs[places[at_spikes[k]]]--;
    return found;
}
