/* From states, which come step by step, to a row of bits per spin.
 *
 * Writing each step to the rows would touch a cache line per spin. So steps are first merged into
 * octets, which hold eight steps of a spin in a byte, and those go to the rows several at once. */
#ifndef KT_PACKING_H
#define KT_PACKING_H

#include "compiler.h"

enum { KT_STAGED = 8 }; /* octets of each spin that go to its row together */

/* Set bits `first` to `first + steps - 1` of octets[KT_STAGED][n] where states[steps][n] > 0. */
void kt_merge_steps(int64_t n, int64_t steps, const int8_t *states, int64_t first, uint8_t *octets);

/* OR the first `count` octets of each spin into its row, and clear them. */
void kt_drain_octets(int64_t n, int64_t count, uint8_t *octets, uint8_t *rows, int64_t stride);

#endif
