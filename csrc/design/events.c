/* Correlograms, and the patterns of a target that synapses drive. */
#include "events.h"

void kt_correlate(int64_t n_events, const int64_t *steps, const int32_t *units, int64_t n_places,
                  const int64_t *places, kt_lags lags, const int32_t *cell_of, int64_t n_cells,
                  uint32_t *restrict counts) {
    for (int64_t p = 0; p < n_places; p++) {
        /* An event at step s is at index origin - s of `cell_of`. */
        const int64_t place = places[p], origin = steps[place] - lags.first;
        if (p + 1 < n_places) {
            KT_PREFETCH(steps + places[p + 1]);
            KT_PREFETCH(units + places[p + 1]);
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

int64_t kt_add_pulses(int64_t count, const int64_t *steps, const int64_t *from, const int64_t *to,
                      const int32_t *pulses, kt_stretches *busy, int32_t *levels) {
    int64_t last = -1, used = 0;
    for (int64_t a = 0; a < count; a++) {
        if (last < 0 || steps[a] > busy->stops[last]) {
            last++;
            busy->starts[last] = busy->stops[last] = steps[a];
            busy->places[last] = used;
        }
        const int64_t length = to[a] - from[a], shift = busy->places[last] - busy->starts[last];
        const int32_t *restrict pulse = pulses + from[a];
        int32_t *restrict level = levels + (shift + steps[a]);
        for (int64_t i = 0; i < length; i++) level[i] += pulse[i];
        busy->stops[last] = kt_max(busy->stops[last], steps[a] + length);
        used = shift + busy->stops[last];
    }
    busy->count = last + 1;
    return used;
}

void kt_trace_busy(const kt_stretches *busy, const kt_stretches *waits, int64_t oldest,
                   const int32_t *first_pattern, int32_t most_level, int32_t unobserved,
                   int32_t *levels, int64_t *counts) {
    int64_t w = 0;
    for (int64_t b = 0; b < busy->count; b++) {
        const int64_t to_place = busy->places[b] - busy->starts[b], stop = busy->stops[b];
        for (int64_t t = busy->starts[b]; t < stop;) {
            while (w < waits->count && waits->stops[w] <= t) w++;
            const int64_t observed_from = w < waits->count ? waits->starts[w] : stop;
            for (; t < kt_min(observed_from, stop); t++) levels[to_place + t] = unobserved;
            if (t == stop) break;
            const int64_t to_age = waits->places[w] - waits->starts[w];
            for (const int64_t end = kt_min(waits->stops[w], stop); t < end; t++) {
                const int64_t level = kt_max(-most_level, kt_min(levels[to_place + t], most_level));
                const int32_t pattern = first_pattern[kt_min(to_age + t, oldest)] + (int32_t)level;
                levels[to_place + t] = pattern;
                counts[pattern]++;
            }
        }
    }
}
