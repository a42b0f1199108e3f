/* A fixed permutation of many bits, at a small part of the cost of loading each on its own.
 *
 * A Beneš network on 2^m bits has 2 m - 1 stages. Each swaps some pairs of bits that lie one
 * distance apart, which takes a few vector instructions for hundreds of them. The distances halve
 * from 2^(m - 1) to 1, and double again. */
#ifndef KT_BENES_H
#define KT_BENES_H

#include "compiler.h"

enum { KT_LEAST_LEVELS = 11 }; /* m for four of the widest vectors */
enum { KT_WORD_BITS = 32 };

typedef struct kt_benes {
    int levels;
    /* [stage][byte], with a bit for the lower of each pair that is swapped, and for the upper too
     * if that is in another word. */
    uint8_t *swaps;
} kt_benes;

KT_INLINE int64_t kt_benes_bytes(const kt_benes *network) {
    return ((int64_t)1 << network->levels) / 8;
}

/* Set the swaps so that bit from[t] goes to t, wherever that is not negative. `from` is used up.
 * False without memory. Release the swaps with kt_free. */
bool kt_plan_benes(kt_benes *network, int32_t *from);

#endif
