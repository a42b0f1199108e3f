/* Correlograms, and the sum of the pulses that synapses send to a target. */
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
