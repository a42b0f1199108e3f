/* Bits stored input by input, regrouped transition by transition. Plain loops over bytes: the
 * compiler vectorises them for each instruction set. */

enum { BLOCK_BYTES = KT_BLOCK / 8 };

/* Transpose the 8 x 8 bits in each column of bytes, by swapping ever smaller quadrants. */
HELPER void swap_quadrants(uint64_t rows[8][BLOCK_BYTES / 8], int size, uint64_t mask) {
    KT_UNROLL for (int r = 0; r < 8; r++) {
        if (r & size) continue;
        for (int w = 0; w < BLOCK_BYTES / 8; w++) {
            uint64_t differ = (rows[r][w] >> size ^ rows[r + size][w]) & mask;
            rows[r][w] ^= differ << size;
            rows[r + size][w] ^= differ;
        }
    }
}

KERNEL void transpose(const uint8_t *const rows[8], int64_t offset, int64_t blocks,
                      uint8_t *restrict codes) {
    static const uint8_t zeros[BLOCK_BYTES] = {0};
    for (; blocks > 0; blocks--, offset += BLOCK_BYTES, codes += KT_BLOCK) {
        union {
            uint64_t words[8][BLOCK_BYTES / 8];
            uint8_t bytes[8][BLOCK_BYTES];
        } block;
        KT_UNROLL for (int r = 0; r < 8; r++)
            memcpy(block.bytes[r], rows[r] ? rows[r] + offset : zeros, BLOCK_BYTES);
        swap_quadrants(block.words, 4, 0x0F0F0F0F0F0F0F0Fu);
        swap_quadrants(block.words, 2, 0x3333333333333333u);
        swap_quadrants(block.words, 1, 0x5555555555555555u);
        for (int b = 0; b < BLOCK_BYTES; b++)
            KT_UNROLL for (int r = 0; r < 8; r++) codes[8 * b + r] = block.bytes[r][b];
    }
}

KERNEL int64_t count_both(const uint8_t *a, const uint8_t *b, int64_t bytes) {
    int64_t count = 0;
    for (int64_t i = 0; i < bytes; i += 8) count += kt_popcount(kt_load64(a + i) & kt_load64(b + i));
    return count;
}
