/* The passes of a step by counts, with a spin in each byte of a vector. */
#include "../sampler_counts.h"

enum { BYTES = sizeof(ints) };

HELPER ints load_bytes(const void *p) { return BITWISE(loadu)(p); }
HELPER void store_bytes(void *p, ints x) { BITWISE(storeu)(p, x); }

KERNEL void pack_one(int64_t n, const int8_t *state, uint8_t *bits) {
    int64_t i = 0;
    for (; i + BYTES <= n; i += BYTES) {
        const uint64_t word = sign_bits(load_bytes(state + i));
        memcpy(bits + i / 8, &word, BYTES / 8);
    }
    memset(bits + i / 8, 0, (size_t)kt_ceil_div(n - i, 8));
    for (; i < n; i++) bits[i / 8] |= (uint8_t)((state[i] < 0) << i % 8);
}

/* Two indices come with each load, and two registers halve the chain of insertions. */
HELPER __m128i gather_bytes(const uint8_t *bits, const uint32_t *at) {
    __m128i even = _mm_setzero_si128(), odd = even;
    uint64_t two;
#define INSERT_TWO(lane)                                     \
    two = kt_load64((const uint8_t *)(at + lane));           \
    even = _mm_insert_epi8(even, bits[(uint32_t)two], lane); \
    odd = _mm_insert_epi8(odd, bits[two >> 32], lane + 1);
    INSERT_TWO(0) INSERT_TWO(2) INSERT_TWO(4) INSERT_TWO(6)
    INSERT_TWO(8) INSERT_TWO(10) INSERT_TWO(12) INSERT_TWO(14)
    return _mm_or_si128(even, odd);
}

KERNEL void sum_bundles(const kt_chunk *chunk, const uint8_t *bits, int8_t *sums) {
    const kt_term *term = chunk->terms;
    for (int first = 0; first < chunk->n_bundles; first += KT_SLICE) {
        __m128i sum = _mm_setzero_si128();
        for (const kt_term *end = term + chunk->n_terms[first / KT_SLICE]; term < end; term++) {
            const __m128i masks = _mm_loadu_si128((const __m128i *)term->masks);
            const __m128i signs = _mm_loadu_si128((const __m128i *)term->signs);
            const __m128i own = _mm_and_si128(gather_bytes(bits, term->bytes), masks);
            const __m128i spins = _mm_or_si128(_mm_cmpeq_epi8(own, masks), _mm_set1_epi8(1));
            sum = _mm_add_epi8(sum, _mm_sign_epi8(spins, signs));
        }
        _mm_storeu_si128((__m128i *)(sums + first), sum);
    }
}

KERNEL void sum_routed(const kt_chunk *chunk, const uint8_t *bits, int64_t stride, int count,
                       int8_t *restrict counts) {
    for (int i = 0; i < count; i += BYTES) {
        ints sum = OP(set1_epi8)(0);
        for (int k = 0; k < chunk->n_planes; k++)
            sum = OP(add_epi8)(sum, flip_where(bits + k * stride + i / 8,
                                               load_bytes(chunk->planes[k] + i)));
        store_bytes(counts + i, sum);
    }
}

/* Each spin's noise less its threshold, saturated to a byte. */
HELPER ints margins(const ints thresholds[2], ints sizes, const uint32_t *noise) {
    ints bytes[2], tops[4];
    KT_UNROLL for (int b = 0; b < 2; b++)
        bytes[b] = OP(shuffle_epi8)(thresholds[b], as_packed(sizes));
    KT_UNROLL for (int k = 0; k < 4; k++)
        tops[k] = OP(srli_epi32)(load_bytes(noise + BYTES / 4 * k), KT_NOISE_SHIFT);
    const ints low = OP(sub_epi16)(OP(packs_epi32)(tops[0], tops[1]),
                                   OP(unpacklo_epi8)(bytes[0], bytes[1]));
    const ints high = OP(sub_epi16)(OP(packs_epi32)(tops[2], tops[3]),
                                    OP(unpackhi_epi8)(bytes[0], bytes[1]));
    return from_packed(OP(packs_epi16)(low, high));
}

HELPER ints add_diagonals(const kt_chunk *chunk, const int8_t *state, int i, ints counts) {
    const kt_diagonal *diagonal = chunk->diagonals;
    for (int left = chunk->n_diagonals; left > 0; left--, diagonal++)
        counts = OP(add_epi8)(counts, times_spins(load_bytes(diagonal->signs + i),
                                                  load_bytes(state + diagonal->offset + i)));
    return counts;
}

/* Negative in the bytes that are less than `limit`; both are at most 128. */
HELPER ints is_below(ints x, int8_t limit) { return OP(sub_epi8)(x, OP(set1_epi8)(limit)); }

KERNEL bool decide_by_counts(const kt_chunk *chunk, const kt_temperature *temperature,
                             const int8_t *state, const uint32_t *noise, int count,
                             const int8_t *counts, int8_t *restrict spins,
                             uint32_t *restrict close_calls) {
    const ints thresholds[2] = {repeat_16_bytes(temperature->thresholds[0]),
                                repeat_16_bytes(temperature->thresholds[1])};
    uint64_t any = 0;
    for (int i = 0; i < count; i += BYTES) {
        const ints own = add_diagonals(chunk, state, i, load_bytes(counts + i));
        const ints sizes = BITWISE(and)(OP(abs_epi8)(own), OP(set1_epi8)(~KT_BELOW_ZERO));
        const ints margin = margins(thresholds, sizes, noise + i);
        store_bytes(spins + i, as_spins(BITWISE(xor)(margin, own)));

        const ints tie = is_below(OP(abs_epi8)(margin), 2);
        const ints large = OP(sub_epi8)(OP(set1_epi8)(KT_COUNTS - 1), sizes);
        const uint64_t close = sign_bits(BITWISE(or)(tie, large));
        memcpy(close_calls + i / 32, &close, BYTES / 8);
        any |= close;
    }
    return any != 0;
}
