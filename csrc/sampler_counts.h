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
    KT_BUNDLE = 4,       /* inputs of one sign that are added at a time, at most */
    KT_EIGHT = 8,        /* trials whose counts share a word */
};

/* The inputs at one distance, as in a lattice. A spin's byte is flipped, and then kept, by masks. */
typedef struct {
    int64_t offset;
    int begin, end;
    int8_t flip[KT_CHUNK], keep[KT_CHUNK];
} kt_diagonal;

/* The inputs of KT_CHUNK spins. Those on no diagonal are in bundles: a spin and then its inputs.
 * Bundles are sorted by sign and size, so that each loop over them has a fixed length. */
typedef struct {
    int n_diagonals;
    kt_diagonal *diagonals;
    int n_bundles[2][KT_BUNDLE];
    uint32_t *bundles;
    int8_t rounds[KT_CHUNK]; /* -1 if the spin's sum of floats may miss a count of zero */
} kt_chunk;

typedef struct kt_counting {
    /* A spin goes against its count if its noise is below this: the low and the high bytes. */
    uint8_t thresholds[2][KT_COUNTS];
    bool is_scattered;
    int64_t n_chunks;
    kt_chunk *chunks;
} kt_counting;

/* NULL if the couplings do not allow it, or memory is short. */
kt_counting *kt_plan_counting(const kinetic_sampler *sampler);
void kt_free_counting(kt_counting *counting);

/* Write the next state of the chunk from `first`, up to a multiple of 32 spins. */
void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                       int64_t first, int8_t *next);

/* Whether trials gain from going KT_EIGHT at a time, with one load of each input for all. */
bool kt_wants_eights(const kinetic_sampler *sampler);

/* One step of the trials from stream->trial on, which lie `stride` apart. `words` has room for n. */
void kt_sweep_eight(const kinetic_sampler *sampler, const kt_stream *stream, const int8_t *now,
                    int8_t *next, int64_t stride, uint64_t *words);

#endif
