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
    for (int64_t i = 0; i < bytes; i += 8)
        count += kt_popcount(kt_load64(a + i) & kt_load64(b + i));
    return count;
}

/* Split `within` by the first row, and each half by the others. Room for the halves follows it. */
KERNEL void count_within(int n, const uint8_t *const *rows, int64_t offset, int words,
                         uint64_t *restrict within, int place, uint32_t *counts) {
    uint64_t *half = within + words;
    const uint8_t *row = *rows + offset;
    if (n == 1) {
        int all = 0, set = 0;
        for (int w = 0; w < words; w++)
            all += kt_popcount(within[w]), set += kt_popcount(within[w] & kt_load64(row + 8 * w));
        counts[0] += (uint32_t)(all - set), counts[place] += (uint32_t)set;
        return;
    }
    for (uint64_t bit = 0; bit < 2; bit++) {
        for (int w = 0; w < words; w++) half[w] = within[w] & (kt_load64(row + 8 * w) ^ (bit - 1));
        count_within(n - 1, rows + 1, offset, words, half, 2 * place,
                     counts + (bit ? place : 0));
    }
}

KERNEL void count_codes(int n, const uint8_t *const *rows, int64_t bytes, uint32_t *counts) {
    enum { SPAN = 128 };
    uint64_t within[KT_FEW_ROWS * SPAN];
    memset(counts, 0, sizeof *counts << n);
    for (int64_t offset = 0; offset < bytes; offset += 8 * SPAN) {
        const int words = (int)kt_min(SPAN, (bytes - offset) / 8);
        memset(within, 0xFF, (size_t)words * sizeof *within);
        count_within(n, rows, offset, words, within, 1, counts);
    }
}
