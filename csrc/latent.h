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

    /* The couplings by source, each as exp(2 J). */
    const int64_t *starts, *targets;
    const float *factors;

    float false_up, false_down; /* the chance that a down or an up spin is misrecorded */
    float stay;                 /* (1 - p) / p, where p is the chance of an update */
} kt_latent;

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

#endif
