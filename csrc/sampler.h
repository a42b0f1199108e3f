/* How the sampler holds J, and the arithmetic that every instruction set must repeat exactly.
 *
 * Sixteen consecutive spins form a slice and are updated together. A slice's couplings are a list
 * of terms, each with one weight and one input for every lane. Fields are float32 in units of bits:
 * x = 2 beta H / ln 2, so that a spin goes against its field with odds 2^-|x|.
 *
 * A weight is its coupling times 2 beta / ln 2, rounded once. Weights are stored for one beta and
 * computed as they are needed for any other, so a step is the same whichever beta came before. */
#ifndef KT_SAMPLER_H
#define KT_SAMPLER_H

#include <math.h>

#include "kernels.h"
#include "kinetic.h"

enum { KT_SLICE = 16 };
enum { KT_CHUNK = 512 }; /* spins whose noise and fields stay in the first-level cache */
enum { KT_COUNTS = 16 }; /* sizes of a count that have a threshold; see sampler_counts.h */

/* Where the inputs of a slice's terms are. The first two need one load per term, not sixteen. */
typedef enum {
    KT_ADJACENT,  /* an index i per term, for spins i, i + 1, ...: the inside of a lattice */
    KT_SHARED,    /* an index per term, for all lanes: a dense J */
    KT_SCATTERED, /* an index per term and lane */
} kt_slice_kind;

typedef struct kt_slice {
    kt_slice_kind kind;
    int32_t terms;
    double (*couplings)[KT_SLICE];
    float (*weights)[KT_SLICE];
    const int32_t *indices;
    double reach; /* the largest sum of the sizes of one lane's couplings */
} kt_slice;

KT_INLINE int32_t kt_input_of(const kt_slice *slice, int64_t term, int lane) {
    if (slice->kind == KT_SCATTERED) return slice->indices[term * KT_SLICE + lane];
    return slice->indices[term] + (slice->kind == KT_ADJACENT ? lane : 0);
}

/* All that depends on beta, besides the stored weights. */
typedef struct kt_temperature {
    double scale;     /* from H to x */
    bool has_weights; /* whether the stored ones are for this scale */
    float size;       /* of every weight, if a step can go by counts; else 0 */
    /* A spin goes against its count if its noise is below this: the low and the high bytes. */
    uint8_t thresholds[2][KT_COUNTS];
} kt_temperature;

KT_INLINE float kt_weight_of(const kt_slice *slice, const kt_temperature *temperature, int64_t term,
                             int lane) {
    if (temperature->has_weights) return slice->weights[term][lane];
    return (float)(temperature->scale * slice->couplings[term][lane]);
}

struct kinetic_sampler {
    const kt_sweep_kernels *kernels;
    int64_t n, n_terms;
    kt_temperature temperature;
    double stored_scale, largest; /* that of the weights; the size of the largest coupling */
    kt_slice *slices;
    double (*couplings)[KT_SLICE]; /* of all slices */
    float (*weights)[KT_SLICE];
    int32_t *indices;
    struct kt_counting *counting, *routed; /* see sampler_counts.h; either may be NULL */
};

#define KT_LARGEST_PULL 1e30 /* of beta J, and of K */

/* The checks of the public functions: of a number of spins, compressed rows, and a run. */
bool kt_valid_size(int64_t n);
kinetic_status kt_check_rows(int64_t n, const int64_t *row_starts, const int64_t *columns,
                             const double *values);
kinetic_status kt_check_run(int64_t n, int64_t trial, int64_t time, int64_t steps, const double *h,
                            int64_t h_stride, const int8_t *state);

/* Whether no sum of weights can overflow at this beta. */
bool kt_allows_beta(const kinetic_sampler *sampler, double beta);

/* Change beta in constant time. A shallow copy of a shared sampler may be given its own. */
void kt_set_beta(kinetic_sampler *sampler, double beta);

/* Store the weights for the present beta, which makes the steps at it a little faster. */
void kt_store_weights(kinetic_sampler *sampler);

/* Noise is Philox4x32-7 (Salmon, Moraes, Dror and Shaw, SC 2011), keyed by the seed. Spin
 * 32 a + 16 b + 2 c + d, with b, d < 2 and c < 8, gets word 2 b + d of the counter
 * (8 a + c, trial, low half of time, high half of time). */
typedef struct kt_stream { uint64_t seed, trial, time; } kt_stream;

#define KT_PHILOX_ROUNDS 7
#define KT_PHILOX_M0 0xD2511F53u
#define KT_PHILOX_M1 0xCD9E8D57u
#define KT_PHILOX_W0 0x9E3779B9u
#define KT_PHILOX_W1 0xBB67AE85u

#define KT_MAX_BITS 64.0f /* odds below 2^-64 are as good as none */
#define KT_ROUND 0x1.8p23f

/* 2^f for |f| <= 1/2, to 2e-7: least squares at Chebyshev points, highest power first. */
enum { KT_EXP2_TERMS = 6 };
static const float KT_EXP2[KT_EXP2_TERMS] = {0.00132669704f, 0.00967545975f, 0.0555074262f,
                                             0.240221218f,   0.693146949f,   1.00000007f};

/* 2^-|bits|: the odds against the likelier outcome, from log-odds to base 2. */
KT_INLINE float kt_odds_against(float bits) {
    float size = fabsf(bits) < KT_MAX_BITS ? fabsf(bits) : KT_MAX_BITS;
    float rounded = KT_ROUND - size, whole = KT_ROUND - rounded, f = whole - size;
    float odds = KT_EXP2[0];
    KT_UNROLL for (int k = 1; k < KT_EXP2_TERMS; k++) odds = odds * f + KT_EXP2[k];
    uint32_t word, exponent;
    memcpy(&word, &odds, 4), memcpy(&exponent, &rounded, 4);
    word += exponent << 23;
    memcpy(&odds, &word, 4);
    return odds;
}

/* One spin's inputs, summed as the kernels do. */
float kt_pull_on(const kinetic_sampler *sampler, const int8_t *state, int64_t spin);

/* The aligned fields[trial][KT_CHUNK] of `count` spins, in one trial or in an octet. */
void kt_sum_fields(const kinetic_sampler *sampler, int trials, const double *h, const int8_t *now,
                   int64_t first, int count, float *fields);

/* One step for spins `begin`, a multiple of 32, to `end` - 1; a sequential step takes all spins.
 * Nothing is checked; h may be NULL. */
void kt_sweep(const kinetic_sampler *sampler, const kt_stream *stream, double update,
              const double *h, const int8_t *now, int8_t *next, int64_t begin, int64_t end);

/* The same for all spins of several trials from stream->trial on, which lie `stride` apart and
 * share each load of an input. There are at most KT_ABREAST, and `spare` has room for n spins. */
void kt_sweep_abreast(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                      const double *h, const int8_t *now, int8_t *next, int64_t stride,
                      kt_abreast *spare);

/* Whether trials gain from that. */
bool kt_goes_abreast(const kinetic_sampler *sampler, const double *h);

#endif
