/* Screening in plain C. The rows' lookups are merged into one, with 16 bits
 * for each row, so that one lookup serves all four rows. */

enum { SCREEN_TILES = 1 };

KERNEL void make_tile(const uint8_t *bits, int64_t stride, int64_t count, int64_t bytes,
                      uint8_t *tile) {
    for (int r = 0; r < KT_TILE; r++)
        for (int64_t b = 0; b < bytes; b++) {
            const uint8_t byte = bits[kt_min(r, count - 1) * stride + b];
            tile[2 * b * KT_TILE + r] = byte % 16, tile[(2 * b + 1) * KT_TILE + r] = byte / 16;
        }
}

KERNEL void screen(const uint8_t *tile, int count, int64_t bytes, const uint8_t *lookups,
                   int32_t *sums, int64_t stride) {
    (void)count; /* always one */
    enum { BIAS = 128 }; /* keeps every part of a word positive; flipping the top bit adds it */
    uint64_t total[KT_TILE] = {0};
    for (int64_t b = 0; b < bytes; b++, tile += 2 * KT_TILE, lookups += 32 * KT_SCREEN_ROWS) {
        uint64_t merged[32];
        for (int i = 0; i < 32; i++)
            merged[i] = (lookups[i] | (uint64_t)lookups[32 + i] << 16 |
                         (uint64_t)lookups[64 + i] << 32 |
                         (uint64_t)lookups[96 + i] << 48) ^ BIAS * 0x0001000100010001u;
        for (int j = 0; j < KT_TILE; j++)
            total[j] += merged[tile[j]] + merged[16 + tile[KT_TILE + j]];
    }
    for (int row = 0; row < KT_SCREEN_ROWS; row++)
        for (int j = 0; j < KT_TILE; j++)
            sums[row * stride + j] +=
                (int32_t)(total[j] >> 16 * row & 0xFFFF) - 2 * BIAS * (int)bytes;
}
