/* Steps of the dynamics: parallel, partial or sequential. */
#include <math.h>

#include "sampler_counts.h"

/* Which spins are updated is drawn from a stream of its own, at times that no step reaches. */
static kt_stream choices_of(const kt_stream *stream) {
    return (kt_stream){stream->seed, stream->trial, stream->time | (uint64_t)1 << 63};
}

float kt_pull_on(const kinetic_sampler *sampler, const int8_t *state, int64_t spin) {
    const kt_slice *slice = sampler->slices + spin / KT_SLICE;
    const int lane = (int)(spin % KT_SLICE);
    float sums[2] = {0, 0};
    for (int64_t k = 0; k < slice->terms; k++)
        sums[k % 2] += slice->weights[k][lane] * (float)state[kt_input_of(slice, k, lane)];
    return sums[0] + sums[1];
}

/* N updates, each of one spin picked at random, which sees all the updates before it. */
static void sweep_sequentially(const kinetic_sampler *sampler, const kt_stream *stream,
                               const double *h, int8_t *state) {
    const kt_stream choices = choices_of(stream);
    _Alignas(64) uint32_t noise[KT_CHUNK], picks[2 * KT_CHUNK];
    for (int64_t first = 0; first < sampler->n; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
        sampler->kernels->draw(stream, first, count, noise);
        sampler->kernels->draw(&choices, 2 * first, 2 * count, picks);
        for (int k = 0; k < count; k++) {
            /* With 64 bits, no spin is picked measurably more often than another. */
            const uint64_t pick = (uint64_t)picks[2 * k] << 32 | picks[2 * k + 1];
            const int64_t spin = (int64_t)(pick % (uint64_t)sampler->n);
            float field = kt_pull_on(sampler, state, spin);
            if (h) field += (float)(sampler->scale * h[spin]);
            kt_sweep_portable.decide(&field, noise + k, 1, state + spin);
        }
    }
}

/* Put back the spins that are not updated in this step. */
static void undo_updates(const kt_sweep_kernels *kernels, const kt_stream *stream, double update,
                         int64_t first, int count, const int8_t *now, int8_t *restrict next) {
    const kt_stream choices = choices_of(stream);
    const uint32_t threshold = (uint32_t)(update * 0x1p32);
    _Alignas(64) uint32_t noise[KT_CHUNK];
    kernels->draw(&choices, first, count, noise);
    for (int i = 0; i < count; i++) {
        const int8_t old = now[first + i], drawn = next[first + i];
        next[first + i] = noise[i] < threshold ? drawn : old;
    }
}

/* Write the next state of `count` spins, up to a multiple of 32. */
static void step_by_fields(const kinetic_sampler *sampler, const kt_stream *stream, const double *h,
                           const int8_t *now, int64_t first, int count, int8_t *next) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    _Alignas(64) uint32_t noise[KT_CHUNK];
    _Alignas(64) float field[KT_CHUNK];
    if (count % 32) memset(field + count / 32 * 32, 0, 32 * sizeof *field);
    for (int i = 0; h && i < count; i++) field[i] = (float)(sampler->scale * h[first + i]);
    kernels->add_inputs(sampler->slices + first / KT_SLICE, now, count, h != NULL, field);
    kernels->draw(stream, first, count, noise);
    kernels->decide(field, noise, count, next);
}

void kt_sweep(const kinetic_sampler *sampler, const kt_stream *stream, double update,
              const double *h, const int8_t *now, int8_t *next, int64_t begin, int64_t end) {
    if (update == KINETIC_SEQUENTIAL) {
        sweep_sequentially(sampler, stream, h, memcpy(next, now, (size_t)sampler->n));
        return;
    }
    int8_t padded[KT_CHUNK];
    kt_packed packed = {0};
    const bool by_counts = sampler->counting && !h && kt_pack_state(sampler, now, &packed);
    for (int64_t first = begin; first < end; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, end - first);
        const bool is_whole = first % KT_CHUNK == 0 && (count == KT_CHUNK || end == sampler->n);
        int8_t *out = count % KT_WIDEST ? padded : next + first;
        if (by_counts && is_whole) kt_step_by_counts(sampler, stream, &packed, first, out);
        else step_by_fields(sampler, stream, h, now, first, count, out);
        if (count % KT_WIDEST) memcpy(next + first, padded, (size_t)count);
        if (update < 1) undo_updates(sampler->kernels, stream, update, first, count, now, next);
    }
    kt_free(packed.planes);
}

static bool valid_trial(int64_t trial) { return trial >= 0 && trial <= UINT32_MAX; }

kinetic_status kinetic_random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state) {
    if (!state) return KINETIC_ERROR_NULL;
    if (n < 1 || n > INT32_MAX || !valid_trial(trial)) return KINETIC_ERROR_SIZE;
    const kt_stream before_time_zero = {seed, (uint64_t)trial, UINT64_MAX};
    uint32_t noise[KT_CHUNK];
    for (int64_t first = 0; first < n; first += KT_CHUNK) {
        int count = (int)kt_min(KT_CHUNK, n - first);
        kt_sweep_portable.draw(&before_time_zero, first, count, noise);
        for (int i = 0; i < count; i++) state[first + i] = noise[i] >> 31 ? 1 : -1;
    }
    return KINETIC_OK;
}

static bool valid_inputs(int64_t n, int64_t steps, const double *h, int64_t h_stride,
                         const int8_t *state) {
    int bad = 0;
    for (int64_t i = 0; i < n; i++) bad |= abs(state[i]) != 1;
    for (int64_t k = 0; h && k < (h_stride ? steps : 1); k++)
        for (int64_t i = 0; i < n; i++) bad |= !isfinite(h[k * h_stride + i]);
    return !bad;
}

kinetic_status kinetic_sampler_run(const kinetic_sampler *sampler, uint64_t seed, int64_t trial,
                                   int64_t time, int64_t steps, const double *h, int64_t h_stride,
                                   int8_t *state, int8_t *trajectory) {
    return kinetic_sampler_run_updating(sampler, 1, seed, trial, time, steps, h, h_stride, state,
                                        trajectory);
}

kinetic_status kinetic_sampler_run_updating(const kinetic_sampler *sampler, double update,
                                            uint64_t seed, int64_t trial, int64_t time,
                                            int64_t steps, const double *h, int64_t h_stride,
                                            int8_t *state, int8_t *trajectory) {
    if (!sampler || !state) return KINETIC_ERROR_NULL;
    if (update != KINETIC_SEQUENTIAL && !(update > 0 && update <= 1)) return KINETIC_ERROR_VALUE;
    const int64_t n = sampler->n;
    if (!valid_trial(trial) || time < 0 || steps < 0 || steps > INT64_MAX - time ||
        (h && h_stride != 0 && h_stride < n))
        return KINETIC_ERROR_SIZE;
    if (!valid_inputs(n, steps, h, h_stride, state)) return KINETIC_ERROR_VALUE;
    int8_t *spare = trajectory ? NULL : malloc((size_t)n);
    if (!trajectory && !spare) return KINETIC_ERROR_MEMORY;

    kinetic_sampler own = *sampler; /* which other threads may be using */
    const bool is_long = steps >= KT_WORTH_ROUTES && !h && update != KINETIC_SEQUENTIAL;
    own.routed = is_long ? kt_plan_routes(sampler) : NULL;
    const int8_t *now = state;
    for (int64_t k = 0; k < steps; k++) {
        int8_t *next = trajectory ? trajectory + k * n : now == state ? spare : state;
        kt_stream stream = {seed, (uint64_t)trial, (uint64_t)(time + k)};
        kt_sweep(&own, &stream, update, h ? h + k * h_stride : NULL, now, next, 0, n);
        now = next;
    }
    memmove(state, now, (size_t)n);
    kt_free_counting(own.routed);
    free(spare);
    return KINETIC_OK;
}
