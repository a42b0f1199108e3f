/* Steps by counts: add up each spin's inputs in bytes, and decide from those. */
#include "sampler_counts.h"

/* Defines the sums of a chunk's bundles, for a byte of one trial or a word of eight. */
#define DEFINE_SUM_BUNDLES(name, type)                                                         \
    static void name(const kt_chunk *chunk, const type *restrict state, type *restrict counts) { \
        type sums[KT_CHUNK + 1], *sum = sums;                                                  \
        const uint32_t *input = chunk->inputs;                                                 \
        KT_UNROLL for (int size = 1; size <= KT_UNROLLED; size++)                              \
            for (const type *end = sum + chunk->of_size[size - 1]; sum < end; input += size) { \
                type own = state[input[0]];                                                    \
                KT_UNROLL for (int k = 1; k < size; k++) own += state[input[k]];               \
                *sum++ = own;                                                                  \
                KT_KEEP_SCALAR;                                                                \
            }                                                                                  \
        for (; sum < sums + chunk->n_bundles; sum++) {                                         \
            *sum = 0;                                                                          \
            for (uint32_t left = *input++; left > 0; left--) *sum += state[*input++];          \
        }                                                                                      \
        *sum = 0;                                                                              \
        if (chunk->n_bundles < FEW_BUNDLES) {                                                  \
            memset(counts, 0, KT_CHUNK * sizeof *counts);                                      \
            for (int b = 0; b < chunk->n_bundles; b++) counts[chunk->spins[b]] = sums[b];      \
        } else KT_UNROLL for (int i = 0; i < KT_CHUNK; i++) {                                  \
            counts[i] = sums[chunk->bundles[i]];                                               \
            KT_KEEP_SCALAR;                                                                    \
        }                                                                                      \
    }
enum { FEW_BUNDLES = KT_CHUNK / 4 };
DEFINE_SUM_BUNDLES(sum_bundles, uint8_t)
DEFINE_SUM_BUNDLES(sum_bundles_of_eight, uint64_t)

int8_t *kt_both_signs(int64_t n, const int8_t *restrict state) {
    int8_t *memory = malloc(2 * (size_t)(n + KT_CHUNK));
    if (!memory) return NULL;
    int8_t *both = memcpy(memory + KT_CHUNK, state, (size_t)n), *restrict opposite = both + n;
    KT_UNROLL for (int64_t i = 0; i < n; i++) opposite[i] = (int8_t)-state[i];
    return both;
}

/* Add the diagonals to the counts, draw the noise, and decide. */
static void finish_chunk(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                         int64_t first, const int8_t *counts, int8_t *next) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
    _Alignas(64) uint32_t noise[KT_CHUNK];
    uint32_t close_calls[KT_CHUNK / 32];
    kernels->draw(stream, first, count, noise);
    if (!kernels->decide_by_counts(sampler->counting, first, now, noise, count, counts, next,
                                   close_calls))
        return;
    for (int word = 0; 32 * word < count; word++)
        for (uint32_t left = close_calls[word]; left; left &= left - 1) {
            const int i = 32 * word + kt_lowest_bit(left);
            if (i >= count) break;
            const float field = kt_pull_on(sampler, now, first + i);
            kt_sweep_portable.decide(&field, noise + i, 1, next + i);
        }
}

void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                       int64_t first, int8_t *next) {
    _Alignas(64) uint8_t counts[KT_CHUNK];
    sum_bundles(sampler->counting->chunks + first / KT_CHUNK, (const uint8_t *)now, counts);
    finish_chunk(sampler, stream, now, first, (int8_t *)counts, next);
}

bool kt_wants_eights(const kinetic_sampler *sampler) {
    return sampler->counting && !sampler->counting->has_diagonals;
}

void kt_sweep_eight(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                    int8_t *next, int64_t stride, uint64_t *words) {
    const int64_t n = sampler->n;
    sampler->kernels->pack_eight(n, now, stride, words);
    for (int64_t first = 0; first < n; first += KT_CHUNK) {
        _Alignas(64) uint64_t sums[KT_CHUNK];
        _Alignas(64) int8_t counts[KT_EIGHT][KT_CHUNK], spins[KT_CHUNK];
        sum_bundles_of_eight(sampler->counting->chunks + first / KT_CHUNK, words, sums);
        sampler->kernels->unpack_eight(sums, counts[0]);
        for (int k = 0; k < KT_EIGHT; k++) {
            const kt_stream own = {stream->seed, stream->trial + (uint64_t)k, stream->time};
            finish_chunk(sampler, &own, now + k * stride, first, counts[k], spins);
            memcpy(next + k * stride + first, spins, (size_t)kt_min(KT_CHUNK, n - first));
        }
    }
}
