#include "wide_rows.h"

void kt_evaluate_wide(kt_work *work, const kinetic_likelihood *inputs, int count,
                      const uint8_t *const *targets, const double *J, const double *h,
                      double *values, double *dJ, double *dh) {
    const kt_kernels *kernels = inputs->kernels;
    const int64_t lanes = kernels->lanes, blocks = kt_ceil_div(inputs->transitions, KT_BLOCK);
    kinetic_likelihood own = *inputs;
    own.targets = KT_TAKE(work, uint8_t, blocks * KT_BLOCK);
    double *scratch = KT_TAKE(work, double, (2 * kt_padded_inputs(&own) + own.span) * lanes);
    for (int64_t first = 0; first < count && !kt_halted(work); first += lanes) {
        const int64_t rows = kt_min(lanes, count - first), at = first * own.n;
        const uint8_t *bits[8] = {0};
        memcpy(bits, targets + first, (size_t)rows * sizeof *bits);
        kernels->transpose(bits, 0, blocks, own.targets);
        kernels->dense_rows(&own, 0, 0, rows, J + at, h + first, 1, dJ ? dJ + at : NULL,
                            dh ? dh + first : NULL, scratch);
        memcpy(values + first, scratch, (size_t)rows * sizeof *values);
    }
}
