/* The field that inputs exert, in single precision, by shuffles that look up two bits at a time. */

/* field[u] += the weights of the bits that are set in pattern u, for KT_STRIP patterns. Each code
 * has eight weights, and codes are `stride` apart. */
KERNEL void rough_fields(int64_t n_codes, const uint8_t *codes, int64_t stride,
                         const float *weights, double *restrict field) {
    _Alignas(64) float sums[KT_STRIP] = {0};
    for (int64_t c = 0; c < n_codes; c++, codes += stride) {
        floats lookups[4];
        KT_UNROLL for (int k = 0; k < 4; k++, weights += 2) {
            const float subsets[4] = {0, weights[0], weights[1], weights[0] + weights[1]};
            lookups[k] = AS_FLOATS(repeat_16_bytes(subsets));
        }
        for (int u = 0; u < KT_STRIP; u += 2 * LANES) {
            const ints code = load_widened((const int8_t *)codes + u);
            floats sum = OP(load_ps)(sums + u);
            KT_UNROLL for (int k = 0; k < 4; k++)
                sum = OP(add_ps)(sum, OP(permutevar_ps)(lookups[k], OP(srli_epi32)(code, 2 * k)));
            OP(store_ps)(sums + u, sum);
        }
    }
    for (int u = 0; u < KT_STRIP; u++) field[u] += sums[u];
}
