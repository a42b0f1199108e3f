/* Correlograms, and the patterns of a target that synapses drive. */
#include <stdlib.h>

#include "events.h"

void kt_correlate(int64_t n_events, const int64_t *steps, const int32_t *units, int64_t n_places,
                  const int64_t *places, kt_lags lags, const int32_t *cell_of, int64_t n_cells,
                  uint32_t *restrict counts) {
    enum { AHEAD = 4, PER_LINE = 8 }; /* events: of the target; in a line of the cache */
    for (int64_t p = 0; p < n_places; p++) {
        /* An event at step s is at index origin - s of `cell_of`. */
        const int64_t place = places[p], origin = steps[place] - lags.first;
        const int64_t soon = places[kt_min(p + AHEAD, n_places - 1)];
        KT_UNROLL for (int k = -2; k <= 1; k++) {
            const int64_t near = kt_max(0, kt_min(soon + PER_LINE * k, n_events - 1));
            KT_PREFETCH(steps + near), KT_PREFETCH(units + near);
        }
        for (int64_t e = place - 1; e >= 0 && origin - steps[e] < lags.count; e--)
            counts[units[e] * n_cells + cell_of[origin - steps[e]]]++;
        for (int64_t e = place + 1; e < n_events && steps[e] <= origin; e++)
            counts[units[e] * n_cells + cell_of[origin - steps[e]]]++;
    }
}

void kt_correlate_pair(kt_train target, kt_train source, kt_lags lags, const int32_t *cell_of,
                       uint32_t *restrict counts) {
    int64_t oldest = 0; /* of the source's events that are still within reach */
    for (int64_t t = 0; t < target.count; t++) {
        const int64_t origin = target.steps[t] - lags.first;
        while (oldest < source.count && origin - source.steps[oldest] >= lags.count) oldest++;
        for (int64_t e = oldest; e < source.count && source.steps[e] <= origin; e++)
            counts[cell_of[origin - source.steps[e]]]++;
    }
}

/* Pulses are merged by a tournament: each node of the tree holds the earlier arrival of its two
 * children. An arrival is a step, with its synapse in the lowest bits. */
enum { SYNAPSE_BITS = 22, SYNAPSES = 1 << SYNAPSE_BITS };
static const int64_t NEVER = INT64_MAX;

static void play_next(int64_t count, kt_synapse *synapses, int64_t s, int64_t *tree) {
    kt_train *train = &synapses[s].source;
    int64_t arrival = NEVER, node = count + s;
    if (train->count-- > 0) arrival = (*train->steps++ + synapses[s].delay) * SYNAPSES + s;
    for (; node > 1; node /= 2) tree[node] = arrival, arrival = kt_min(arrival, tree[node ^ 1]);
    tree[1] = arrival;
}

int64_t kt_add_pulses(int64_t count, kt_synapse *synapses, int64_t *tree, kt_stretches *busy,
                      int32_t *levels) {
    for (int64_t node = 0; node < 2 * count; node++) tree[node] = NEVER;
    for (int64_t s = 0; s < count; s++) play_next(count, synapses, s, tree);
    int64_t last = -1, stop = INT64_MIN, to_place = 0, used = 0;
    while (count && tree[1] != NEVER) {
        const int64_t step = tree[1] >> SYNAPSE_BITS, s = tree[1] & (SYNAPSES - 1);
        play_next(count, synapses, s, tree);
        /* Whether a new stretch begins is too hard to foresee for a branch. */
        const bool is_new = step > stop;
        last += is_new, to_place = is_new ? used - step : to_place;
        busy->starts[last + !is_new] = step, busy->places[last + !is_new] = used;
        busy->stops[last] = stop = kt_max(stop, step + synapses[s].length);
        used = to_place + stop;

        for (int64_t first = 0; first < synapses[s].length; first += KT_PULSE_MULTIPLE) {
            const int32_t *restrict pulse = synapses[s].levels + first;
            int32_t *restrict level = levels + (to_place + step + first);
            KT_VECTORIZE for (int i = 0; i < KT_PULSE_MULTIPLE; i++) level[i] += pulse[i];
        }
    }
    busy->count = last + 1;
    return used;
}

void kt_trace_busy(const kt_timeline *line, int32_t *restrict levels, int64_t *restrict counts) {
    const kt_stretches waits = line->waits, busy = line->busy;
    const int32_t *first_pattern = line->first_pattern, most = line->most_level;
    const int64_t oldest = line->oldest;
    for (int64_t b = 0, w = 0; b < busy.count; b++) {
        const int64_t to_place = busy.places[b] - busy.starts[b], stop = busy.stops[b];
        for (int64_t t = busy.starts[b]; t < stop;) {
            while (w < waits.count && waits.stops[w] <= t) w++;
            const int64_t observed_from = w < waits.count ? waits.starts[w] : stop;
            for (; t < kt_min(observed_from, stop); t++) levels[to_place + t] = line->unobserved;
            if (t == stop) break;
            const int64_t to_age = waits.places[w] - waits.starts[w];
            for (const int64_t end = kt_min(waits.stops[w], stop); t < end; t++) {
                int32_t level = levels[to_place + t];
                if (abs(level) > most) level = level < 0 ? -most : most;
                const int32_t pattern = first_pattern[kt_min(to_age + t, oldest)] + level;
                levels[to_place + t] = pattern;
                counts[pattern]++;
            }
        }
    }
}

/* Search from stretch b on, a few at a time, since a branch for each could not be foreseen. */
static int64_t first_stop_after(const kt_stretches *all, int64_t b, int64_t t) {
    enum { AT_ONCE = 16 };
    int64_t passed = AT_ONCE;
    for (; passed == AT_ONCE && b + AT_ONCE <= all->count; b += passed) {
        passed = 0;
        KT_UNROLL for (int k = 0; k < AT_ONCE; k++) passed += all->stops[b + k] <= t;
    }
    while (b < all->count && all->stops[b] <= t) b++;
    return b;
}

void kt_patterns_at(const kt_timeline *line, const int32_t *trace, int64_t count,
                    const int64_t *steps, int32_t *patterns) {
    const kt_stretches waits = line->waits, busy = line->busy;
    for (int64_t k = 0, w = 0, b = 0; k < count; k++) {
        const int64_t t = steps[k];
        if (k > 0 && t < steps[k - 1]) w = b = 0;
        while (w + 1 < waits.count && waits.stops[w] <= t) w++;
        b = first_stop_after(&busy, b, t);
        const int64_t age = waits.places[w] + t - waits.starts[w];
        patterns[k] = b < busy.count && busy.starts[b] <= t
                          ? trace[busy.places[b] + t - busy.starts[b]]
                          : line->first_pattern[kt_min(age, line->oldest)];
    }
}
