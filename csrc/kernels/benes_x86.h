/* Send bits, aligned to a vector, through a Beneš network. */
#include "../benes.h"

enum { VECTOR_BITS = 8 * sizeof(ints) };

HELPER ints differences(ints a, ints b, ints swaps) {
    return BITWISE(and)(BITWISE(xor)(a, b), swaps);
}

HELPER void swap_between_vectors(int64_t n, int64_t distance, const ints *swaps, ints *x) {
    for (int64_t pair = 0; pair < n / 2; pair++) {
        const int64_t i = pair + (pair & -distance);
        const ints a = x[i], b = x[i + distance], flips = differences(a, b, swaps[i]);
        x[i] = BITWISE(xor)(a, flips), x[i + distance] = BITWISE(xor)(b, flips);
    }
}

HELPER void swap_between_words(int64_t n, int distance, const ints *swaps, ints *x) {
    static const int32_t lanes[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const ints partners =
        BITWISE(xor)(BITWISE(loadu)((const void *)lanes), OP(set1_epi32)(distance));
    for (int64_t i = 0; i < n; i++) {
        const ints flips = differences(x[i], take_lanes(x[i], partners), swaps[i]);
        x[i] = BITWISE(xor)(BITWISE(xor)(x[i], flips), take_lanes(flips, partners));
    }
}

HELPER void swap_within_words(int64_t n, int distance, const ints *swaps, ints *x) {
    const ints shift = OP(set1_epi32)(distance);
    for (int64_t i = 0; i < n; i++) {
        const ints flips = differences(x[i], OP(srlv_epi32)(x[i], shift), swaps[i]);
        x[i] = BITWISE(xor)(BITWISE(xor)(x[i], flips), OP(sllv_epi32)(flips, shift));
    }
}

KERNEL void permute_bits(const kt_benes *network, uint8_t *bits) {
    const int64_t n = 8 * kt_benes_bytes(network) / VECTOR_BITS;
    const ints *swaps = (const ints *)network->swaps;
    for (int stage = 0; stage < 2 * network->levels - 1; stage++, swaps += n) {
        const int64_t distance = kt_benes_distance(network, stage);
        if (distance < 32) swap_within_words(n, (int)distance, swaps, (ints *)bits);
        else if (distance < VECTOR_BITS)
            swap_between_words(n, (int)distance / 32, swaps, (ints *)bits);
        else swap_between_vectors(n, distance / VECTOR_BITS, swaps, (ints *)bits);
    }
}
