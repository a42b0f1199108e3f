/* The likelihood on a fixed support, for callers whose spins are bits already. */
#ifndef KT_SPARSE_LIKELIHOOD_H
#define KT_SPARSE_LIKELIHOOD_H

#include "kernels.h"
#include "kinetic.h"

/* bits[n][stride]  a row of steps for each spin, padded to blocks
 * sources[stride]  marks the steps from which a transition starts
 *
 * The likelihood borrows both, and copies the support. */
kinetic_status kt_sparse_likelihood_from_bits(int64_t n, int64_t stride, const uint8_t *bits,
                                              const uint8_t *sources, const int64_t *row_starts,
                                              const int64_t *columns,
                                              kinetic_sparse_likelihood **likelihood);

#endif
