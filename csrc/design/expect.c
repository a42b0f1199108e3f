/* The correlograms that a target's rate predicts.
 *
 * The rate is written out a tile of time at a time, and only where some source's lags reach. Each
 * event then costs one vector sum, however many waits and pulses its lags span. */
#include "events.h"

enum {
    TILE = 8192,                /* steps, which fill the first-level cache */
    CHUNK = KT_WINDOW_MULTIPLE, /* steps that are written or skipped together */
    EXACT_EVENTS = 1024,        /* that a float adds up before the sum moves to a double */
};

/* Walks forward through the rate's stretches. */
typedef struct {
    const kt_rate *rate;
    int64_t wait, busy;
} reader;

/* out[t] = the rate at step t, from `begin` up to `end`, less `origin`. */
static void write_rate(reader *r, int64_t begin, int64_t end, int64_t origin, float *restrict out) {
    const kt_rate *rate = r->rate;
    const kt_stretches *waits = &rate->waits, *busy = &rate->busy;
    r->wait = kt_first_stop_after(waits, r->wait, begin);
    int64_t t = begin;
    for (int64_t w = r->wait; w < waits->count && waits->starts[w] < end; w++) {
        for (; t < waits->starts[w]; t++) out[t - origin] = 0;
        const int64_t stop = kt_min(waits->stops[w], end);
        const int64_t age = waits->places[w] + t - waits->starts[w];
        const int64_t ageing = kt_max(0, kt_min(stop - t, rate->oldest - age));
        if (ageing) memcpy(out + t - origin, rate->by_age + age, (size_t)ageing * sizeof *out);
        for (t += ageing; t < stop; t++) out[t - origin] = rate->by_age[rate->oldest];
    }
    for (; t < end; t++) out[t - origin] = 0;

    r->busy = kt_first_stop_after(busy, r->busy, begin);
    for (int64_t b = r->busy; b < busy->count && busy->starts[b] < end; b++) {
        const int64_t to_place = busy->places[b] - busy->starts[b];
        const int64_t stop = kt_min(busy->stops[b], end);
        for (t = kt_max(begin, busy->starts[b]); t < stop; t++)
            out[t - origin] = rate->by_pattern[rate->trace[to_place + t]];
    }
}

/* Mark the chunks that events before `origin + TILE` need. If they are many, mark all. */
static void mark_needed(int64_t origin, int64_t n_sources, const kt_train *sources, kt_lags lags,
                        bool *needed) {
    const int64_t chunks = (TILE + lags.count) / CHUNK, reach = lags.count / CHUNK + 1;
    bool begins[TILE / CHUNK] = {0};
    int64_t events = 0;
    for (const kt_train *train = sources; train < sources + n_sources; train++) {
        for (int64_t e = 0; e < train->count; e++, events++) {
            const int64_t first = train->steps[e] + lags.first - origin;
            if (first >= TILE) break;
            begins[first / CHUNK] = true;
        }
        if (events * reach > chunks) break;
    }
    memset(needed, events * reach > chunks, (size_t)chunks), needed[chunks] = false;
    for (int64_t c = 0; events * reach <= chunks && c < TILE / CHUNK; c++)
        if (begins[c]) memset(needed + c, true, (size_t)reach);
}

/* Write the rate from `origin` on, in the chunks that are needed. */
static void write_tile(reader *r, int64_t origin, int64_t chunks, const bool *needed, float *tile) {
    reader ahead = *r; /* the next tile may begin before this one's end, so `r` stays behind */
    for (int64_t c = 0; c < chunks; c++) {
        if (!needed[c]) continue;
        const int64_t first = c;
        while (needed[c]) c++;
        write_rate(&ahead, origin + first * CHUNK, origin + c * CHUNK, origin, tile);
        if (first * CHUNK <= TILE) *r = ahead;
    }
}

static void move_to_doubles(int64_t count, float *partial, double *sums) {
    for (int64_t i = 0; i < count; i++) sums[i] += partial[i];
    memset(partial, 0, (size_t)count * sizeof *partial);
}

void kt_expect(kt_work *work, const kt_rate *rate, int64_t n_sources, kt_train *sources,
               kt_lags lags, double *sums) {
    const kt_lags padded = {lags.first, kt_ceil_div(lags.count, CHUNK) * CHUNK};
    float *tile = KT_TAKE(work, float, TILE + padded.count + CHUNK);
    float *partials = KT_TAKE(work, float, n_sources * padded.count);
    bool *needed = KT_TAKE(work, bool, (TILE + padded.count) / CHUNK + 2);
    if (work->out_of_memory) return;
    memset(partials, 0, (size_t)(n_sources * padded.count) * sizeof *partials);

    reader r = {rate, 0, 0};
    for (int64_t turn = 0; !kt_halted_at(work, turn); turn++) {
        int64_t origin = INT64_MAX;
        for (int64_t s = 0; s < n_sources; s++)
            if (sources[s].count) origin = kt_min(origin, sources[s].steps[0] + lags.first);
        if (origin == INT64_MAX) break;
        mark_needed(origin, n_sources, sources, padded, needed);
        write_tile(&r, origin, (TILE + padded.count) / CHUNK, needed, tile);
        for (int64_t s = 0; s < n_sources; s++) {
            kt_train *train = sources + s;
            float *partial = partials + s * padded.count;
            while (train->count && *train->steps + lags.first - origin < TILE) {
                const int64_t most = 1 + (train->count - 1) % EXACT_EVENTS;
                int64_t count = 1;
                while (count < most && train->steps[count] + lags.first - origin < TILE) count++;
                work->kernels->add_windows(padded.count, count, train->steps, lags.first - origin,
                                           tile, partial);
                train->steps += count, train->count -= count;
                if (count == most) move_to_doubles(lags.count, partial, sums + s * lags.count);
            }
        }
    }
}
