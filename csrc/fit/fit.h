/* Sparse logistic regression on packed bits: the private interface that the estimators use.
 *
 * Nothing here knows of time. Each target is explained by real regressors and binary inputs, and
 * its weights come in that order. Binary inputs count as +1 or -1. */
#ifndef KT_FIT_H
#define KT_FIT_H

#include "../kernels.h"

/* ---- work.c: one thread's scratch memory, and its link to the caller ------------------------- */

enum { KT_WORK_BUFFERS = 64 };

typedef struct {
    const kt_kernels *kernels;
    bool (*should_stop)(void *caller); /* asked between iterations; may be NULL */
    void *caller;
    bool out_of_memory;
    int taken; /* a function gives its buffers back by restoring this count */
    struct { void *memory; int64_t bytes; } buffers[KT_WORK_BUFFERS];
} kt_work;

/* A buffer that is reused from row to row. On failure it sets work->out_of_memory, so one check
 * serves several calls; from then on every function returns early, with its outputs unspecified. */
void *kt_take(kt_work *work, int64_t count, size_t size);
#define KT_TAKE(work, type, count) ((type *)kt_take(work, count, sizeof(type)))
bool kt_halted(kt_work *work);
void kt_release_work(kt_work *work);

/* ---- bits.c ---------------------------------------------------------------------------------- */

/* OR the ranges [start - lag, stop - lag) of `source`, end to end, into `out`. */
void kt_gather_bits(const uint8_t *source, int64_t n_ranges, const int64_t (*ranges)[2],
                    int64_t lag, uint8_t *out);

/* ---- table.c: a row's transitions, merged into distinct patterns ----------------------------- */

typedef struct {
    int64_t transitions, stride, n_inputs; /* stride: bytes per row of bits */
    const uint8_t *targets;
    const uint8_t *inputs; /* a set bit is the input's rarer value */
    const int8_t *signs;   /* that value, +1 or -1 */
    const int64_t *input_counts; /* of its set bits */
    bool intercept;

    /* Transitions with one context share their covariates and their slot. Without contexts, all
     * are in context 0. */
    const int32_t *contexts;
    int64_t n_contexts, n_covariates;
    const int64_t *context_sizes;
    const double *covariates; /* [context][covariate] */

    /* Where a target's row of `exceptions` has a bit, the next of its own contexts holds instead.
     * Those may lie beyond n_contexts. NULL if there are none. */
    const uint8_t *exceptions;
    const int64_t *exception_starts; /* [target] */
    const int32_t *exception_contexts;

    /* Each slot adds an offset: a given one, or else the best under a Gaussian prior. */
    int64_t n_slots;
    const int32_t *slots;         /* [context] */
    const double *given_offsets;  /* [target][slot] */
    const double *slot_precision; /* [target] */
} kt_design;

typedef struct {
    int64_t target, n_inputs;
    const int64_t *inputs; /* borrowed */
    int64_t patterns;      /* a multiple of 8; some may never occur */
    int64_t n_reals, n_codes, n_slots;
    bool intercept;
    double slot_precision; /* 0 if the offsets are given */
    double *ups, *downs;   /* outcomes of each pattern; `ups` owns the memory down to `codes` */
    double *covariates;    /* [covariate][pattern] */
    double *signs, *offsets;
    int32_t *slots;
    uint8_t *codes;    /* [code][pattern] */
    uint32_t *outcome; /* if `traced`: 2 * pattern + target bit, for each transition */
} kt_table;

/* The table must be freed even if this fails. */
void kt_build_table(kt_work *work, const kt_design *design, int64_t target, int64_t n_inputs,
                    const int64_t *inputs, bool traced, kt_table *table);
void kt_free_table(kt_table *table);

/* The column of real regressor r, which must not be the intercept. */
KT_INLINE const double *kt_covariate(const kt_table *table, int64_t r) {
    return table->covariates + (r - table->intercept) * table->patterns;
}

KT_INLINE int kt_code_bits(const kt_table *table, int64_t code) {
    return (int)kt_min(8, table->n_inputs - 8 * code);
}

/* Point rows[8] at up to eight of `count` inputs, and the rest at NULL. */
void kt_input_rows(const kt_design *design, int64_t count, const int64_t *inputs,
                   const uint8_t *rows[8]);

/* ---- count.c --------------------------------------------------------------------------------- */

/* A pattern's key is a few 64-bit words: the codes of its inputs, eight to a word, and if the
 * design has contexts, its context in the upper half of the last word. */
typedef struct {
    int64_t count, words;
    uint64_t *keys;     /* [pattern][word] */
    uint32_t *outcomes; /* [pattern][down, up] */
} kt_patterns;

/* Fills `found`, in buffers of `work`, and table->outcome. False if memory runs out, or if too few
 * transitions are alike to repay merging them. */
bool kt_count_patterns(kt_work *work, const kt_design *design, const kt_table *table,
                       kt_patterns *found);

/* ---- row.c: the log-likelihood of one row and its derivatives -------------------------------- */

typedef struct {
    kt_work *work;
    kt_table *table;
    int64_t size;                         /* number of weights */
    double *field, *residual, *curvature; /* per pattern, at the weights last evaluated */
    double *slot_step, *slot_curvature, *lookup;
} kt_row;

bool kt_open_row(kt_work *work, kt_table *table, kt_row *row);

/* The log-likelihood, with fitted offsets maximised out and their prior included. The gradient
 * may be NULL. */
double kt_evaluate(kt_row *row, const double *weights, double *gradient);

/* sums[a] = (values * factors) @ (column a of the row); `factors` may be NULL. */
void kt_project(const kt_row *row, const double *values, const double *factors, double *sums);

/* The negative Hessian at the weights last evaluated. Fitted offsets follow the weights if
 * `offsets_follow`, and are held otherwise. */
void kt_hessian(kt_row *row, bool offsets_follow, double *hessian);

/* Each pattern's tanh H, at the weights last evaluated. */
void kt_means(const kt_row *row, double *means);

/* Whether the weights last evaluated give every transition its likelier outcome. */
bool kt_predicts_all(const kt_row *row);

/* ---- newton.c -------------------------------------------------------------------------------- */

/* Add `precision` to the diagonal, then eliminate the first `pivots` pivots; all of them invert
 * the matrix. Rows and columns that are `frozen`, if that is not NULL, become zero. */
void kt_invert(kt_work *work, int64_t size, int64_t pivots, const double *precision,
               const bool *frozen, double *matrix);

/* Maximise the log-likelihood - sum(precision * weights^2) / 2 in place, until less than
 * `tolerance` is left to gain. Returns whether it got there. */
bool kt_maximize(kt_row *row, const double *precision, double tolerance, int64_t max_steps,
                 double *weights, double *log_likelihood);

/* Take out, weakest first, each input whose loss is below `limit`, and refit the rest. Where a loss
 * is plainly above `exact_below`, the quadratic estimate stands in for it.
 *
 * The prior is tilted to make `weights` its optimum, so a symmetric model can describe the other
 * rows' pull through `precision`. Of that, `ridge` is left out of the losses. */
void kt_prune(kt_row *row, const double *precision, double ridge, double limit, double exact_below,
              double *weights, double *losses, double *log_likelihood);

/* ---- screen.c and score.c: inputs that a row lacks; both need traced tables ----------------- */

typedef struct {
    kt_table *table;
    const double *weights;
    int64_t n_allowed; /* or -1 for all */
    const int64_t *allowed;
    int64_t length;
    int64_t *best; /* gets `length` inputs, ending in -1s if there are too few */
} kt_shortlist;

enum { KT_SCREEN_BATCH = 32 }; /* rows that share the regrouping of the inputs into tiles */

/* Rank all inputs against the rounded residuals of up to KT_SCREEN_BATCH rows. */
void kt_screen(kt_work *work, const kt_design *design, int rows, const kt_shortlist *lists);

/* For each candidate, three exact derivatives of the log-likelihood in its weight: the slope, the
 * curvature left when the other weights follow, and that curvature's relative rate of change. */
void kt_score(kt_row *row, const kt_design *design, const double *weights, const double *precision,
              int64_t count, const int64_t *candidates, double (*scores)[3]);

/* ---- joint.c: Newton steps for rows that share parameters ------------------------------------ */

/* A Hessian as one dense block per row. Each row's first `n_reals` entries are its own, and
 * kt_invert has eliminated them. */
typedef struct {
    int64_t rows, n_reals, n_parameters;
    const int64_t *starts, *block_starts; /* of each row's entries and block */
    const int64_t *parameters;            /* of each entry */
    const double *blocks;
} kt_blocks;

/* Maximise gradient @ step - step @ H @ step / 2 - lam * |weights + step|_1, where the last term
 * leaves out the reals, to a relative accuracy. Vectors are indexed by parameter. */
void kt_joint_step(kt_work *work, const kt_blocks *H, const double *gradient, const double *weights,
                   double lam, double accuracy, double *step);

#endif
