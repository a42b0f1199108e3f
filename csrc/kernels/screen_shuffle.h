/* Screening by byte shuffles: one instruction looks up a nibble of every input in a register.
 * The including file defines the type `bytes_t` and three macros for its width. */

KERNEL void screen(const uint8_t *tile, int64_t bytes, const uint8_t *tables, uint32_t *sums,
                   int64_t stride) {
    enum { WIDTH = sizeof(bytes_t) };
    for (int first = 0; first < KT_TILE; first += WIDTH) {
        /* Bytes are added in pairs, as 16-bit words; the odd ones are also added on their own, so
         * that they can be taken out again at the end. */
        bytes_t pairs[KT_SCREEN_ROWS], odds[KT_SCREEN_ROWS];
        KT_UNROLL for (int row = 0; row < KT_SCREEN_ROWS; row++)
            pairs[row] = odds[row] = OP(set1_epi8)(0);
        for (int64_t b = 0; b < bytes; b++) {
            bytes_t inputs;
            memcpy(&inputs, tile + b * KT_TILE + first, WIDTH);
            bytes_t low = LOW_NIBBLES(inputs), high = LOW_NIBBLES(OP(srli_epi16)(inputs, 4));
            KT_UNROLL for (int row = 0; row < KT_SCREEN_ROWS; row++) {
                const __m128i *table = (const __m128i *)tables + 2 * (b * KT_SCREEN_ROWS + row);
                bytes_t found = OP(add_epi8)(OP(shuffle_epi8)(TABLE_AT(table), low),
                                             OP(shuffle_epi8)(TABLE_AT(table + 1), high));
                pairs[row] = OP(add_epi16)(pairs[row], found);
                odds[row] = OP(add_epi16)(odds[row], OP(srli_epi16)(found, 8));
            }
        }
        KT_UNROLL for (int row = 0; row < KT_SCREEN_ROWS; row++) {
            uint16_t even[WIDTH / 2], odd[WIDTH / 2];
            bytes_t evens = OP(sub_epi16)(pairs[row], OP(slli_epi16)(odds[row], 8));
            bytes_t rest = odds[row];
            memcpy(even, &evens, WIDTH);
            memcpy(odd, &rest, WIDTH);
            uint32_t *sum = sums + row * stride + first;
            for (int j = 0; j < WIDTH / 2; j++) sum[2 * j] += even[j], sum[2 * j + 1] += odd[j];
        }
    }
}
