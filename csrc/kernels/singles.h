/* Rows of single precision along time, whose lengths are multiples of 32. */
#include <math.h>

#include "../sampler.h"

KERNEL void add_where(int64_t n, const uint8_t *restrict bits, float value, float *restrict x) {
    uint32_t masks[32];
    for (int b = 0; b < 32; b++) masks[b] = 1u << b;
    for (; n > 0; n -= 32, bits += 4, x += 32) {
        const uint32_t word = bits[0] | bits[1] << 8 | bits[2] << 16 | (uint32_t)bits[3] << 24;
        KT_VECTORIZE for (int b = 0; b < 32; b++) x[b] += word & masks[b] ? value : 0;
    }
}

KERNEL void pack_negative(int64_t n, const float *restrict x, uint8_t *restrict bits) {
    uint32_t masks[32];
    for (int b = 0; b < 32; b++) masks[b] = 1u << b;
    for (; n > 0; n -= 32, bits += 4, x += 32) {
        uint32_t word = 0;
        KT_VECTORIZE for (int b = 0; b < 32; b++) word |= x[b] < 0 ? masks[b] : 0;
        for (int byte = 0; byte < 4; byte++) bits[byte] = (uint8_t)(word >> 8 * byte);
    }
}

KERNEL void tanh_singles(int64_t n, const float *restrict x, float *restrict y) {
    for (int64_t t = 0; t < n; t++) {
        const float odds = kt_odds_against(x[t] * (float)(2 / LN2));
        y[t] = copysignf((1 - odds) / (1 + odds), x[t]);
    }
}

KERNEL double dot_singles(int64_t n, const float *restrict x, const float *restrict y) {
    float sums[32] = {0};
    for (; n > 0; n -= 32, x += 32, y += 32)
        KT_UNROLL for (int half = 0; half < 32; half += 16)
            KT_UNROLL for (int i = half; i < half + 16; i++) sums[i] += x[i] * y[i];
    for (int half = 16; half > 0; half /= 2)
        for (int i = 0; i < half; i++) sums[i] += sums[half + i];
    return sums[0];
}
