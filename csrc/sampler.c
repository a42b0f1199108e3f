/* Steps of the parallel-update dynamics. */
#include "sampler.h"

#include <math.h>

enum { CHUNK = 512 }; /* spins whose noise and fields stay in the first-level cache */

void kt_sweep(const kinetic_sampler *sampler, const kt_stream *stream, const double *h,
              const int8_t *now, int8_t *next, int64_t begin, int64_t end) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    _Alignas(64) uint32_t noise[CHUNK];
    _Alignas(64) float field[CHUNK];
    int8_t padded[CHUNK];
    for (int64_t first = begin; first < end; first += CHUNK) {
        const int count = (int)kt_min(CHUNK, end - first);
        if (count % 32) memset(field + count / 32 * 32, 0, 32 * sizeof *field);
        for (int i = 0; h && i < count; i++) field[i] = (float)(sampler->scale * h[first + i]);
        kernels->add_inputs(sampler, now, first, count, h != NULL, field);
        kernels->draw(stream, first, count, noise);
        kernels->decide(field, noise, count, count % 32 ? padded : next + first);
        if (count % 32) memcpy(next + first, padded, (size_t)count);
    }
}

static bool valid_trial(int64_t trial) { return trial >= 0 && trial <= UINT32_MAX; }

kinetic_status kinetic_random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state) {
    if (!state) return KINETIC_ERROR_NULL;
    if (n < 1 || n > INT32_MAX || !valid_trial(trial)) return KINETIC_ERROR_SIZE;
    const kt_stream before_time_zero = {seed, (uint64_t)trial, UINT64_MAX};
    uint32_t noise[CHUNK];
    for (int64_t first = 0; first < n; first += CHUNK) {
        int count = (int)kt_min(CHUNK, n - first);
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
    if (!sampler || !state) return KINETIC_ERROR_NULL;
    const int64_t n = sampler->n;
    if (!valid_trial(trial) || time < 0 || steps < 0 || steps > INT64_MAX - time ||
        (h && h_stride != 0 && h_stride < n))
        return KINETIC_ERROR_SIZE;
    if (!valid_inputs(n, steps, h, h_stride, state)) return KINETIC_ERROR_VALUE;
    int8_t *spare = trajectory ? NULL : malloc((size_t)n);
    if (!trajectory && !spare) return KINETIC_ERROR_MEMORY;

    const int8_t *now = state;
    for (int64_t k = 0; k < steps; k++) {
        int8_t *next = trajectory ? trajectory + k * n : now == state ? spare : state;
        kt_stream stream = {seed, (uint64_t)trial, (uint64_t)(time + k)};
        kt_sweep(sampler, &stream, h ? h + k * h_stride : NULL, now, next, 0, n);
        now = next;
    }
    memmove(state, now, (size_t)n);
    free(spare);
    return KINETIC_OK;
}
