/* The sampler's layout of J, and the arithmetic that every instruction set must repeat exactly.
 *
 * Eight consecutive spins form a slice and are updated together. A slice's couplings are a list of
 * terms, each with one weight and one input for every lane. Fields are float32 in units of bits:
 * x = 2 beta H / ln 2, so that a spin goes against its field with odds 2^-|x|. */
#ifndef KT_SAMPLER_H
#define KT_SAMPLER_H

#include "kernels.h"
#include "kinetic.h"

enum { KT_SLICE = 8 };

/* Where a term's inputs are; the first two need one load, not eight. */
typedef enum {
    KT_ADJACENT, /* spins at, at + 1, ...: the inside of a lattice */
    KT_SHARED,   /* spin `at` for all lanes: a dense J */
    KT_SCATTERED /* spins columns[term][lane] */
} kt_term_kind;

typedef struct { int32_t kind, at; } kt_term;

struct kinetic_sampler {
    const kt_sweep_kernels *kernels;
    int64_t n;
    double scale;          /* from H to x */
    int64_t *slice_starts; /* each slice's first term */
    kt_term *terms;
    float (*weights)[KT_SLICE];
    int32_t (*columns)[KT_SLICE];
};

/* Noise is Philox4x32-7 (Salmon, Moraes, Dror and Shaw, SC 2011), keyed by the seed. Spin
 * 16 a + 8 b + 2 c + d, with b, d < 2 and c < 4, gets word 2 b + d of the counter
 * (4 a + c, trial, low half of time, high half of time). */
typedef struct kt_stream { uint64_t seed, trial, time; } kt_stream;

#define KT_PHILOX_ROUNDS 7
#define KT_PHILOX_M0 0xD2511F53u
#define KT_PHILOX_M1 0xCD9E8D57u
#define KT_PHILOX_W0 0x9E3779B9u
#define KT_PHILOX_W1 0xBB67AE85u

#define KT_MAX_BITS 64.0f /* odds below 2^-64 are as good as none */
#define KT_ROUND 0x1.8p23f

/* 2^f for |f| <= 1/2, to 2e-7: the Taylor series, highest power first. */
static const float KT_EXP2[7] = {1.5403530e-4f, 1.3333558e-3f, 9.6181291e-3f, 5.5504109e-2f,
                                 2.4022651e-1f, 6.9314718e-1f, 1.0f};

/* One step for spins `begin`, a multiple of 16, to `end` - 1. Nothing is checked; h may be NULL. */
void kt_sweep(const kinetic_sampler *sampler, const kt_stream *stream, const double *h,
              const int8_t *now, int8_t *next, int64_t begin, int64_t end);

#endif
