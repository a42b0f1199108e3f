/* A faster way to the same trajectory, if all couplings have one size and there are no fields.
 *
 * A spin's field is then a count of its inputs, which fits a byte, and the top bits of its noise
 * nearly always settle its next state. The few that are too close to call go the general way. */
#ifndef KT_SAMPLER_COUNTS_H
#define KT_SAMPLER_COUNTS_H

#include "benes.h"
#include "sampler.h"

enum {
    KT_BELOW_ZERO = -128,  /* a count of zero, whose field has been rounded to just below */
    KT_NOISE_SHIFT = 17,   /* leaves the bits that are compared with it */
    KT_WIDEST = 64,        /* counts in a vector */
    KT_WORTH_ABREAST = 6,  /* trials that repay going abreast */
    KT_WORTH_ROUTES = 400, /* steps that repay planning them */
};

/* The inputs at one distance, as in a lattice. */
typedef struct {
    int64_t offset;
    int8_t signs[KT_CHUNK]; /* 0 where there is none */
} kt_diagonal;

/* One input for each of KT_SLICE spins, as a bit of the packed state. Random loads are twice as
 * fast from those few cache lines as from the state itself. */
typedef struct {
    uint32_t bytes[KT_SLICE];
    uint8_t masks[KT_SLICE];
    int8_t signs[KT_SLICE]; /* 0 where there is none */
} kt_term;

/* The spins with so many inputs that a sum of floats may miss their count of zero. The sign of
 * that error decides them, so they are summed as floats, in slices of their own. These store no
 * weights, and so serve every beta. */
typedef struct {
    int count;
    uint16_t spins[KT_CHUNK];
    kt_slice slices[KT_CHUNK / KT_SLICE];
    double (*couplings)[KT_SLICE]; /* of all those slices */
    int32_t *indices;
} kt_rounding;

KT_INLINE int8_t kt_count_of(float field, float size) {
    const int32_t count = (int32_t)(field / size + KT_ROUND - KT_ROUND);
    return (int8_t)(count == 0 && field < 0 ? KT_BELOW_ZERO : count);
}

/* The inputs of KT_CHUNK spins. Those of a spin that are on no diagonal or plane form its bundle.
 * Bundles are sorted by size, so that all in a group of KT_SLICE need about as many terms. */
typedef struct kt_chunk {
    int n_diagonals, n_planes, n_bundles;
    kt_diagonal *diagonals;
    int8_t (*planes)[KT_CHUNK];            /* the signs of routed inputs; 0 where there is none */
    kt_term *terms;
    uint32_t (*inputs)[KT_SLICE];          /* the terms' spins, for trials abreast */
    uint8_t n_terms[KT_CHUNK / KT_SLICE];  /* of each group */
    uint16_t spins[KT_CHUNK];              /* of each bundle */
    kt_rounding rounding;
} kt_chunk;

/* Scattered inputs need not be loaded one by one. Some copies of the packed state lie end to end,
 * and a network permutes those bits into as many planes: plane k has each spin's input number k. */
typedef struct {
    int copies; /* 0 if nothing is routed */
    int64_t stride; /* bytes of a copy */
    kt_benes network;
} kt_routes;

typedef struct kt_counting {
    bool has_diagonals;
    int64_t n_chunks, n_scattered; /* the latter: inputs in bundles */
    kt_chunk *chunks;
    kt_routes routes;
} kt_counting;

/* NULL if the couplings do not allow it, or memory is short. */
kt_counting *kt_plan_counting(const kinetic_sampler *sampler);

/* The same with routes, which take longer to plan; NULL if they would not help. */
kt_counting *kt_plan_routes(const kinetic_sampler *sampler);
KT_INLINE void kt_add_routes(kinetic_sampler *own) { own->routed = kt_plan_routes(own); }
void kt_free_counting(kt_counting *counting);

/* A state as a step by counts reads it. */
typedef struct {
    const kt_counting *counting;
    const int8_t *spins; /* with KT_CHUNK spare bytes on either side, if diagonals need them */
    uint8_t *bits;       /* set where a spin is down */
    uint8_t *planes;     /* and the memory of all these, for kt_free */
} kt_packed;

/* Whether a step with these fields, or NULL, can go by counts at the present beta. */
KT_INLINE bool kt_can_count(const kinetic_sampler *sampler, const double *h) {
    return !h && sampler->temperature.size > 0;
}

/* False without memory. */
bool kt_pack_state(const kinetic_sampler *sampler, const int8_t *state, kt_packed *packed);

/* Write the next state of the chunk from `first`, up to a multiple of KT_WIDEST spins. */
void kt_step_by_counts(const kinetic_sampler *sampler, const kt_stream *stream,
                       const kt_packed *now, int64_t first, int8_t *next);

/* As kt_sweep_abreast, with the states of KT_ABREAST trials, of which the first `trials` count. */
void kt_count_abreast(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                      const int8_t *const states[KT_ABREAST], int8_t *next, int64_t stride,
                      kt_abreast *spare);

#endif
