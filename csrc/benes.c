/* Find the swaps of a Beneš network, by the looping algorithm. */
#include "benes.h"

static void invert(int32_t size, const int32_t *from, int32_t *to) {
    memset(to, -1, (size_t)size * sizeof *to);
    for (int32_t t = 0; t < size; t++)
        if (from[t] >= 0) to[from[t]] = t;
}

/* Send the bits that nobody wants to the places that want none. */
static void complete(int32_t size, int32_t *from, int32_t *to) {
    invert(size, from, to);
    for (int32_t t = 0, unwanted = 0; t < size; t++) {
        if (from[t] >= 0) continue;
        while (to[unwanted] >= 0) unwanted++;
        from[t] = unwanted++;
    }
}

/* Swap the pair that `place` is in, if it is the upper of the two. */
static void bring_down(int32_t place, int32_t distance, uint8_t *swaps) {
    const int32_t lower = place & ~distance;
    swaps[lower / 8] |= (uint8_t)((place != lower) << lower % 8);
    if (distance >= KT_WORD_BITS) swaps[(lower + distance) / 8] = swaps[lower / 8];
}

/* Set the two stages of one distance, and leave in `inner` what the stages between them must do.
 *
 * The two bits of a pair, in either stage, have to pass through different halves. Sending one bit
 * through the lower half thus decides a whole loop of others. */
static void split(int32_t size, int32_t distance, const int32_t *from, const int32_t *to,
                  uint8_t *first, uint8_t *last, int32_t *inner) {
    memset(inner, -1, (size_t)size * sizeof *inner);
    for (int32_t start = 0; start < size; start++)
        for (int32_t t = start; inner[t] < 0; t = to[from[t ^ distance] ^ distance]) {
            bring_down(from[t], distance, first);
            bring_down(t, distance, last);
            inner[t & ~distance] = from[t] & ~distance;
            inner[t | distance] = from[t ^ distance] | distance;
        }
}

bool kt_plan_benes(kt_benes *network, int32_t *from) {
    const int middle = network->levels - 1;
    const int32_t size = 1 << network->levels;
    const int64_t bytes = kt_benes_bytes(network);
    uint8_t *swaps = network->swaps = kt_allocate((2 * middle + 1) * bytes, 1);
    int32_t *to = malloc(2 * (size_t)size * sizeof *to);
    const bool has_memory = swaps && to;
    if (has_memory) {
        int32_t *inner = to + size;
        memset(swaps, 0, (size_t)((2 * middle + 1) * bytes));
        complete(size, from, to);
        for (int stage = 0; stage < middle; stage++) {
            invert(size, from, to);
            split(size, size >> (stage + 1), from, to, swaps + stage * bytes,
                  swaps + (2 * middle - stage) * bytes, inner);
            memcpy(from, inner, (size_t)size * sizeof *from);
        }
        for (int32_t t = 0; t < size; t += 2) bring_down(from[t], 1, swaps + middle * bytes);
    }
    free(to);
    return has_memory;
}
