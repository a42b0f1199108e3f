/* Steps by counts: add up each spin's inputs in bytes, and decide from those. */
#include "sampler_counts.h"

/* Defines a way from the bundles' sums, which end in a zero, back to the order of the spins: for a
 * byte of one trial or a word of eight. */
#define DEFINE_UNSORT(name, type)                                                             \
    static void name(const kt_chunk *chunk, const type *restrict sums, type *restrict counts) { \
        if (chunk->n_bundles < FEW_BUNDLES) {                                                 \
            memset(counts, 0, KT_CHUNK * sizeof *counts);                                     \
            for (int b = 0; b < chunk->n_bundles; b++) counts[chunk->spins[b]] = sums[b];     \
        } else KT_UNROLL for (int i = 0; i < KT_CHUNK; i++) {                                 \
            counts[i] = sums[chunk->bundles[i]];                                              \
            KT_KEEP_SCALAR;                                                                   \
        }                                                                                     \
    }
enum { FEW_BUNDLES = KT_CHUNK / 2 };
DEFINE_UNSORT(unsort, int8_t)
DEFINE_UNSORT(unsort_eight, uint64_t)

static void sum_bundles_of_eight(const kt_chunk *chunk, const uint64_t *words, uint64_t *sums) {
    enum { AT_ONCE = KT_SLICE / 2 }; /* sums that stay in registers */
    uint32_t(*inputs)[KT_SLICE] = chunk->inputs;
    for (int group = 0; group * KT_SLICE < chunk->n_bundles; inputs += chunk->n_terms[group++])
        for (int first = 0; first < KT_SLICE; first += AT_ONCE, sums += AT_ONCE) {
            uint64_t own[AT_ONCE] = {0};
            for (int k = 0; k < chunk->n_terms[group]; k++) {
                KT_UNROLL for (int i = 0; i < AT_ONCE; i++) own[i] += words[inputs[k][first + i]];
                KT_KEEP_SCALAR;
            }
            KT_UNROLL for (int i = 0; i < AT_ONCE; i++) sums[i] = own[i];
        }
}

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
    if (!kernels->decide_by_counts(counting, first, now, noise, count, counts, next, close_calls))
        return;
    for (int word = 0; 32 * word < count; word++)
        for (uint32_t left = close_calls[word]; left; left &= left - 1) {
            const int i = 32 * word + kt_lowest_bit(left);
            if (i >= count) break;
            const float field = kt_pull_on(sampler, now, first + i);
            kt_sweep_portable.decide(&field, noise + i, 1, next + i);
        }
}

void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream,
                       const kt_packed *now, int64_t first, int8_t *next) {
    const kt_chunk *chunk = now->counting->chunks + first / KT_CHUNK;
    _Alignas(64) int8_t sums[KT_CHUNK + 1], counts[KT_CHUNK];
    sampler->kernels->sum_bundles(chunk, now->bits, sums);
    sums[chunk->n_bundles] = 0;
    unsort(chunk, sums, counts);
    sampler->kernels->add_routed(chunk, now->planes + first / 8, now->counting->routes.stride,
                                 (int)kt_min(KT_CHUNK, sampler->n - first), counts);
    finish_chunk(sampler, now->counting, stream, now->spins, first, counts, next);
}

bool kt_wants_eights(const kinetic_sampler *sampler) {
    return sampler->counting && !sampler->counting->has_diagonals;
}

void kt_sweep_eight(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                    int8_t *next, int64_t stride, uint64_t *words) {
    const int64_t n = sampler->n;
    sampler->kernels->pack_eight(n, now, stride, words);
    for (int64_t first = 0; first < n; first += KT_CHUNK) {
        _Alignas(64) uint64_t sorted[KT_CHUNK + 1], sums[KT_CHUNK];
        _Alignas(64) int8_t counts[KT_EIGHT][KT_CHUNK], spins[KT_CHUNK];
        const kt_chunk *chunk = sampler->counting->chunks + first / KT_CHUNK;
        sum_bundles_of_eight(chunk, words, sorted);
        sorted[chunk->n_bundles] = 0;
        unsort_eight(chunk, sorted, sums);
        sampler->kernels->unpack_eight(sums, counts[0]);
        for (int k = 0; k < KT_EIGHT; k++) {
            const kt_stream own = {stream->seed, stream->trial + (uint64_t)k, stream->time};
            int8_t *out = next + k * stride + first;
            const bool is_whole = first + KT_CHUNK <= n;
            finish_chunk(sampler, sampler->counting, &own, now + k * stride, first, counts[k],
                         is_whole ? out : spins);
            if (!is_whole) memcpy(out, spins, (size_t)(n - first));
        }
    }
}
