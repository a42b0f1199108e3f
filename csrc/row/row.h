/* Below the seam: the loss and the solvers, which see a row only as its table.
 *
 * Nothing here knows of time, or of how the data are stored. A row's weights are those of its real
 * regressors, then those of its binary inputs, which count as +1 or -1. */
#ifndef KT_ROW_H
#define KT_ROW_H

#include "../work.h"

/* ---- table.c: the seam ----------------------------------------------------------------------- */

/* How exactly a table is summed; `Care` in kinetic/_engine/model/problem.py has the same values. */
typedef enum {
    KT_EXACT,
    KT_ROUGH_STEPS, /* Hessians of many patterns are summed in single precision */
    KT_ROUGH,       /* so is all else, and the last quadratic model serves for weights nearby */
} kt_care;

/* The distinct patterns of a row's regressors, each weighted by how often it led up and down. */
typedef struct {
    int64_t patterns; /* a multiple of 8; some may have no weight */
    int64_t n_reals, n_inputs, n_codes;
    bool intercept; /* the first real, which has no column */
    double *ups, *downs;
    double *covariates; /* the other reals: [covariate][pattern] */
    uint8_t *codes;     /* the inputs, eight to a byte: [code][pattern] */
    double *signs;      /* the spin that each input's set bit stands for */

    /* Each pattern lies in a slot, which adds its offset to the field. With a precision, offsets
     * are the best under that Gaussian prior; with 0, they stay as given. */
    int64_t n_slots;
    int32_t *slots;
    double *offsets; /* borrowed, so that they outlive a table that is built again */
    double slot_precision;

    kt_care care;
    double *remembered; /* the weights, the gradient, the log-likelihood and the Hessian */

    void *memory;
    int64_t bytes;
} kt_table;

/* Give a table zeroed columns for `count` patterns; its other sizes must be set. Covariates and
 * slots that are not NULL are borrowed. It must be freed even if this fails. */
bool kt_allocate_table(kt_work *work, int64_t count, kt_table *table);
void kt_free_table(kt_table *table);

/* The column of real regressor r, which must not be the intercept. */
KT_INLINE const double *kt_covariate(const kt_table *table, int64_t r) {
    return table->covariates + (r - table->intercept) * table->patterns;
}

KT_INLINE int kt_code_bits(const kt_table *table, int64_t code) {
    return (int)kt_min(8, table->n_inputs - 8 * code);
}

/* ---- likelihood.c: the log-likelihood as a function of the weights --------------------------- */

/* A table, with scratch memory to evaluate it in. */
typedef struct {
    kt_work *work;
    kt_table *table;
    int64_t size;                         /* number of weights */
    double *field, *residual, *curvature; /* per pattern, at the weights last evaluated */
    double *weights, *gradient, value;    /* of that evaluation */
    bool has_gradient;
    double (*by_bit)[8];
    double *slot_step, *slot_curvature, *lookup;
    float *changes; /* of the field, when each input's bit is set; eight for each code */
} kt_row;

bool kt_open_row(kt_work *work, kt_table *table, kt_row *row);

/* The log-likelihood, with fitted offsets maximised out and their prior included. The gradient
 * may be NULL. */
double kt_evaluate(kt_row *row, const double *weights, double *gradient);

/* sums[a] = values @ (column a of the row). */
void kt_project(const kt_row *row, const double *values, double *sums);

/* The covariates' rows of the negative Hessian, less their entries for earlier covariates. */
void kt_covariate_curvatures(const kt_row *row, double *hessian);

/* Whether single precision serves from this pattern on. The heaviest patterns come first. */
KT_INLINE bool kt_is_rough(const kt_table *table, int64_t first) {
    return table->care == KT_ROUGH && first >= KT_STRIP;
}

/* ---- hessian.c ------------------------------------------------------------------------------- */

/* The negative Hessian at the weights last evaluated. Fitted offsets follow the weights if
 * `offsets_follow`, and are held otherwise. */
void kt_hessian(kt_row *row, bool offsets_follow, double *hessian);

/* Copy the remembered Hessian, if there is one near enough to these weights. */
bool kt_recall_hessian(const kt_table *table, const double *weights, double *hessian);
void kt_forget_unless_at(kt_table *table, const double *weights);

/* The log-likelihood and its gradient from the remembered quadratic, if that holds there. */
bool kt_recall_value(const kt_table *table, const double *weights, double *value, double *gradient);

/* ---- loss.c: all that depends on how a field becomes a probability --------------------------- */

/* The log-likelihood of `count` patterns under their fields. Sets their residuals (its slope) and
 * curvatures (its second derivative, negated). */
double kt_loss(kt_row *row, int64_t first, int64_t count);

/* The same for fields that are known only to within a standard deviation, by Gauss's rule of two
 * points. `count` is a multiple of 8, and each array has room for twice as many. */
double kt_blurred_loss(const kt_kernels *kernels, int64_t count, double spread, double *field,
                       double *ups, double *downs, double *residual, double *curvature);

/* Each pattern's mean outcome: an outcome's residual is the outcome less this. */
void kt_means(const kt_row *row, double *means);

/* The slope of a curvature in its field. */
KT_INLINE double kt_bend(double mean, double curvature) { return -2 * mean * curvature; }

/* Whether the fields give every transition its likelier outcome. */
bool kt_predicts_all(const kt_row *row);

/* ---- offsets.c: offsets that a row fits for itself ------------------------------------------- */

/* One Newton step in every slot's offset; false, and no step, if all are at their optimum. */
bool kt_improve_offsets(kt_row *row);

/* Subtract from a Hessian's lower triangle the curvature that the offsets absorb. */
void kt_discount_offsets(kt_row *row, double *hessian);

/* What to add to the gradient to cancel its bias, to first order: fitted offsets are noisy and
 * shrunk, and either would move the weights. */
void kt_debiasing_slope(kt_row *row, double *slope);

/* ---- varying.c: weights that differ from slot to slot ---------------------------------------- */

/* In each slot, every weight has a deviation with a normal prior. Deviations multiply regressors
 * less their `centres`, so that of the intercept, the slot's level, says little about the rest. */
typedef struct {
    const double *centres, *variances;           /* [weight]; those of the intercept are unused */
    const double *level_means, *level_variances; /* [slot] */
    double *deviations;           /* [weight][slot]: the posterior means, from a first guess */
    double *spreads;              /* [slot]: the field's standard deviation, likewise */
    double *slopes, *information; /* [weight][slot]: derivatives in each prior's mean */
    double *values;               /* [slot]: the mean log-likelihood under the posterior */
    double *noise; /* NULL, or [weight][slot]: standard normals, made the posterior's errors */
} kt_varying;

/* The gradient and negative Hessian in the weights, with the deviations integrated out. The table
 * must have an intercept, and its offsets are ignored. */
void kt_integrate_slots(kt_row *row, const double *weights, kt_varying *varying, double *gradient,
                        double *hessian);

/* ---- newton.c and prune.c -------------------------------------------------------------------- */

/* Add `precision` to the diagonal, then eliminate the first `pivots` pivots; all of them invert
 * the matrix. Rows and columns that are `frozen`, if that is not NULL, become zero. */
void kt_invert(kt_work *work, int64_t size, int64_t pivots, const double *precision,
               const bool *frozen, double *matrix);

/* How a fit ended; `Ending` in kinetic/_engine/model/model.py has the same values. */
typedef enum { KT_CONVERGED, KT_STALLED, KT_OUT_OF_STEPS } kt_ending;

/* Maximise the log-likelihood - sum(precision * weights^2) / 2 in the first `n_free` weights, in
 * place, until less than `tolerance` is left to gain. */
kt_ending kt_maximize(kt_row *row, const double *precision, int64_t n_free, double tolerance,
                      int64_t max_steps, double *weights, double *log_likelihood);

/* Take out, weakest first, each input whose worth is below `limit`, and refit the rest. An input's
 * worth is the log-likelihood lost without it. Where that is plainly above `exact_below`, the
 * quadratic estimate stands in for it.
 *
 * The prior is tilted to make `weights` its optimum, so a symmetric model can describe the other
 * rows' pull through `precision`. Of that, `ridge` is left out of the worths. */
void kt_prune(kt_row *row, const double *precision, double ridge, double limit, double exact_below,
              double *weights, double *worths, double *log_likelihood);

/* ---- candidates.c: inputs that a row lacks, eight at a time ---------------------------------- */

/* Derivatives of the log-likelihood in a candidate's weight: the slope, the curvature that is left
 * when the other weights follow, that curvature's relative rate of change, and its largest
 * partial correlation with one of the row's inputs. */
typedef struct { double slope, curvature, skew, overlap; } kt_derivatives;

/* Of the log-likelihood's derivatives in the field, over some transitions. */
typedef struct { double residual, curvature, bend; } kt_sums;

/* The third cumulant over the second, with the spin measured from the mean that an intercept
 * absorbs. */
double kt_skew(kt_sums totals, kt_sums at_bit, bool intercept);

/* All that a candidate's derivatives need of its row. */
typedef struct {
    int64_t size, n_reals;
    bool intercept;
    kt_sums totals;
    double *inverse; /* of the row's negative Hessian */
    double *column;  /* curvature @ (each column * the candidate's 2 bit - 1), and as much room */
} kt_host;

/* From the sums where the candidate has its bit, which stands for the spin `sign`. */
kt_derivatives kt_derive(const kt_kernels *kernels, const kt_host *host, kt_sums at_bit,
                         double sign);

typedef struct {
    /* For the design to fill: how often each of eight candidates has its bit in each pattern, the
     * sum of the outcomes there, and the spin that the bit stands for. */
    uint32_t (*counts)[8];
    double outcome_sums[8], signs[8];

    kt_row *row;
    kt_host host;
    double *mean, *unit;   /* each pattern's mean outcome, and its curvature per transition */
    double *bend;          /* the slope of that */
    double *column_totals; /* curvature @ each column */
    double (*bins)[KT_BINS][8], (*mixed)[8];
    float (*rough_bins)[KT_BINS][8];
} kt_tally;

/* Start with zero counts, in buffers of the row's work. */
bool kt_open_tally(kt_row *row, const double *weights, const double *precision, kt_tally *tally);

/* Turn the tally of `count` candidates into their derivatives, and zero its counts again. */
void kt_read_tally(kt_tally *tally, int count, kt_derivatives *derivatives);

/* ---- joint.c: Newton steps for rows that share parameters ------------------------------------ */

/* A Hessian as the overlapping sum of the rows' own. Each row's first `n_reals` entries are not
 * shared, and kt_invert has eliminated them. */
typedef struct {
    int64_t rows, n_reals, n_parameters;
    const int64_t *starts, *hessian_starts; /* of each row's entries and Hessian */
    const int64_t *parameters;              /* of each entry */
    const double *hessians;
} kt_joint_hessian;

/* Maximise gradient @ step - step @ H @ step / 2 - lams @ |weights + step|, to a relative accuracy.
 * Vectors are indexed by parameter. The last term leaves out the reals, and `lams` may be NULL. */
void kt_joint_step(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                   const double *weights, const double *lams, double accuracy, double *step);

/* ---- gibbs.c: draws of the couplings from their posterior ------------------------------------ */

/* By parameter. Only `step` has values for the reals. */
typedef struct {
    double *state;                       /* the present draw */
    double *probability, *mean, *square; /* of being present, and the first two moments */
    double *step;                        /* from the weights to the mean */
    double *peak, *curvature;            /* of the log-likelihood, given the other draws */
} kt_draws;

/* The log-likelihood is the quadratic with this gradient and Hessian at `weights`, and parameter p
 * has the prior priors[kinds[p]]. Moments are averaged over the sweeps. A chain's noise is that of
 * its seed and its number, in one of its runs. */
typedef struct { uint64_t seed, number, run; } kt_chain;
void kt_joint_gibbs(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                    const double *weights, const kt_mixture *priors, const uint8_t *kinds,
                    kt_chain chain, int64_t sweeps, kt_draws *draws);

#endif
