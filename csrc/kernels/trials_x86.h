/* Several trials at once: one in each bit of a byte, or for counts in each byte of a vector. */
#include "../sampler_counts.h"

KERNEL void put_in_octets(int64_t n, const int8_t *const states[KT_OCTET],
                          int8_t *restrict octets) {
    for (int64_t i = 0; i < n; i++) {
        uint8_t octet = 0;
        KT_UNROLL for (int k = 0; k < KT_OCTET; k++) octet |= states[k][i] < 0 ? 0x80 >> k : 0;
        octets[i] = (int8_t)octet;
    }
}

/* Four perfect shuffles transpose 16 by 16 bytes. */
HELPER void transpose_bytes(__m128i x[16]) {
    KT_UNROLL for (int round = 0; round < 4; round++) {
        __m128i y[16];
        KT_UNROLL for (int i = 0; i < 8; i++) {
            y[2 * i] = _mm_unpacklo_epi8(x[i], x[i + 8]);
            y[2 * i + 1] = _mm_unpackhi_epi8(x[i], x[i + 8]);
        }
        KT_UNROLL for (int i = 0; i < 16; i++) x[i] = y[i];
    }
}

KERNEL void put_abreast(int64_t n, const int8_t *const states[KT_ABREAST], kt_abreast *spins) {
    for (int64_t i = 0; i < n; i += 16) {
        const int64_t first = kt_min(i, n - 16); /* the last square overlaps the one before */
        __m128i x[16];
        KT_UNROLL for (int k = 0; k < 16; k++)
            x[k] = _mm_loadu_si128((const __m128i *)(states[k] + first));
        transpose_bytes(x);
        KT_UNROLL for (int k = 0; k < 16; k++) _mm_storeu_si128((__m128i *)spins[first + k], x[k]);
    }
}

/* Write each bundle's sum to the place of its spin. */
HELPER void sum_abreast(const kt_chunk *chunk, const kt_abreast *spins, __m128i *sums) {
    enum { AT_ONCE = KT_SLICE / 2 }; /* sums that stay in registers */
    for (int b = 0, first = 0; b < chunk->n_bundles; b += AT_ONCE) {
        const int lane = b % KT_SLICE, end = first + chunk->n_terms[b / KT_SLICE];
        __m128i own[AT_ONCE] = {0};
        for (int k = first; k < end; k++) KT_UNROLL for (int i = 0; i < AT_ONCE; i++) {
            const int8_t *source = spins[chunk->inputs[k][lane + i]];
            const __m128i input = _mm_loadu_si128((const __m128i *)source);
            const __m128i sign = _mm_set1_epi8(chunk->terms[k].signs[lane + i]);
            own[i] = _mm_add_epi8(own[i], _mm_sign_epi8(input, sign));
        }
        KT_UNROLL for (int i = 0; i < AT_ONCE; i++)
            if (b + i < chunk->n_bundles) sums[chunk->spins[b + i]] = own[i];
        if (lane + AT_ONCE == KT_SLICE) first = end;
    }
}

/* The same for the spins whose sums round, with the even and odd terms apart as in `add_slice`. */
HELPER void round_abreast(const kt_rounding *rounding, const kt_temperature *temperature,
                          const kt_abreast *spins, kt_abreast *sums) {
    enum { WIDTH = 2 * LANES, PARTS = KT_ABREAST / WIDTH };
    const kt_temperature unstored = {.scale = temperature->scale};
    const float size = temperature->size;
    for (int r = 0; r < rounding->count; r++) {
        const kt_slice *slice = rounding->slices + r / KT_SLICE;
        _Alignas(64) float fields[KT_ABREAST];
        KT_UNROLL for (int part = 0; part < PARTS; part++) {
            floats due = OP(setzero_ps)(), other = due;
            for (int k = 0; k < slice->terms; k++) {
                const int8_t *input = spins[slice->indices[k * KT_SLICE + r % KT_SLICE]];
                const float weight = kt_weight_of(slice, &unstored, k, r % KT_SLICE);
                const floats pull = OP(mul_ps)(OP(cvtepi32_ps)(load_widened(input + part * WIDTH)),
                                               OP(set1_ps)(weight));
                const floats sum = OP(add_ps)(due, pull);
                due = other, other = sum;
            }
            OP(store_ps)(fields + part * WIDTH, OP(add_ps)(due, other));
        }
        int8_t *restrict own = sums[rounding->spins[r]];
        KT_VECTORIZE for (int i = 0; i < KT_ABREAST; i++)
            own[i] = kt_count_of(fields[i], size);
    }
}

KERNEL void count_abreast(const kt_chunk *chunk, const kt_temperature *temperature,
                          const kt_abreast *spins, int8_t *counts) {
    __m128i sums[KT_CHUNK] = {0};
    sum_abreast(chunk, spins, sums);
    round_abreast(&chunk->rounding, temperature, spins, (kt_abreast *)sums);
    for (int i = 0; i < KT_CHUNK; i += 16) {
        __m128i x[16];
        KT_UNROLL for (int k = 0; k < 16; k++) x[k] = sums[i + k];
        transpose_bytes(x);
        KT_UNROLL for (int k = 0; k < 16; k++)
            _mm_storeu_si128((__m128i *)(counts + k * KT_CHUNK + i), x[k]);
    }
}
