/* Transitions laid out for the dense kernel. */
#ifndef KT_LIKELIHOOD_H
#define KT_LIKELIHOOD_H

#include "kernels.h"
#include "kinetic.h"

struct kinetic_likelihood {
    const kt_kernels *kernels;
    int64_t n, transitions, passes;
    int64_t span;     /* transitions whose fields are held at once */
    int bits;         /* inputs per code */
    uint16_t *codes;  /* [pass][transition][code], each already an offset into the pass's tables */
    uint8_t *targets; /* [block of `lanes` rows][transition], a bit for each row */
};

KT_INLINE int64_t kt_padded_inputs(const kinetic_likelihood *data) {
    return data->passes * data->kernels->codes_per_pass * data->bits;
}

/* From the spins before and after each transition: n rows of `stride` bytes, padded to blocks. */
kinetic_status kt_likelihood_from_bits(int64_t n, int64_t transitions, int64_t stride,
                                       const uint8_t *before, const uint8_t *after,
                                       kinetic_likelihood **likelihood);

/* Whether beta times each of these values is finite. */
bool kt_finite_when_scaled(int64_t count, const double *values, double beta);

#endif
