/* A faster way to the same trajectory, if all couplings have one size and there are no fields.
 *
 * A spin's field is then a count of its inputs, which fits a byte, and the top bits of its noise
 * nearly always settle its next state. The few that are too close to call go the general way. */
#ifndef KT_SAMPLER_COUNTS_H
#define KT_SAMPLER_COUNTS_H

#include "sampler.h"

enum {
    KT_COUNTS = 16,      /* sizes of a count that have a threshold */
    KT_NOISE_SHIFT = 17, /* leaves the bits that are compared with it */
    KT_UNROLLED = 8,     /* inputs of a bundle, up to which its loop is written out */
    KT_EIGHT = 8,        /* trials whose counts share a word */
};

/* The inputs at one distance, as in a lattice. */
typedef struct {
    int64_t offset;
    int8_t signs[KT_CHUNK]; /* 0 where there is none */
} kt_diagonal;

/* The inputs of KT_CHUNK spins. Those of a spin that are on no diagonal form its bundle. Bundles
 * are sorted by size, so that each loop over them has a fixed length, and their sums are stored in
 * that order: a store to an address that must first be loaded holds up the loads after it. */
typedef struct {
    int n_diagonals, n_bundles;
    kt_diagonal *diagonals;
    int of_size[KT_UNROLLED];   /* the number of bundles of each size from 1 */
    uint32_t *inputs;           /* past n for a negative coupling; long bundles lead with a size */
    uint16_t spins[KT_CHUNK];   /* of each bundle */
    uint16_t bundles[KT_CHUNK]; /* of each spin, or `n_bundles` */
    int8_t rounds[KT_CHUNK];    /* -1 if the spin's sum of floats may miss a count of zero */
} kt_chunk;

typedef struct kt_counting {
    /* A spin goes against its count if its noise is below this: the low and the high bytes. */
    uint8_t thresholds[2][KT_COUNTS];
    bool has_diagonals;
    int64_t n_chunks;
    kt_chunk *chunks;
} kt_counting;

/* NULL if the couplings do not allow it, or memory is short. */
kt_counting *kt_plan_counting(const kinetic_sampler *sampler);
void kt_free_counting(kt_counting *counting);

/* Return the state and then its opposite, or NULL without memory. There are KT_CHUNK spare bytes on
 * either side, where diagonals run off the ends. */
int8_t *kt_both_signs(int64_t n, const int8_t *state);
KT_INLINE void kt_free_both_signs(int8_t *both) { free(both ? both - KT_CHUNK : NULL); }

/* From those, write the next state of the chunk from `first`, up to a multiple of 32 spins. */
void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                       int64_t first, int8_t *next);

/* Whether trials gain from going KT_EIGHT at a time, with one load of each input for all. */
bool kt_wants_eights(const kinetic_sampler *sampler);

/* One step of the trials from stream->trial on, which lie `stride` apart. `words` holds 2 n. */
void kt_sweep_eight(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                    int8_t *next, int64_t stride, uint64_t *words);

#endif
