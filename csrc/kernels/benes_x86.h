/* Send bits, aligned to a vector, through a Beneš network. */
#include "../benes.h"

/* The middle stages stay within a block of vectors, which goes through them all in registers. */
enum { VECTOR_BITS = 8 * sizeof(ints), BLOCK = 4, BLOCK_LEVELS = VECTOR_BITS == 256 ? 10 : 11 };

HELPER ints differences(ints a, ints b, ints swaps) {
    return BITWISE(and)(BITWISE(xor)(a, b), swaps);
}

HELPER void swap_between_vectors(ints swaps, ints *a, ints *b) {
    const ints flips = differences(*a, *b, swaps);
    *a = BITWISE(xor)(*a, flips), *b = BITWISE(xor)(*b, flips);
}

HELPER ints swap_within_vector(int distance, ints swaps, ints x) {
    if (distance < KT_WORD_BITS) {
        const ints flips = differences(x, OP(srli_epi32)(x, distance), swaps);
        return BITWISE(xor)(BITWISE(xor)(x, flips), OP(slli_epi32)(flips, distance));
    }
    static const int32_t lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const ints partners =
        BITWISE(xor)(BITWISE(loadu)((const void *)lanes), OP(set1_epi32)(distance / KT_WORD_BITS));
    const bool is_near = distance < 8 * (int)sizeof(__m128i); /* within that, shuffles are faster */
    const ints moved =
        is_near ? AS_INTS(OP(permutevar_ps)(AS_FLOATS(x), partners)) : take_lanes(x, partners);
    return BITWISE(xor)(x, differences(x, moved, swaps));
}

HELPER void swap_in_block(int distance, const ints *swaps, ints x[BLOCK]) {
    const int apart = distance / VECTOR_BITS;
    KT_UNROLL for (int i = 0; i < BLOCK; i++)
        if (apart == 0) x[i] = swap_within_vector(distance, swaps[i], x[i]);
        else if (!(i & apart)) swap_between_vectors(swaps[i], x + i, x + i + apart);
}

/* The swaps of one stage and the next lie n vectors apart. */
HELPER void middle_stages(int64_t n, const ints *swaps, ints *block) {
    ints x[BLOCK];
    KT_UNROLL for (int i = 0; i < BLOCK; i++) x[i] = block[i];
    KT_UNROLL for (int level = BLOCK_LEVELS - 1; level > 0; level--, swaps += n)
        swap_in_block(1 << level, swaps, x);
    KT_UNROLL for (int level = 0; level < BLOCK_LEVELS; level++, swaps += n)
        swap_in_block(1 << level, swaps, x);
    KT_UNROLL for (int i = 0; i < BLOCK; i++) block[i] = x[i];
}

HELPER void outer_stage(int64_t n, int64_t apart, const ints *swaps, ints *x) {
    for (int64_t pair = 0; pair < n / 2; pair += BLOCK) {
        const int64_t first = pair + (pair & -apart);
        KT_UNROLL for (int i = 0; i < BLOCK; i++)
            swap_between_vectors(swaps[first + i], x + first + i, x + first + i + apart);
    }
}

KERNEL void permute_bits(const kt_benes *network, uint8_t *bits) {
    const int64_t n = 8 * kt_benes_bytes(network) / VECTOR_BITS;
    const ints *swaps = (const ints *)network->swaps;
    ints *x = (ints *)bits;
    for (int64_t apart = n / 2; apart >= BLOCK; apart /= 2, swaps += n)
        outer_stage(n, apart, swaps, x);
    for (int64_t i = 0; i < n; i += BLOCK) middle_stages(n, swaps + i, x + i);
    swaps += (2 * BLOCK_LEVELS - 1) * n;
    for (int64_t apart = BLOCK; apart < n; apart *= 2, swaps += n) outer_stage(n, apart, swaps, x);
}
