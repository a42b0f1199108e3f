/* How often two rows of bits are both set, for a few rows against a few others. */

#ifdef FEATURES
/* The low and the high nibble of each byte, apart. */
HELPER void load_nibbles(const uint8_t *bits, ints nibbles[2]) {
    const ints bytes = BITWISE(loadu)((const void *)bits), low = OP(set1_epi8)(0x0F);
    nibbles[0] = BITWISE(and)(bytes, low);
    nibbles[1] = BITWISE(and)(OP(srli_epi16)(bytes, 4), low);
}

/* Count whole vectors from `first` up to `stop`. A shuffle looks up the bits of each nibble. */
HELPER void count_vectors(const uint8_t *const *a, const uint8_t *const *b, int64_t first,
                          int64_t stop, int64_t counts[KT_PAIR_ROWS][KT_PAIR_COLUMNS]) {
    static const uint8_t bits_in[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    const ints lookup = repeat_16_bytes(bits_in), zero = each_word(0);
    ints sums[KT_PAIR_ROWS][KT_PAIR_COLUMNS];
    KT_UNROLL for (int i = 0; i < KT_PAIR_ROWS; i++)
        KT_UNROLL for (int j = 0; j < KT_PAIR_COLUMNS; j++) sums[i][j] = zero;

    for (int64_t at = first; at < stop; at += (int64_t)sizeof(ints)) {
        ints x[KT_PAIR_ROWS][2], y[2];
        KT_UNROLL for (int i = 0; i < KT_PAIR_ROWS; i++) load_nibbles(a[i] + at, x[i]);
        KT_UNROLL for (int j = 0; j < KT_PAIR_COLUMNS; j++) {
            load_nibbles(b[j] + at, y);
            KT_UNROLL for (int i = 0; i < KT_PAIR_ROWS; i++) {
                const ints low = OP(shuffle_epi8)(lookup, BITWISE(and)(x[i][0], y[0]));
                const ints high = OP(shuffle_epi8)(lookup, BITWISE(and)(x[i][1], y[1]));
                sums[i][j] = OP(add_epi8)(sums[i][j], OP(add_epi8)(low, high));
            }
        }
    }

    /* A row's four totals fit in 16 bits each, so they share one sum across the lanes. */
    _Static_assert(KT_PAIR_COLUMNS == 4, "four totals fill a word");
    KT_UNROLL for (int i = 0; i < KT_PAIR_ROWS; i++) {
        ints packed = zero;
        KT_UNROLL for (int j = KT_PAIR_COLUMNS - 1; j >= 0; j--)
            packed = BITWISE(or)(OP(slli_epi64)(packed, 16), OP(sad_epu8)(sums[i][j], zero));
        uint64_t words[LANES], totals = 0;
        memcpy(words, &packed, sizeof words);
        KT_UNROLL for (int lane = 0; lane < LANES; lane++) totals += words[lane];
        KT_UNROLL for (int j = 0; j < KT_PAIR_COLUMNS; j++)
            counts[i][j] += (uint16_t)(totals >> 16 * j);
    }
}
#endif

KERNEL void count_pairs(const uint8_t *const *a, const uint8_t *const *b, int64_t bytes,
                        int64_t counts[KT_PAIR_ROWS][KT_PAIR_COLUMNS]) {
    int64_t done = 0;
#ifdef FEATURES
    enum { SPAN = UINT8_MAX / 8 * sizeof(ints) }; /* after which a byte's sum could overflow */
    done = bytes - bytes % (int64_t)sizeof(ints);
    for (int64_t at = 0; at < done; at += SPAN)
        count_vectors(a, b, at, kt_min(at + SPAN, done), counts);
#endif
    for (int i = 0; i < KT_PAIR_ROWS && done < bytes; i++)
        for (int j = 0; j < KT_PAIR_COLUMNS; j++)
            counts[i][j] += count_both(a[i] + done, b[j] + done, bytes - done);
}
