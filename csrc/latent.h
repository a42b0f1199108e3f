/* Gibbs sampling of the true spins, where some were not recorded or were misrecorded. */
#ifndef KT_LATENT_H
#define KT_LATENT_H

#include "work.h"

typedef struct kt_latent {
    int64_t n, steps;
    int8_t *spins;          /* [spin][step], +1 or -1: the sample */
    const int8_t *recorded; /* likewise, with 0 where unknown */
    const uint8_t *linked;  /* [step]: whether a transition leads from it to the next */

    /* exp(-2 H) from all but the couplings: [spin][step] if `driven`, else [spin]. */
    const float *base_odds;
    bool driven;

    /* The couplings by source and then by target, each as exp(2 J). */
    const int64_t *starts, *targets;
    const float *factors;

    float false_up, false_down; /* the chance that a down or an up spin is misrecorded */
    float stay;                 /* (1 - p) / p, where p is the chance of an update */

    /* Only for kt_redraw_windowed. */
    int64_t n_windows;
    const int64_t (*windows)[2]; /* the first and the last lag of each */
    const int64_t *window_of;    /* [coupling] */
    const float *first_odds;     /* [spin]: of being down, at steps to which no transition leads */
} kt_latent;

/* How a recorded value weighs a flip of the true one. */
typedef struct { float up_seen_up, up_seen_down, down_seen_up, down_seen_down; } kt_looks;

KT_INLINE kt_looks kt_looks_of(const kt_latent *model) {
    const float least = 1e-20f; /* so that a sample can leave a state that has become impossible */
    const float up_seen_up = model->false_up / (1 - model->false_down);
    const float down_seen_down = model->false_down / (1 - model->false_up);
    return (kt_looks){up_seen_up, 1 / (down_seen_down + least), 1 / (up_seen_up + least),
                      down_seen_down};
}

/* The chance of going from `now` to `next`, times (1 + odds) / p. */
KT_INLINE float kt_move_weight(float odds, float now, float next, float stay) {
    const float if_updated = next > 0 ? 1 : odds;
    return stay > 0 ? if_updated + (now == next ? stay * (1 + odds) : 0) : if_updated;
}

/* Whether to flip, with these odds. */
KT_INLINE bool kt_accepts(uint32_t noise, float odds) {
    const float uniform = (float)(int32_t)(noise >> 1 | 1); /* between 0 and 2^31 */
    return uniform < odds * (0x1p31f - uniform);
}

enum { KT_STRETCH = 256 }; /* transitions whose odds are kept while their spins are redrawn */

/* Entry t of each array is step t of the stretch, or the transition from it. Arrays have room on
 * both sides, so that loops over all entries can look one step back and ahead. */
typedef struct { float before[16], at[KT_STRETCH + 16]; } kt_line;

typedef struct kt_stretch {
    kt_line *spins, *odds; /* [spin]; the odds are those of going down */
    kt_line linked, flip_odds, is_free;
    int8_t recorded[KT_STRETCH]; /* of the spin that is being redrawn */
} kt_stretch;

/* Redraw the spins strictly between steps `first` and `first + KT_STRETCH`, which may lie outside
 * the data. Stretches that share only their ends can be redrawn at the same time. The noise is a
 * function of the seed, the round and `first`. */
void kt_redraw(kt_work *work, const kt_latent *model, int64_t first, int sweeps, uint64_t seed,
               uint64_t round);

/* The same for inputs that are windows. A stretch has this many steps, and its first ones, as many
 * as the longest lag, stay fixed: they are all that the stretch before it reads. */
int64_t kt_windowed_stretch(const kt_latent *model);
void kt_redraw_windowed(kt_work *work, const kt_latent *model, int64_t first, int sweeps,
                        uint64_t seed, uint64_t round);

#endif
