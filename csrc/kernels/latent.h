/* A spin's conditional holds its own transition, those of its targets, and its recorded value.
 * All are ratios of odds, so a sweep needs no exponential, and runs along time in vectors. */
#include "../latent.h"

#define EACH_STEP for (int t = 0; t < KT_STRETCH; t++)

KERNEL void start_odds(const kt_latent *model, kt_stretch *stretch) {
    for (int64_t source = 0; source < model->n; source++)
        for (int64_t c = model->starts[source]; c < model->starts[source + 1]; c++) {
            const float *restrict spin = stretch->spins[source].at;
            float *restrict odds = stretch->odds[model->targets[c]].at;
            const float when_down = model->factors[c], when_up = 1 / when_down;
            EACH_STEP odds[t] *= spin[t] > 0 ? when_up : when_down;
        }
}

/* Set how the recording weighs a flip at each step; false if it allows none. */
KERNEL bool weigh_recording(const kt_latent *model, kt_stretch *s, int64_t i) {
    const kt_looks looks = kt_looks_of(model);
    const float *restrict spin = s->spins[i].at;
    float seen[KT_STRETCH], if_up[KT_STRETCH], if_down[KT_STRETCH];
    /* As one loop, this becomes a tree of branches that no processor can predict. */
    EACH_STEP seen[t] = s->recorded[t];
    EACH_STEP if_up[t] = seen[t] > 0 ? looks.up_seen_up : seen[t] < 0 ? looks.up_seen_down : 1;
    EACH_STEP if_down[t] = seen[t] > 0 ? looks.down_seen_up : seen[t] < 0 ? looks.down_seen_down : 1;
    EACH_STEP {
        const float up = if_up[t], down = if_down[t];
        s->flip_odds.at[t] = (spin[t] > 0 ? up : down) * s->is_free.at[t];
    }
    int any = 0;
    EACH_STEP any |= s->flip_odds.at[t] > 0;
    return any;
}

/* How a flip of the spin changes the chance of one target's transitions. `turn` is -1 if the
 * target is the spin itself. */
HELPER void weigh_target(kt_stretch *s, const float *restrict spin, int64_t target, float factor,
                         float turn, float stay, float *restrict ratio) {
    const float *restrict odds = s->odds[target].at, *restrict its = s->spins[target].at;
    const float *restrict linked = s->linked.at, from_up = factor * factor, from_down = 1 / from_up;
    EACH_STEP {
        const float flipped = odds[t] * (spin[t] > 0 ? from_up : from_down);
        const float with = kt_move_weight(flipped, turn * its[t], its[t + 1], stay) * (1 + odds[t]);
        const float without = kt_move_weight(odds[t], its[t], its[t + 1], stay) * (1 + flipped);
        const float change = with / without;
        ratio[t] *= linked[t] > 0 ? change : 1;
    }
}

enum { EVEN, ODD, NONE }; /* the steps that a pass skips */

HELPER void redraw_steps(const kt_latent *model, kt_stretch *s, int64_t i, int skipped,
                         float own_factor, float stay, const uint32_t *restrict noise) {
    const float *restrict linked = s->linked.at, *restrict flip_odds = s->flip_odds.at;
    float *spin = s->spins[i].at, *own = s->odds[i].at;
    float ratio[KT_STRETCH], flips[KT_STRETCH];
    EACH_STEP {
        const float change = kt_move_weight(own[t - 1], spin[t - 1], -spin[t], stay) /
                             kt_move_weight(own[t - 1], spin[t - 1], spin[t], stay);
        ratio[t] = flip_odds[t] * (linked[t - 1] > 0 ? change : 1);
    }
    if (skipped != NONE) weigh_target(s, spin, i, own_factor, -1, stay, ratio);
    for (int64_t c = model->starts[i]; c < model->starts[i + 1]; c++)
        if (model->targets[c] != i)
            weigh_target(s, spin, model->targets[c], model->factors[c], 1, stay, ratio);

    EACH_STEP {
        const float wanted = kt_accepts(noise[t], ratio[t]) ? spin[t] : 0;
        flips[t] = (t & 1) != skipped ? wanted : 0; /* the old value, where it flips */
    }
    EACH_STEP spin[t] -= 2 * flips[t];
    for (int64_t c = model->starts[i]; c < model->starts[i + 1]; c++) {
        float *restrict odds = s->odds[model->targets[c]].at;
        const float from_up = model->factors[c] * model->factors[c], from_down = 1 / from_up;
        EACH_STEP odds[t] *= flips[t] > 0 ? from_up : flips[t] < 0 ? from_down : 1;
    }
}

KERNEL void redraw_spin(const kt_latent *model, kt_stretch *s, int64_t i, const uint32_t *noise) {
    float own_factor = 1;
    for (int64_t c = model->starts[i]; c < model->starts[i + 1]; c++)
        if (model->targets[c] == i) own_factor = model->factors[c];
    /* A spin that depends on its own past is redrawn at odd steps, and then at even ones. */
    if (own_factor == 1 && model->stay == 0) redraw_steps(model, s, i, NONE, 1, 0, noise);
    else for (int skipped = EVEN; skipped <= ODD; skipped++)
        redraw_steps(model, s, i, skipped, own_factor, model->stay, noise);
}
