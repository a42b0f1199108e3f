/* Newton's method on one row, as a climb that says what it needs next. Whoever holds the data can
 * then serve one climb at a time, or many with each pass. */
#ifndef KT_NEWTON_H
#define KT_NEWTON_H

#include "row.h"

typedef enum { KT_NEEDS_NOTHING, KT_NEEDS_VALUE, KT_NEEDS_HESSIAN } kt_need;

/* The objective is the log-likelihood + sum(w * (tilt - precision * w / 2)). */
typedef struct {
    kt_work *work;
    int64_t size;
    bool intercept;
    const double *precision;
    double *tilt;
    bool *frozen;

    double *weights, objective;
    double *inverse; /* of the negative Hessian, here or somewhere near */

    kt_need need;
    kt_ending ending;
    double *trial, *gradient; /* where a value is needed, and where its gradient goes */
    double noise;             /* of such a value, beyond the rounding of doubles */
    int patience;             /* whole steps that the inverse serves, however slow their progress */

    double tolerance, acceptable, gain, length, longest, *step, *change;
    int64_t steps_left;
} kt_climb;

/* Give `count` climbs room for `most` weights each, in buffers of the work. */
bool kt_open_climbs(kt_work *work, int count, int64_t most, bool intercept, kt_climb *climbs);

/* Stand at these weights, with no tilt and nothing frozen. */
void kt_place_climb(kt_climb *c, int64_t size, const double *precision, const double *weights);
void kt_copy_climb(const kt_climb *from, kt_climb *to);

double kt_log_prior(const kt_climb *c, const double *weights);

KT_INLINE double kt_climbed_likelihood(const kt_climb *c) {
    return c->objective - kt_log_prior(c, c->weights);
}

/* Set off for the optimum. The inverse is used as it is if the first step then promises less than
 * `acceptable`. */
void kt_begin_climb(kt_climb *c, double acceptable, double tolerance, int64_t max_steps);

/* Meet a need: with the log-likelihood at c->trial and its gradient in c->gradient, or with the
 * negative Hessian at c->weights in c->inverse. */
void kt_take_value(kt_climb *c, double log_likelihood);
void kt_take_hessian(kt_climb *c);

/* Meet all needs from a row's table. */
void kt_climb_table(kt_climb *c, kt_row *row);

/* ---- prune.c: the climb without one of its inputs -------------------------------------------- */

double kt_quadratic_worth(const kt_climb *c, int64_t input);

/* A worth over that estimate, if the curvature's logarithm grows by so much on the way to zero. */
double kt_share_after(double growth);

/* Freeze an input at zero, and move the rest as the quadratic model suggests. */
void kt_drop(kt_climb *c, int64_t input);

/* What was lost between two optima, leaving out a `ridge` on all but the first `n_reals`. */
double kt_worth_between(const kt_climb *with, const kt_climb *without, int64_t n_reals,
                        double ridge);

#endif
