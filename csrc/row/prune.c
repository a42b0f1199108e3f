/* Backward elimination: what each input of a row is worth, and the row without the worthless. */
#include <math.h>

#include "newton.h"

/* How exactly a refit must end: for a worth that is only compared with the limit, and for one
 * that is reported, absolutely and as a share of it. */
static const double COMPARED = 0.05, REPORTED = 1e-6, REPORTED_SHARE = 5e-4;

/* The old Hessian serves a refit whose first step gains less than 1 plus this share of the
 * estimated worth; more means that the quadratic model was poor. */
static const double TRUSTED_SHARE = 0.1;
enum { MOST_REFIT_STEPS = 50 }; /* it starts near its optimum, and takes a handful */

/* Invert the Hessian in c->inverse, and tilt the prior so that c->gradient vanishes. */
static void make_optimum(kt_climb *c, double log_likelihood) {
    kt_invert(c->work, c->size, c->size, c->precision, NULL, c->inverse);
    for (int64_t i = 0; i < c->size; i++)
        c->tilt[i] = c->precision[i] * c->weights[i] - c->gradient[i];
    c->objective = log_likelihood + kt_log_prior(c, c->weights);
}

double kt_quadratic_worth(const kt_climb *c, int64_t input) {
    return c->weights[input] * c->weights[input] / (2 * c->inverse[input * (c->size + 1)]);
}

double kt_share_after(double growth) {
    const double cancels_below = 1e-3;
    return fabs(growth) < cancels_below ? 1 : 2 * (expm1(growth) - growth) / (growth * growth);
}

/* The least that a worth can be, as a share of its quadratic estimate: the curvature falls at most
 * exponentially in the log-odds, which removing the weight moves by 4 |weight|. */
static double least_share(double weight) { return kt_share_after(-4 * fabs(weight)); }

void kt_drop(kt_climb *c, int64_t input) {
    const int64_t d = c->size;
    const double weight = c->weights[input];
    c->work->kernels->eliminate(d, c->inverse, input);
    for (int64_t i = 0; i < d; i++) {
        c->weights[i] -= weight * c->inverse[input * d + i];
        c->inverse[input * d + i] = c->inverse[i * d + input] = 0;
    }
    c->weights[input] = 0, c->frozen[input] = true;
}

double kt_worth_between(const kt_climb *with, const kt_climb *without, int64_t n_reals,
                        double ridge) {
    const double *before = with->weights + n_reals, *after = without->weights + n_reals;
    const int64_t count = with->size - n_reals;
    const double shrunk = with->work->kernels->dot(count, before, before) -
                          with->work->kernels->dot(count, after, after);
    return fmax(with->objective - without->objective + ridge / 2 * shrunk, 0);
}

/* The input of least estimated worth, among those whose worth is still NaN. */
static int64_t weakest_left(const kt_climb *c, const double *worths) {
    int64_t weakest = -1;
    for (int64_t i = 0; i < c->size; i++) {
        if (!isnan(worths[i])) continue;
        if (weakest < 0 || kt_quadratic_worth(c, i) < kt_quadratic_worth(c, weakest)) weakest = i;
    }
    return weakest;
}

void kt_prune(kt_row *row, const double *precision, double ridge, double limit, double exact_below,
              double *weights, double *worths, double *log_likelihood) {
    kt_work *work = row->work;
    const int64_t d = row->size, q = row->table->n_reals;
    const int mark = work->taken;
    kt_climb both[2], *at = both, *without = both + 1;
    if (!kt_open_climbs(work, 2, d, row->table->intercept, both)) return;

    kt_place_climb(at, d, precision, weights);
    if (!(kt_recall_value(row->table, weights, log_likelihood, at->gradient) &&
          kt_recall_hessian(row->table, weights, at->inverse))) {
        *log_likelihood = kt_evaluate(row, weights, at->gradient);
        kt_hessian(row, true, at->inverse);
    }
    make_optimum(at, *log_likelihood);
    for (int64_t i = 0; i < d; i++) worths[i] = i < q ? INFINITY : NAN;

    for (int64_t left = d - q; left > 0 && !kt_halted(work); left--) {
        const int64_t weakest = weakest_left(at, worths);
        const double estimate = kt_quadratic_worth(at, weakest);
        worths[weakest] = fmax(estimate, 0);
        if (worths[weakest] * least_share(at->weights[weakest]) > exact_below) continue;

        kt_copy_climb(at, without);
        kt_drop(without, weakest);
        const double reported = REPORTED + REPORTED_SHARE * worths[weakest];
        kt_begin_climb(without, 1 + TRUSTED_SHARE * estimate,
                       isinf(exact_below) ? reported : COMPARED, MOST_REFIT_STEPS);
        kt_climb_table(without, row);
        worths[weakest] = kt_worth_between(at, without, q, ridge);
        if (worths[weakest] < limit) {
            kt_climb *spare = at;
            at = without, without = spare;
        }
    }
    memcpy(weights, at->weights, (size_t)d * sizeof *weights);
    *log_likelihood = kt_climbed_likelihood(at);
    work->taken = mark;
}
