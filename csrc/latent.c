/* Copy a stretch of the sample out, redraw it, and copy it back. */
#include "latent.h"

#include "sampler.h"

static void copy_out(const kt_latent *model, int64_t first, int begin, int end, kt_stretch *s) {
    for (int t = begin; t < end; t++) {
        s->linked.at[t] = model->linked[first + t];
        s->is_free.at[t] = t > 0 && t < KT_STRETCH;
    }
    for (int64_t i = 0; i < model->n; i++) {
        const int64_t at = i * model->steps + first;
        float *restrict spin = s->spins[i].at, *restrict odds = s->odds[i].at;
        for (int t = -1; t <= KT_STRETCH; t++) spin[t] = 1;
        for (int t = -1; t <= KT_STRETCH; t++) odds[t] = model->driven ? 1 : model->base_odds[i];
        for (int t = begin; t < end; t++) spin[t] = model->spins[at + t];
        for (int t = begin; model->driven && t < end; t++) odds[t] = model->base_odds[at + t];
    }
}

void kt_redraw(kt_work *work, const kt_latent *model, int64_t first, int sweeps, uint64_t seed,
               uint64_t round) {
    kt_stretch s = {.spins = KT_TAKE(work, kt_line, model->n)};
    s.odds = KT_TAKE(work, kt_line, model->n);
    if (work->out_of_memory) return;
    /* The steps that exist, the shared ends included; then those that may change. */
    const int begin = (int)kt_max(-first, 0);
    const int end = (int)kt_min(model->steps - first, KT_STRETCH + 1);
    const int first_free = (int)kt_max(begin, 1), end_free = (int)kt_min(end, KT_STRETCH);
    if (first_free >= end_free) return;
    copy_out(model, first, begin, end, &s);
    work->kernels->start_odds(model, &s);

    const int64_t place = (first + KT_STRETCH) / KT_STRETCH * KT_STRETCH;
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int64_t i = 0; i < model->n && !kt_halted_at(work, i); i++) {
            const int8_t *recorded = model->recorded + (i * model->steps + first + first_free);
            memcpy(s.recorded + first_free, recorded, (size_t)(end_free - first_free));
            if (!work->kernels->weigh_recording(model, &s, i)) continue;
            const kt_stream stream = {seed, (uint64_t)i, round << 32 | (uint64_t)sweep};
            _Alignas(64) uint32_t noise[KT_STRETCH];
            work->kernels->sweep->draw(&stream, place, KT_STRETCH, noise);
            work->kernels->redraw_spin(model, &s, i, noise);
        }

    for (int64_t i = 0; i < model->n; i++) {
        int8_t *restrict spins = model->spins + (i * model->steps + first + first_free);
        const float *restrict drawn = s.spins[i].at + first_free;
        for (int t = 0; t < end_free - first_free; t++) spins[t] = (int8_t)(int32_t)drawn[t];
    }
}
