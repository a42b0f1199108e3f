/* Screening by byte shuffles: one instruction looks up a nibble of every input in a register. */

/* Each 16 bytes of a register come from another 16 rows, and four perfect shuffles transpose all
 * those squares of 16 x 16 bytes at once. */
KERNEL void make_tile(const uint8_t *bits, int64_t stride, int64_t count, int64_t bytes,
                      uint8_t *tile) {
    const ints fifteen = OP(set1_epi8)(15);
    const uint8_t *rows[KT_TILE];
    for (int r = 0; r < KT_TILE; r++) rows[r] = bits + kt_min(r, count - 1) * stride;
    for (int64_t offset = 0; offset < bytes; offset += 16) {
        /* The processor cannot follow so many rows by itself; fetch some of the next tile. */
        for (int64_t r = KT_TILE + offset / 2; r < kt_min(KT_TILE + offset / 2 + 8, count); r++)
            for (int line = 0; line <= KT_SCREEN_SPAN; line += 64)
                KT_PREFETCH(bits + r * stride + kt_min(line, bytes - 1));
        for (int first = 0; first < KT_TILE; first += sizeof(ints)) {
            ints x[16], y[16];
            KT_UNROLL for (int r = 0; r < 16; r++) x[r] = every_16th_row(rows + first + r, offset);
            KT_UNROLL for (int round = 0; round < 4; round++) {
                KT_UNROLL for (int r = 0; r < 8; r++) {
                    y[2 * r] = OP(unpacklo_epi8)(x[r], x[r + 8]);
                    y[2 * r + 1] = OP(unpackhi_epi8)(x[r], x[r + 8]);
                }
                KT_UNROLL for (int r = 0; r < 16; r++) x[r] = y[r];
            }
            KT_UNROLL for (int b = 0; b < 16; b++) {
                uint8_t *low = tile + 2 * (offset + b) * KT_TILE + first;
                *(ints *)low = BITWISE(and)(x[b], fifteen);
                *(ints *)(low + KT_TILE) = BITWISE(and)(OP(srli_epi16)(x[b], 4), fifteen);
            }
        }
    }
}

/* Two vectors of inputs share each load of a lookup, since loads are scarcer than shuffles. They
 * make up one tile in AVX2, and two in AVX-512. */
enum { TILE_PARTS = KT_TILE / sizeof(ints), MOST_PARTS = 2, PART_WORDS = sizeof(ints) / 2 };
enum { SCREEN_TILES = MOST_PARTS / TILE_PARTS };
#define EACH_ROW KT_UNROLL for (int row = 0; row < KT_SCREEN_ROWS; row++)
#define EACH_TILE_PART KT_UNROLL for (int part = 0; part < parts; part++)

HELPER void add_nibbles(int parts, const uint8_t *nibbles, const uint8_t *lookups,
                        ints sums[KT_SCREEN_ROWS][MOST_PARTS]) {
    enum { PART_STRIDE = TILE_PARTS == 1 ? KT_TILE_BYTES : sizeof(ints) };
    EACH_ROW {
        const ints lookup = repeat_16_bytes(lookups + 32 * row);
        EACH_TILE_PART {
            const ints own = *(const ints *)(nibbles + part * PART_STRIDE);
            sums[row][part] = OP(adds_epi8)(sums[row][part], OP(shuffle_epi8)(lookup, own));
        }
    }
}

HELPER void screen_parts(int parts, const uint8_t *tile, int64_t bytes, const uint8_t *lookups,
                         int32_t *sums, int64_t stride) {
    /* In each 16-bit word, the sum of the even input, and that of the odd one. */
    union {
        ints vectors[KT_SCREEN_ROWS][MOST_PARTS];
        int16_t words[KT_SCREEN_ROWS][MOST_PARTS * PART_WORDS];
    } even = {0}, odd = {0};
    EACH_ROW for (int j = 0; j < 2 * parts * PART_WORDS; j += KT_SINGLES)
        KT_PREFETCH(sums + row * stride + j);
    for (; bytes > 0; bytes -= KT_SCREEN_BYTES) {
        ints narrow[KT_SCREEN_ROWS][MOST_PARTS];
        EACH_ROW EACH_TILE_PART narrow[row][part] = OP(set1_epi8)(0);
        KT_VECTORIZE for (int b = 0; b < KT_SCREEN_BYTES; b++) {
            add_nibbles(parts, tile, lookups, narrow);
            add_nibbles(parts, tile + KT_TILE, lookups + 16, narrow);
            tile += 2 * KT_TILE, lookups += 32 * KT_SCREEN_ROWS;
        }
        EACH_ROW EACH_TILE_PART {
            const ints low = OP(maddubs_epi16)(OP(set1_epi16)(1), narrow[row][part]);
            const ints high = OP(srai_epi16)(narrow[row][part], 8);
            even.vectors[row][part] = OP(add_epi16)(even.vectors[row][part], low);
            odd.vectors[row][part] = OP(add_epi16)(odd.vectors[row][part], high);
        }
    }
    for (int row = 0; row < KT_SCREEN_ROWS; row++, sums += stride)
        for (int j = 0; j < parts * PART_WORDS; j++)
            sums[2 * j] += even.words[row][j], sums[2 * j + 1] += odd.words[row][j];
}

KERNEL void screen(const uint8_t *tiles, int count, int64_t bytes, const uint8_t *lookups,
                   int32_t *sums, int64_t stride) {
    if (count * TILE_PARTS == 1) screen_parts(1, tiles, bytes, lookups, sums, stride);
    else screen_parts(MOST_PARTS, tiles, bytes, lookups, sums, stride);
}
