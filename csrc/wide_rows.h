/* Any few rows on the dense kernel, for a solver that wants each row's own log-likelihood. */
#ifndef KT_WIDE_ROWS_H
#define KT_WIDE_ROWS_H

#include "likelihood.h"
#include "work.h"

enum { KT_WIDE_ROWS = 8 }; /* at a time: the lanes of the widest instruction set */

/* `inputs` holds the inputs that all rows share, and its own targets are ignored. targets[r] is the
 * padded row of bits that row r explains. J and dJ are [count][inputs]; dJ and dh may be NULL. */
void kt_evaluate_wide(kt_work *work, const kinetic_likelihood *inputs, int count,
                      const uint8_t *const *targets, const double *J, const double *h,
                      double *values, double *dJ, double *dh);

#endif
