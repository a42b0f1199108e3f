/* The sums of patterns.h in single precision, for fits that only guide a search. Plain loops, which
 * the compiler vectorises. Each takes at most KT_STRIP patterns, a multiple of 8. */
#include <math.h>

#include "../sampler.h"

#define BITS_OF(c) \
    {c & 1, c >> 1 & 1, c >> 2 & 1, c >> 3 & 1, c >> 4 & 1, c >> 5 & 1, c >> 6 & 1, c >> 7}
#define CODES_4(c) BITS_OF((c)), BITS_OF((c + 1)), BITS_OF((c + 2)), BITS_OF((c + 3))
#define CODES_16(c) CODES_4(c), CODES_4(c + 4), CODES_4(c + 8), CODES_4(c + 12)
#define CODES_64(c) CODES_16(c), CODES_16(c + 16), CODES_16(c + 32), CODES_16(c + 48)
_Alignas(64) static const float CODE_AS_FLOATS[256][8] = {CODES_64(0), CODES_64(64), CODES_64(128),
                                                          CODES_64(192)};

HELPER float multiply_add(float a, float b, float c) {
#ifdef FEATURES
    return fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

HELPER void add_where_set(unsigned code, float value, float *restrict sums) {
    KT_VECTORIZE for (int i = 0; i < 8; i++)
        sums[i] = multiply_add(CODE_AS_FLOATS[code][i], value, sums[i]);
}

/* log(1 + odds) = 2 atanh z, with z at most a third; also 1 / (1 + odds), from one division. */
HELPER float rough_log1p(float odds, float *reciprocal) {
    const float both = 1 / ((1 + odds) * (2 + odds));
    const float z = odds * (1 + odds) * both, square = z * z;
    float series = 2.0f / 11;
    KT_UNROLL for (int k = 9; k > 0; k -= 2) series = multiply_add(series, square, 2.0f / (float)k);
    *reciprocal = both * (2 + odds);
    return series * z;
}

KERNEL double rough_logistic(int64_t n, const double *restrict field, const double *restrict ups,
                             const double *restrict downs, double *restrict residual,
                             double *restrict curvature) {
    /* Short loops overlap better than one long one. */
    float fields[KT_STRIP], odds[KT_STRIP], likely[KT_STRIP], surprises[KT_STRIP];
    for (int64_t u = 0; u < n; u++) {
        fields[u] = (float)field[u];
        odds[u] = kt_odds_against(fields[u] * (float)(2 / LN2));
    }
    for (int64_t u = 0; u < n; u++) surprises[u] = rough_log1p(odds[u], likely + u);
    double losses[KT_STRIP];
    for (int64_t u = 0; u < n; u++) {
        const float H = fields[u], up = (float)ups[u], down = (float)downs[u];
        const float total = up + down, wrong = H < 0 ? up : down, twice = H < 0 ? -2 : 2;
        const float expected = total * odds[u] * likely[u];
        losses[u] = multiply_add(twice * H, wrong, total * surprises[u]);
        residual[u] = twice * (expected - wrong);
        curvature[u] = 4 * expected * likely[u];
    }
    return -weighted_sum(n, losses, NULL);
}

HELPER float as_float(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

HELPER uint32_t as_word(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* sums[c][i] = the sum of the values whose code c has bit i. Codes are `stride` apart.
 *
 * A lone bit in the top four of a float's exponent is a power of two, so a mask makes it a factor
 * with no conversion. The factor, and a scale that keeps the products normal, are divided out. */
KERNEL void rough_sums_by_bit(int64_t n, int64_t n_codes, const uint8_t *codes, int64_t stride,
                              const double *values, double (*sums)[8]) {
    enum { LOWEST = 27 }; /* of those four bits */
    enum { WIDTH = 2 * LANES };
    const double scale = 0x1p64;
    float singles[KT_STRIP];
    uint32_t wide[KT_STRIP];
    for (int64_t u = 0; u < n; u++) singles[u] = (float)(scale * values[u]);
    for (int64_t u = n; u % WIDTH; u++) singles[u] = 0, wide[u] = 0;
    for (int64_t c = 0; c < n_codes; c++, codes += stride) {
        for (int64_t u = 0; u < n; u++) wide[u] = (uint32_t)codes[u] << (LOWEST - 4);
        float lanes[8][WIDTH] = {{0}};
        for (int64_t u = 0; u < n; u += WIDTH) KT_UNROLL for (int bit = 0; bit < 8; bit++)
            KT_VECTORIZE for (int i = 0; i < WIDTH; i++) {
                const uint32_t nibble = bit < 4 ? wide[u + i] << 4 : wide[u + i];
                const float factor = as_float(nibble & 1u << (LOWEST + bit % 4));
                lanes[bit][i] = multiply_add(factor, singles[u + i], lanes[bit][i]);
            }
        KT_UNROLL for (int bit = 0; bit < 8; bit++) {
            float own[8];
            KT_VECTORIZE for (int i = 0; i < 8; i++)
                own[i] = WIDTH > 8 ? lanes[bit][i] + lanes[bit][WIDTH - 8 + i] : lanes[bit][i];
            const float total = ((own[0] + own[4]) + (own[2] + own[6])) +
                                ((own[1] + own[5]) + (own[3] + own[7]));
            sums[c][bit] = total / (scale * as_float(1u << (LOWEST + bit % 4)));
        }
    }
}

/* As sum_by_bit_pair, for any n. Here `a` and `values` are those of the chosen patterns alone. */
KERNEL void rough_sum_by_bit_pair(int64_t n, const uint32_t *which, const uint8_t *a,
                                  const uint8_t *b, const float *values, int a_bits,
                                  double sums[8][8]) {
    _Alignas(64) float bins[256][8];
    memset(bins, 0, sizeof *bins << a_bits);
    int64_t done = 0;
    for (; done + 8 <= n; done += 8) {
        /* Eight addresses from one load, so that no store waits for its own. */
        const uint64_t eight = kt_load64(a + done);
        KT_UNROLL for (int k = 0; k < 8; k++)
            add_where_set(b[which[done + k]], values[done + k], bins[eight >> 8 * k & 255]);
    }
    for (; done < n; done++) add_where_set(b[which[done]], values[done], bins[a[done]]);
    for (int bit = a_bits - 1, half = 1 << bit; bit >= 0; bit--, half /= 2) {
        float upper[8] = {0};
        for (int code = 0; code < half; code++) KT_VECTORIZE for (int i = 0; i < 8; i++)
            upper[i] += bins[half + code][i], bins[code][i] += bins[half + code][i];
        for (int i = 0; i < 8; i++) sums[bit][i] = upper[i];
    }
}

/* take_counts, sum_counts and bin_counts in one pass. sums[k] += values[k] @ counts, and the bins
 * of each code get values[0] @ counts. Codes are `stride` apart. */
KERNEL void rough_drain(int64_t n, uint32_t (*restrict counts)[8], const double *const values[3],
                        double *const sums[3], int64_t n_codes, const uint8_t *codes,
                        int64_t stride, float (*restrict bins)[KT_BINS][8]) {
    _Alignas(64) float weighted[KT_STRIP][8], singles[3][KT_STRIP], parts[3][8] = {{0}};
    for (int k = 0; k < 3; k++)
        for (int64_t u = 0; u < n; u++) singles[k][u] = (float)values[k][u];
    for (int64_t u = 0; u < n; u++) KT_VECTORIZE for (int i = 0; i < 8; i++) {
        const float count = (float)(int32_t)counts[u][i];
        counts[u][i] = 0;
        parts[0][i] += weighted[u][i] = count * singles[0][u];
        parts[1][i] = multiply_add(count, singles[1][u], parts[1][i]);
        parts[2][i] = multiply_add(count, singles[2][u], parts[2][i]);
    }
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < 8; i++) sums[k][i] += parts[k][i];
    for (int64_t c = 0; c < n_codes; c++)
        for (int64_t first = 0; first < n; first += 8) {
            const uint64_t eight = kt_load64(codes + c * stride + first);
            KT_UNROLL for (int k = 0; k < 8; k++) {
                const unsigned code = eight >> 8 * k & 255;
                float *restrict bin = bins[c][code ? code : 256u + k];
                KT_VECTORIZE for (int i = 0; i < 8; i++) bin[i] += weighted[first + k][i];
            }
        }
}
