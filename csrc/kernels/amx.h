/* Screening on Intel's matrix unit, AMX, which multiplies blocks of bytes. */
#ifndef KT_AMX_H
#define KT_AMX_H

#include "../kernels.h"

enum {
    KT_AMX_ROWS = 32, /* of J, that are multiplied together */
    KT_AMX_BYTES = 8  /* of time in a block, in which a row has a level for each bit */
};
typedef int8_t kt_levels[KT_AMX_ROWS][8 * KT_AMX_BYTES];
typedef kt_levels kt_level_span[KT_SCREEN_SPAN / KT_AMX_BYTES];

/* Where a row of a block holds the level of this bit and byte. The order is that in which shifts
 * spread an input's bits over bytes: the first bit of four bytes, then their second, and so on. */
KT_INLINE int64_t kt_level_place(int64_t byte, int bit) {
    return byte % KT_AMX_BYTES / 4 * 32 + 4 * bit + byte % 4;
}

/* Add to sums[row * width + input] the row's levels at the set bits of each of `count` inputs, over
 * `bytes` bytes of time. The levels come in `groups` of rows, and `width` is in whole tiles. */
typedef void kt_add_products(const uint8_t *bits, int64_t stride, int64_t count, int64_t bytes,
                             int64_t groups, kt_level_span *levels, int32_t *sums, int64_t width);

/* Ask the system for the unit. Return its kernel, or NULL if it is absent or not to be used. */
kt_add_products *kt_claim_amx(void);

#endif
