/* Wide rows of rare events, side by side: one in each lane of a vector of floats.
 *
 * All rows share one list of patterns, in which few inputs are up. A pass over it sums over those
 * alone, and gives each row the derivatives in every input, whether it has that input or not. So
 * nothing is counted, screened or tallied row by row. Results are as exact as those of KT_ROUGH
 * tables, and no lane depends on another. */
#ifndef KT_LANES_H
#define KT_LANES_H

#include "../row/newton.h"

/* Regressor 0 is the constant, and j + 1 is input j. An event is a target's rarer value. */
typedef struct {
    kt_listed listed;
    int64_t width;            /* the number of regressors */
    int64_t n_stretches;      /* of quartets; with fitted offsets, one for each slot */
    const int64_t *stretches; /* where each starts, and then their end */
    int64_t longest;
    const int8_t *signs, *event_signs; /* the spin of each regressor's bit, and of each event */
    const double *events;              /* [target][regressor]: how many coincide with its bit */
    const double *slot_events;         /* [target][slot], or NULL if there are no offsets */
} kt_lists;

/* Up to KT_GROUP rows, which take turns in the lanes: the more there are, the fewer lanes idle
 * while the slowest finish. Vectors of their entries are indexed from starts[0] on. */
enum { KT_GROUP = 6 * KT_SINGLES };
typedef struct {
    const kt_lists *lists;
    int count;
    const int64_t *targets, *starts;
    const int64_t *inputs; /* by entry; -1 for the field */
    double *offsets;       /* [row][slot] */
    const double *slot_precisions;
    float *pairs; /* [row / KT_SINGLES][pair][lane]: those of kt_pass_at, or NULL for scratch */
} kt_group;

/* ---- pass.c: the likelihood ------------------------------------------------------------------ */

/* What a pass finds besides values and slopes. KT_BIAS is what kt_debiasing_slope gives. */
typedef enum { KT_SLOPES = 0, KT_PAIRS = 1, KT_BENDS = 2, KT_BIAS = 4 } kt_wanted;

typedef struct {
    kt_work *work;
    const kt_group *group;
    /* To be set: each lane's row in the group, and its weights, or NULL if the lane is idle. */
    int rows[KT_SINGLES];
    const double *weights[KT_SINGLES];

    double values[KT_SINGLES];
    float constants[KT_SINGLES], recent_totals[KT_SINGLES];
    double *means, *bends; /* [regressor][lane]: sums where it has its bit */
    float *pairs;          /* [pair][lane]: likewise of curvatures, as offsets follow weights */
    float *by_regressor, *by_pattern, *recent_pairs;
    uint16_t *active;
} kt_pass;

bool kt_open_pass(kt_work *work, const kt_group *group, kt_pass *pass);
void kt_run_pass(kt_pass *pass, int wanted);

/* One pass for the rows from a multiple of KT_SINGLES on, lane by lane. Return their number. */
int kt_pass_at(kt_pass *pass, int first_row, const double *weights, int wanted);

/* A lane's sums where a regressor has its bit, in units of the field. */
double kt_lane_residual(const kt_pass *pass, int lane, int64_t regressor);
kt_sums kt_lane_sums(const kt_pass *pass, int lane, int64_t regressor);

/* The negative Hessian's entry for two regressors as spins. */
double kt_lane_entry(const kt_pass *pass, int lane, int64_t regressor, int64_t other);

/* In the weights of a lane's row. */
void kt_lane_gradient(const kt_pass *pass, int lane, double *gradient);
void kt_lane_bias(const kt_pass *pass, int lane, double *slope);
void kt_lane_hessian(const kt_pass *pass, int lane, double *hessian);

KT_INLINE int64_t kt_row_size(const kt_group *group, int row) {
    return group->starts[row + 1] - group->starts[row];
}

int64_t kt_widest_row(const kt_group *group);

/* ---- climbs.c, prune.c, nested.c and tally.c: solvers, for rows without offsets -------------- */

void kt_maximize_lanes(kt_pass *pass, const double *precision, double tolerance, int64_t max_steps,
                       double *weights, double *log_likelihoods, int8_t *endings);

/* As kt_prune, but from weights that need only be near their optimum, and with no tilt. With a
 * limit of -infinity, every worth is measured. */
void kt_prune_lanes(kt_pass *pass, const double *precision, double ridge, double limit,
                    double *weights, double *worths, double *log_likelihoods);

/* Models of a row, each within the one before. An entry is in the first `lifetimes` of them. */
typedef struct {
    int64_t cuts;
    const int64_t *lifetimes;
    double tolerance;
    int64_t max_steps;
} kt_nesting;

/* Fill log_likelihoods[row][cut] with their optima. One of them should be at `weights`. */
void kt_fit_nested(kt_pass *pass, const double *precision, const double *weights,
                   const kt_nesting *nesting, double *log_likelihoods);

/* Row r of at most KT_SINGLES has the candidates from list_starts[r]. If the group `has_pairs`,
 * those still serve. */
void kt_tally_lanes(kt_pass *pass, bool has_pairs, const double *weights, const double *precision,
                    const int64_t *list_starts, const int64_t *candidates,
                    kt_derivatives *derivatives);

#endif
