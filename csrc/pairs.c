/* Walk a tile of pairs in the pieces that the kernel counts. */
#include "pairs.h"

enum { SPAN = 4096 }; /* bytes of each row at a time, so that a tile stays in the cache */

/* Point at a whole tile of rows. The last one stands in for any that are lacking. */
static void point_at(const uint8_t *bits, int64_t stride, int64_t count, const uint8_t **rows) {
    for (int r = 0; r < KT_PAIR_TILE; r++) rows[r] = bits + kt_min(r, count - 1) * stride;
}

void kt_count_pairs(const kt_kernels *kernels, int64_t stride, const uint8_t *a, int64_t a_rows,
                    const uint8_t *b, int64_t b_rows, int64_t *counts) {
    memset(counts, 0, KT_PAIR_TILE * KT_PAIR_TILE * sizeof *counts);
    for (int64_t at = 0; at < stride; at += SPAN) {
        const uint8_t *rows[KT_PAIR_TILE], *columns[KT_PAIR_TILE];
        point_at(a + at, stride, a_rows, rows);
        point_at(b + at, stride, b_rows, columns);
        for (int j = 0; j < b_rows; j += KT_PAIR_COLUMNS)
            for (int i = 0; i < a_rows; i += KT_PAIR_ROWS) {
                int64_t piece[KT_PAIR_ROWS][KT_PAIR_COLUMNS] = {{0}};
                kernels->count_pairs(rows + i, columns + j, kt_min(SPAN, stride - at), piece);
                for (int r = 0; r < KT_PAIR_ROWS; r++)
                    for (int c = 0; c < KT_PAIR_COLUMNS; c++)
                        counts[(i + r) * KT_PAIR_TILE + j + c] += piece[r][c];
            }
    }
}
