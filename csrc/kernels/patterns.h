/* Sums over the distinct patterns of one row. Eight inputs, one code, fill PARTS vectors. */

enum { PARTS = 8 / LANES };
#define EACH_PART KT_UNROLL for (int part = 0, at = 0; part < PARTS; part++, at += LANES)

/* The log-likelihood of `ups` and `downs` outcomes under each field, with its first derivative
 * and its negative second derivative. */
KERNEL double logistic(int64_t n, const double *field, const double *ups, const double *downs,
                       double *residual, double *curvature) {
    const vec zero = vec_set(0);
    /* Two short loops overlap better than one long one. */
    for (int64_t u = 0; u < n; u += LANES)
        vec_store(curvature + u, exp_minus_twice(vec_abs(vec_load(field + u))));
    vec loss = zero;
    for (int64_t u = 0; u < n; u += LANES) {
        vec H = vec_load(field + u), up = vec_load(ups + u), down = vec_load(downs + u);
        vec odds = vec_load(curvature + u), likely;
        vec surprise = log1p_and_reciprocal(odds, &likely);
        vec total = vec_add(up, down), wrong = vec_if_less(H, zero, up, down);
        vec expected = vec_mul(total, vec_mul(odds, likely)); /* outcomes against the field */
        vec twice = vec_if_less(H, zero, vec_set(-2), vec_set(2));
        loss = vec_add(loss, vec_fma(vec_mul(twice, H), wrong, vec_mul(total, surprise)));
        vec_store(residual + u, vec_mul(twice, vec_sub(expected, wrong)));
        vec_store(curvature + u, vec_mul(expected, vec_mul(likely, vec_set(4))));
    }
    return -vec_sum(loss);
}

/* sums[i] = the sum of the values whose code has bit i. */
KERNEL void sum_by_bit(int64_t n, const uint8_t *codes, const double *values, double sums[8]) {
    vec sum[4][PARTS];
    KT_UNROLL for (int k = 0; k < 4; k++) EACH_PART sum[k][part] = vec_set(0);
    for (int64_t u = 0; u < n; u += 4)
        KT_UNROLL for (int k = 0; k < 4; k++) EACH_PART
            sum[k][part] = vec_add_where(sum[k][part], codes[u + k] >> at, vec_set(values[u + k]));
    EACH_PART vec_store(sums + at, vec_add(vec_add(sum[0][part], sum[1][part]),
                                           vec_add(sum[2][part], sum[3][part])));
}

/* sums[i] = the sum of the bins whose code has bit i, by folding the bins in half for each bit. */
KERNEL void fold_bins(int bits, double bins[KT_BINS][8], double sums[8][8]) {
    for (int bit = bits - 1, half = 1 << bit; bit >= 0; bit--, half /= 2) EACH_PART {
        vec upper = vec_set(0);
        for (int code = 0; code < half; code++) {
            vec bin = vec_load(bins[half + code] + at);
            upper = vec_add(upper, bin);
            vec_store(bins[code] + at, vec_add(vec_load(bins[code] + at), bin));
        }
        vec_store(sums[bit] + at, upper);
    }
}

/* sums[i][j] = the sum of the values with bit i of a and bit j of b, over n chosen patterns. */
KERNEL void sum_by_bit_pair(int64_t n, const uint32_t *which, const uint8_t *a, const uint8_t *b,
                            const double *values, int a_bits, double sums[8][8]) {
    _Alignas(64) double bins[KT_BINS][8];
    memset(bins, 0, sizeof *bins << a_bits);
    KT_UNROLL for (int64_t i = 0; i < n; i++) {
        uint32_t u = which[i];
        unsigned bits = b[u];
        double *bin = bins[a[u]];
        vec value = vec_set(values[u]);
        EACH_PART vec_store(bin + at, vec_add_where(vec_load(bin + at), bits >> at, value));
    }
    fold_bins(a_bits, bins, sums);
}

HELPER void count_bits(uint32_t code, uint32_t *restrict counts) {
    static const uint32_t bits[8] = {1, 2, 4, 8, 16, 32, 64, 128};
    KT_VECTORIZE for (int i = 0; i < 8; i++) counts[i] += (code & bits[i]) == bits[i];
}

/* counts[u][i] += the transitions of pattern u at which row i of bits is set. */
KERNEL void tally(const uint8_t *const rows[8], int64_t transitions, const uint32_t *trace,
                  uint32_t (*counts)[8]) {
    for (int64_t first = 0; first < transitions; first += KT_BLOCK, trace += KT_BLOCK) {
        uint8_t codes[KT_BLOCK];
        transpose(rows, first / 8, 1, codes);
        for (int base = 0; base < KT_BLOCK; base += 64) {
            uint64_t active = 0;
            for (int r = 0; r < 8 && rows[r]; r++)
                active |= kt_load64(rows[r] + (first + base) / 8);
            if (kt_popcount(active) > 48 && first + base + 64 <= transitions) {
                for (int t = base; t < base + 64; t += 8) {
                    /* A store whose address is still being loaded holds up the loads after it. */
                    uint32_t patterns[8];
                    KT_UNROLL for (int k = 0; k < 8; k++) patterns[k] = trace[t + k] / 2;
                    KT_UNROLL for (int k = 0; k < 8; k++)
                        count_bits(codes[t + k], counts[patterns[k]]);
                }
                continue;
            }
            for (; active; active &= active - 1) {
                int t = base + kt_lowest_bit(active);
                count_bits(codes[t], counts[trace[t] / 2]);
            }
        }
    }
}

/* Move counts into doubles, leaving zeros. */
KERNEL void take_counts(int64_t n, uint32_t *restrict counts, double *restrict values) {
    for (int64_t i = 0; i < n; i++) values[i] = (int32_t)counts[i], counts[i] = 0;
}

/* sums += values @ counts */
KERNEL void sum_counts(int64_t n, double (*counts)[8], const double *values, double sums[8]) {
    EACH_PART {
        vec even = vec_load(sums + at), odd = vec_set(0);
        for (int64_t u = 0; u < n; u += 2) {
            even = vec_fma(vec_load(counts[u] + at), vec_set(values[u]), even);
            odd = vec_fma(vec_load(counts[u + 1] + at), vec_set(values[u + 1]), odd);
        }
        vec_store(sums + at, vec_add(even, odd));
    }
}

/* bins[code] += values @ counts, over the patterns with that code. Code 0 is common and of no use;
 * spreading it over spare bins keeps each addition from waiting for the one before. */
KERNEL void bin_counts(int64_t n, double (*counts)[8], const uint8_t *codes, const double *values,
                       double bins[KT_BINS][8]) {
    for (int64_t first = 0; first < n; first += 8) KT_UNROLL for (int k = 0; k < 8; k++) {
        const int64_t u = first + k;
        double *bin = bins[codes[u] + (codes[u] == 0) * (256 + k)];
        vec value = vec_set(values[u]);
        EACH_PART vec_store(bin + at, vec_fma(vec_load(counts[u] + at), value, vec_load(bin + at)));
    }
}
