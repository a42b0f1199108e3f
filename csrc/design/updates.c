/* Under partial updates, a spin that stayed was either skipped, or redrawn to the same value. */
#include "residuals.h"

void kt_draw_skipped(kt_work *work, const kt_fitted *model, int64_t spin, float update,
                     const kt_stream *stream, uint8_t *skipped, kt_update_terms *terms) {
    const kt_kernels *kernels = work->kernels;
    const int64_t length = model->design.transitions;
    kt_span span;
    _Alignas(64) uint32_t noise[KT_SPAN];
    float own[KT_SPAN], ones[KT_SPAN], stays[KT_SPAN], slopes[KT_SPAN], margins[KT_SPAN];
    for (int t = 0; t < KT_SPAN; t++) ones[t] = 1;
    *terms = (kt_update_terms){.flips = (double)length};
    for (int64_t first = 0; first < length && !kt_halted_at(work, first / KT_SPAN);
         first += KT_SPAN) {
        kt_fill_span(kernels, model, spin, first, length, &span);
        const int64_t count = span.count;
        memset(own, 0, sizeof own);
        kt_add_input(kernels, &model->last_step, &span, spin, 1, own);
        for (int64_t t = 0; t < count; t++)
            stays[t] = own[t] * (span.values[t] + span.means[t]) > 0;
        for (int64_t t = length - first; t < count; t++) stays[t] = 0;

        kernels->sweep->draw(stream, first, (int)count, noise);
        for (int64_t t = 0; t < count; t++) {
            const float leaving = (1 - own[t] * span.means[t]) / 2; /* given an update */
            const float staying = 1 - update * leaving;
            const float uniform = (float)(int32_t)(noise[t] >> 1) * 0x1p-31f;
            slopes[t] = stays[t] * leaving / staying;
            margins[t] = uniform * staying - stays[t] * (1 - update);
        }
        kernels->pack_negative(count, margins, skipped + first / 8);
        terms->flips -= kernels->dot_singles(count, stays, ones);
        terms->sum += kernels->dot_singles(count, slopes, ones);
        terms->squares += kernels->dot_singles(count, slopes, slopes);
    }
}
