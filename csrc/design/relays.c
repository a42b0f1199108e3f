/* A sign of lost events that costs a few operations per 64 transitions, so all can be looked at.
 *
 * While none of a spin's inputs has an event, the model gives it one constant rate. If events are
 * lost, that rate is higher two steps after an event that should have reached it through one of
 * them. An event is a spin's rarer value. */
#include "residuals.h"

enum { SPAN = 1024 }; /* bytes of each row at a time */

/* The transitions without an input's event, and those of them that an earlier event prompted. */
typedef struct { int64_t quiet, quiet_events, relayed, relayed_events; } counts;

static int64_t first_input(const kt_fitted *model, int64_t spin) {
    return model->starts[spin] + model->design.intercept + model->design.n_covariates;
}

static bool excites(const kt_fitted *model, int64_t spin, int64_t entry) {
    const int8_t *signs = model->design.signs;
    return model->weights[entry] * signs[spin] * signs[model->inputs[entry]] > 0;
}

static void mark_events(const kt_design *design, int64_t spin, int64_t first, int64_t bytes,
                        uint8_t *restrict marks) {
    const uint8_t *events = design->inputs + spin * design->stride + first;
    for (int64_t b = 0; b < bytes; b++) marks[b] |= events[b];
}

/* Mark the events of the spins that excite one that excites `spin`. */
static void mark_prompts(const kt_fitted *model, int64_t spin, int64_t first, int64_t bytes,
                         uint8_t *marks) {
    for (int64_t e = first_input(model, spin); e < model->starts[spin + 1]; e++) {
        if (!excites(model, spin, e)) continue;
        const int64_t relay = model->inputs[e];
        for (int64_t f = first_input(model, relay); f < model->starts[relay + 1]; f++)
            if (excites(model, relay, f))
                mark_events(&model->design, model->inputs[f], first, bytes, marks);
    }
}

static counts count_events(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length) {
    const kt_design *design = &model->design;
    const kt_kernels *kernels = work->kernels;
    const int64_t end = kt_ceil_div(length, KT_BLOCK) * KT_BLOCK / 8;
    counts n = {0, 0, 0, 0};
    uint64_t carried = 0; /* the last prompt of the word before */
    for (int64_t first = 0; first < end && !kt_halted_at(work, first / SPAN); first += SPAN) {
        const int64_t bytes = kt_min(SPAN, end - first);
        uint8_t quiet[SPAN] = {0}, relayed[SPAN] = {0};
        for (int64_t e = first_input(model, spin); e < model->starts[spin + 1]; e++)
            mark_events(design, model->inputs[e], first, bytes, quiet);
        mark_prompts(model, spin, first, bytes, relayed);
        for (int64_t b = 0; b < bytes; b += 8) {
            const int64_t left = kt_max(length - 8 * (first + b), 0);
            const uint64_t used = left < 64 ? ((uint64_t)1 << left) - 1 : ~(uint64_t)0;
            const uint64_t is_quiet = used & ~kt_load64(quiet + b), prompts = kt_load64(relayed + b);
            kt_store64(quiet + b, is_quiet);
            kt_store64(relayed + b, is_quiet & (prompts << 1 | carried));
            carried = prompts >> 63;
        }
        const uint8_t *ups = design->targets + spin * design->stride + first;
        n.quiet += kernels->count_both(quiet, quiet, bytes);
        n.quiet_events += kernels->count_both(quiet, ups, bytes);
        n.relayed += kernels->count_both(relayed, relayed, bytes);
        n.relayed_events += kernels->count_both(relayed, ups, bytes);
    }
    if (design->signs[spin] < 0) {
        n.quiet_events = n.quiet - n.quiet_events;
        n.relayed_events = n.relayed - n.relayed_events;
    }
    return n;
}

kt_sign kt_read_relays(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length) {
    const counts n = count_events(work, model, spin, length);
    const double quiet = (double)kt_max(n.quiet, 1), rate = (double)n.quiet_events / quiet;
    const double found = (double)n.relayed_events, expected = rate * (double)n.relayed;
    const double variance_share = (1 - rate) * (1 - (double)n.relayed / quiet);
    return (kt_sign){found - expected, expected * variance_share, found * variance_share};
}
