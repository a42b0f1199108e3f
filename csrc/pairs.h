/* Coincidences between all the rows of two small sets of bits. */
#ifndef KT_PAIRS_H
#define KT_PAIRS_H

#include "kernels.h"

enum { KT_PAIR_TILE = 32 }; /* rows in each set, at most */

/* counts[i * KT_PAIR_TILE + j] = how often row i of `a` and row j of `b` are both set, with room
 * for a whole tile. Rows are `stride` bytes long, and padded to blocks. */
void kt_count_pairs(const kt_kernels *kernels, int64_t stride, const uint8_t *a, int64_t a_rows,
                    const uint8_t *b, int64_t b_rows, int64_t *counts);

#endif
