/* Steps by counts: add up each spin's inputs in bytes, and decide from those. */
#include "sampler_counts.h"

bool kt_pack_state(const kinetic_sampler *sampler, const int8_t *state, kt_packed *packed) {
    const kt_counting *counting = sampler->routed ? sampler->routed : sampler->counting;
    const kt_routes *routes = &counting->routes;
    const int64_t n = sampler->n, routed = routes->copies ? kt_benes_bytes(&routes->network) : 0;
    const int64_t with_margins = counting->has_diagonals ? n + 2 * KT_CHUNK : 0;
    uint8_t *planes = kt_allocate(routed + routes->stride + with_margins, 1);
    if (!planes) return false;
    *packed = (kt_packed){counting, state, planes + routed, planes};
    memset(planes, 0, (size_t)(routed + routes->stride));
    sampler->kernels->pack_one(n, state, packed->bits);
    for (int copy = 0; copy < routes->copies; copy++)
        memcpy(planes + copy * routes->stride, packed->bits, (size_t)routes->stride);
    if (routed) sampler->kernels->permute_bits(&routes->network, planes);
    if (with_margins)
        packed->spins = memcpy(packed->bits + routes->stride + KT_CHUNK, state, (size_t)n);
    return true;
}

/* Add the diagonals to the counts, draw the noise, and decide. */
static void finish_chunk(const kinetic_sampler *sampler, const kt_counting *counting,
                         const kt_stream *stream, const int8_t *now, int64_t first,
                         const int8_t *counts, int8_t *next) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
    _Alignas(64) uint32_t noise[KT_CHUNK];
    uint32_t close_calls[KT_CHUNK / 32];
    kernels->draw(stream, first, count, noise);
    if (!kernels->decide_by_counts(counting->chunks + first / KT_CHUNK, &sampler->temperature,
                                   now + first, noise, count, counts, next, close_calls))
        return;
    for (int word = 0; 32 * word < count; word++)
        for (uint32_t left = close_calls[word]; left; left &= left - 1) {
            const int i = 32 * word + kt_lowest_bit(left);
            if (i >= count) break;
            const float field = kt_pull_on(sampler, now, first + i);
            kt_sweep_portable.decide(&field, noise + i, 1, next + i);
        }
}

static void count_rounding(const kinetic_sampler *sampler, const kt_rounding *rounding,
                           const int8_t *now, int8_t *restrict counts) {
    _Alignas(64) float fields[KT_CHUNK];
    _Alignas(64) int8_t own[KT_CHUNK];
    const kt_temperature unstored = {.scale = sampler->temperature.scale};
    const float size = sampler->temperature.size;
    sampler->kernels->add_inputs(rounding->slices, &unstored, now, rounding->count, false, fields);
    for (int r = 0; r < rounding->count; r += KT_SLICE)
        KT_VECTORIZE for (int i = 0; i < KT_SLICE; i++)
            own[r + i] = kt_count_of(fields[r + i], size);
    for (int r = 0; r < rounding->count; r++) counts[rounding->spins[r]] = own[r];
}

void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream,
                       const kt_packed *now, int64_t first, int8_t *next) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    const kt_chunk *chunk = now->counting->chunks + first / KT_CHUNK;
    _Alignas(64) int8_t sums[KT_CHUNK], counts[KT_CHUNK];
    kernels->sum_bundles(chunk, now->bits, sums);
    kernels->sum_routed(chunk, now->planes + first / 8, now->counting->routes.stride,
                        (int)kt_min(KT_CHUNK, sampler->n - first), counts);
    for (int b = 0, end = chunk->n_bundles; b < end; b++) counts[chunk->spins[b]] += sums[b];
    count_rounding(sampler, &chunk->rounding, now->spins, counts);
    finish_chunk(sampler, now->counting, stream, now->spins, first, counts, next);
}

void kt_count_abreast(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                      const int8_t *const states[KT_ABREAST], int8_t *next, int64_t stride,
                      kt_abreast *spare) {
    const int64_t n = sampler->n;
    sampler->kernels->put_abreast(n, states, spare);
    for (int64_t first = 0; first < n; first += KT_CHUNK) {
        _Alignas(64) int8_t counts[KT_ABREAST][KT_CHUNK], spins[KT_CHUNK];
        const bool is_whole = first + KT_CHUNK <= n;
        const kt_chunk *chunk = sampler->counting->chunks + first / KT_CHUNK;
        sampler->kernels->count_abreast(chunk, &sampler->temperature, spare, counts[0]);
        for (int k = 0; k < trials; k++) {
            const kt_stream own = {stream->seed, stream->trial + (uint64_t)k, stream->time};
            int8_t *out = next + k * stride + first;
            finish_chunk(sampler, sampler->counting, &own, states[k], first, counts[k],
                         is_whole ? out : spins);
            if (!is_whole) memcpy(out, spins, (size_t)(n - first));
        }
    }
}
