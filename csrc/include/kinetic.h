/* kinetic: the sampler and the likelihood of the kinetic Ising model, for C and C++ hosts.
 *
 *     H_i(t) = h_i + sum_j J[i][j] s_j(t)
 *     P(s_i(t+1) | s(t)) = exp(beta s_i(t+1) H_i(t)) / (2 cosh(beta H_i(t)))
 *
 * Matrices are row-major, so row i of J holds the inputs of spin i. Spins are int8_t, +1 or -1.
 *
 * Ownership: every buffer belongs to the caller, and no function keeps a pointer to one. An object
 * made by a _create function belongs to the caller until it is passed to its _destroy function.
 *
 * Threads: objects never change after creation, so any number of threads may share one. The library
 * starts no threads, has no mutable global state, and never prints or aborts.
 */
#ifndef KINETIC_H
#define KINETIC_H

#include <stdint.h>

#define KINETIC_VERSION_MAJOR 0
#define KINETIC_VERSION_MINOR 1
#define KINETIC_VERSION_PATCH 0
#define KINETIC_VERSION \
    (KINETIC_VERSION_MAJOR * 10000 + KINETIC_VERSION_MINOR * 100 + KINETIC_VERSION_PATCH)

#ifdef __cplusplus
extern "C" {
#endif

typedef enum kinetic_status {
    KINETIC_OK = 0,
    KINETIC_ERROR_NULL = 1,   /* a required pointer is NULL */
    KINETIC_ERROR_SIZE = 2,   /* a size, count or index is out of range */
    KINETIC_ERROR_VALUE = 3,  /* a number is not finite or too large, or a spin is not +1 or -1 */
    KINETIC_ERROR_MEMORY = 4, /* an allocation failed; nothing is leaked */
    KINETIC_ERROR_SYMMETRY = 5 /* K is not symmetric, or its diagonal is not zero */
} kinetic_status;

/* The KINETIC_VERSION that the library was built with. */
int kinetic_version(void);

/* A static sentence that describes `status`. */
const char *kinetic_status_message(kinetic_status status);

/* The instruction set that new objects use, as a static string: "portable", "avx2" or "avx512".
 * It is the best that the processor has, unless the environment variable KINETIC_ISA names a
 * lower one. */
const char *kinetic_instruction_set(void);

/* ---- Sampler ----------------------------------------------------------------------------------
 * Random numbers are a function of (seed, trial, time, spin) alone. A trajectory is therefore the
 * same on every instruction set, under any split into calls, and in Python for the same seed. */

typedef struct kinetic_sampler kinetic_sampler;

/* Copy a sparse J in compressed-row form: row i has values[k] at columns[k], for k from
 * row_starts[i] to row_starts[i + 1] - 1. Indices count from 0 and rise strictly within a row.
 * Needs 1 <= n < 2^31 - 256 and |beta J| <= 1e30. On failure *sampler is NULL. */
kinetic_status kinetic_sampler_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                                      const double *values, double beta, kinetic_sampler **sampler);

/* The same, from a dense J of n * n values. */
kinetic_status kinetic_sampler_create_dense(int64_t n, const double *J, double beta,
                                            kinetic_sampler **sampler);

/* Free a sampler. NULL is allowed. */
void kinetic_sampler_destroy(kinetic_sampler *sampler);

/* Fill state[n] with the fair random spins that `trial` starts from; 0 <= trial < 2^32. */
kinetic_status kinetic_random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state);

/* Advance state[n], in place, from step `time` to step `time + steps`.
 *
 * h           NULL for no fields. Otherwise step k of this call reads n values at h + k * h_stride,
 *             so h_stride is 0 for constant fields and n for time-dependent ones.
 * trajectory  NULL, or room for steps * n spins, apart from `state`: the state after each step.
 *
 * On failure neither state nor trajectory is changed. */
kinetic_status kinetic_sampler_run(const kinetic_sampler *sampler, uint64_t seed, int64_t trial,
                                   int64_t time, int64_t steps, const double *h, int64_t h_stride,
                                   int8_t *state, int8_t *trajectory);

#define KINETIC_SEQUENTIAL (-1.0)

/* The same, where each step redraws each spin only with probability `update`, in (0, 1]; 1 gives
 * the trajectory above. With KINETIC_SEQUENTIAL, a step is n Glauber updates of single spins, each
 * picked at random. */
kinetic_status kinetic_sampler_run_updating(const kinetic_sampler *sampler, double update,
                                            uint64_t seed, int64_t trial, int64_t time,
                                            int64_t steps, const double *h, int64_t h_stride,
                                            int8_t *state, int8_t *trajectory);

/* ---- Same-step couplings ----------------------------------------------------------------------
 * With a symmetric K, the spins of a step also interact with each other:
 *
 *     P(s' | s) is in proportion to exp(beta (sum_i s'_i H_i + sum_{i<j} K[i][j] s'_i s'_j))
 *
 * A step is the independent draw of kinetic_sampler_run, followed by Gibbs sweeps. */

typedef struct kinetic_same_step kinetic_same_step;

/* Copy a sparse K, with both entries of each pair, in the form of kinetic_sampler_create. Needs
 * exact symmetry, a zero diagonal and |K| <= 1e30. On failure *same_step is NULL. */
kinetic_status kinetic_same_step_create(int64_t n, const int64_t *row_starts,
                                        const int64_t *columns, const double *values,
                                        kinetic_same_step **same_step);

/* The same, from a dense K of n * n values. */
kinetic_status kinetic_same_step_create_dense(int64_t n, const double *K,
                                              kinetic_same_step **same_step);

/* Free same-step couplings. NULL is allowed. */
void kinetic_same_step_destroy(kinetic_same_step *same_step);

#define KINETIC_AUTOMATIC 0
#define KINETIC_MOST_SWEEPS 1024

typedef struct kinetic_sweep_report {
    int64_t sweeps;    /* the most that a step took */
    int64_t unsettled; /* automatic steps whose outcome may still depend on their start */
} kinetic_sweep_report;

/* As kinetic_sampler_run, with same-step couplings of the same n, at the sampler's beta. A K of
 * zeros takes no sweeps, and gives the trajectory of kinetic_sampler_run.
 *
 * sweeps  a positive number for every step, or KINETIC_AUTOMATIC. Each step then takes as many as
 *         it needs to forget its start. If KINETIC_MOST_SWEEPS are too few, as when K orders or
 *         freezes the spins, it takes that many, and counts as unsettled.
 * report  NULL, or where to describe the steps of this call. */
kinetic_status kinetic_sampler_run_same_step(const kinetic_sampler *sampler,
                                             const kinetic_same_step *same_step, int64_t sweeps,
                                             uint64_t seed, int64_t trial, int64_t time,
                                             int64_t steps, const double *h, int64_t h_stride,
                                             int8_t *state, int8_t *trajectory,
                                             kinetic_sweep_report *report);

/* ---- Likelihood ------------------------------------------------------------------------------ */

typedef struct kinetic_likelihood kinetic_likelihood;

/* Pack a copy of spins[trials][length][n]. No transition crosses from one trial to the next, so
 * there are trials * (length - 1) of them. Needs length >= 2. On failure *likelihood is NULL. */
kinetic_status kinetic_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                         const int8_t *spins, kinetic_likelihood **likelihood);

/* Free a likelihood. NULL is allowed. */
void kinetic_likelihood_destroy(kinetic_likelihood *likelihood);

/* The total log-likelihood of spins begin to end - 1, and its gradient. Pass 0 and n for the whole
 * model, or give each of the host's threads its own range and add the values.
 *
 * J[n * n], h[n]    the model; h may be NULL for no fields
 * value             gets the log-likelihood
 * dJ[n * n], dh[n]  get the gradient in rows begin to end - 1 only; either may be NULL */
kinetic_status kinetic_likelihood_evaluate(const kinetic_likelihood *likelihood, const double *J,
                                           const double *h, double beta, int64_t begin, int64_t end,
                                           double *value, double *dJ, double *dh);

/* ---- Sparse likelihood ------------------------------------------------------------------------
 * The same for a J on a fixed support. It keeps one bit for each of the spins that it is given, and
 * the rest of its memory is in proportion to n and to the entries of the support. */

typedef struct kinetic_sparse_likelihood kinetic_sparse_likelihood;

/* Pack a copy of spins[trials][length][n], and copy a support in the compressed-row form of
 * kinetic_sampler_create. Needs length >= 2 and trials * length < 2^31. On failure *likelihood is
 * NULL. */
kinetic_status kinetic_sparse_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                                const int8_t *spins, const int64_t *row_starts,
                                                const int64_t *columns,
                                                kinetic_sparse_likelihood **likelihood);

/* Free a sparse likelihood. NULL is allowed. */
void kinetic_sparse_likelihood_destroy(kinetic_sparse_likelihood *likelihood);

/* As kinetic_likelihood_evaluate, where values[k] is the coupling at entry k of the support, and
 * dvalues[k] gets its derivative. It allocates nothing. */
kinetic_status kinetic_sparse_likelihood_evaluate(const kinetic_sparse_likelihood *likelihood,
                                                  const double *values, const double *h,
                                                  double beta, int64_t begin, int64_t end,
                                                  double *value, double *dvalues, double *dh);

#ifdef __cplusplus
}
#endif
#endif
