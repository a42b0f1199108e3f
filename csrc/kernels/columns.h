/* Arithmetic between a column of bits and a column of doubles, whose length is a multiple of 8. */

KERNEL void add_at_bits(int64_t n, const uint8_t *bits, double value, double *x) {
    const vec each = vec_set(value);
    for (int64_t byte = 0; byte < n / 8; byte++, x += 8) {
        const unsigned set = bits[byte];
        EACH_PART vec_store(x + at, vec_add_where(vec_load(x + at), set >> at, each));
    }
}

KERNEL double sum_at_bits(int64_t n, const uint8_t *bits, const double *x) {
    vec sums[PARTS], total = vec_set(0);
    EACH_PART sums[part] = total;
    for (int64_t byte = 0; byte < n / 8; byte++, x += 8)
        EACH_PART sums[part] = vec_add_where(sums[part], bits[byte] >> at, vec_load(x + at));
    EACH_PART total = vec_add(total, sums[part]);
    return vec_sum(total);
}
