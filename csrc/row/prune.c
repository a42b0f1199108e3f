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

static double quadratic_worth(const kt_point *at, int64_t d, int64_t input) {
    return at->weights[input] * at->weights[input] / (2 * at->inverse[input * (d + 1)]);
}

/* The least that a worth can be, as a share of its quadratic estimate: the curvature falls at most
 * exponentially in the log-odds, which removing the weight moves by 4 |weight|. */
static double least_share(double weight) {
    const double x = 4 * fabs(weight), cancels_below = 1e-3;
    return x < cancels_below ? 1 : 2 * (x + expm1(-x)) / (x * x);
}

/* The input of least estimated worth, among those whose worth is still NaN. */
static int64_t weakest_left(const kt_point *at, int64_t d, const double *worths) {
    int64_t weakest = -1;
    for (int64_t i = 0; i < d; i++) {
        if (!isnan(worths[i])) continue;
        if (weakest < 0 || quadratic_worth(at, d, i) < quadratic_worth(at, d, weakest)) weakest = i;
    }
    return weakest;
}

/* The optimum without `input`, from the start that the quadratic model suggests. */
static void refit_without(kt_objective *p, const kt_point *from, int64_t input, double tolerance,
                          kt_point *to) {
    const int64_t d = p->row->size;
    memcpy(to->inverse, from->inverse, (size_t)(d * d) * sizeof *to->inverse);
    p->row->work->kernels->eliminate(d, to->inverse, input);
    for (int64_t i = 0; i < d; i++) {
        to->weights[i] = from->weights[i] - from->weights[input] * to->inverse[input * d + i];
        to->inverse[input * d + i] = to->inverse[i * d + input] = 0;
    }
    to->weights[input] = 0;
    p->frozen[input] = true;
    const double acceptable = 1 + TRUSTED_SHARE * quadratic_worth(from, d, input);
    kt_ascend(p, to, acceptable, tolerance, MOST_REFIT_STEPS);
}

void kt_prune(kt_row *row, const double *precision, double ridge, double limit, double exact_below,
              double *weights, double *worths, double *log_likelihood) {
    kt_work *work = row->work;
    const int64_t d = row->size, q = row->table->n_reals;
    const int mark = work->taken;
    kt_objective p;
    kt_point at = {KT_TAKE(work, double, d), KT_TAKE(work, double, d * d), 0};
    kt_point without = {KT_TAKE(work, double, d), KT_TAKE(work, double, d * d), 0};
    if (!kt_open_objective(row, precision, &p)) return;

    memcpy(at.weights, weights, (size_t)d * sizeof *weights);
    if (!(kt_recall_value(row->table, weights, log_likelihood, p.gradient) &&
          kt_recall_hessian(row->table, weights, at.inverse))) {
        *log_likelihood = kt_evaluate(row, weights, p.gradient);
        kt_hessian(row, true, at.inverse);
    }
    kt_invert(work, d, d, precision, NULL, at.inverse);
    for (int64_t i = 0; i < d; i++) {
        p.tilt[i] = precision[i] * weights[i] - p.gradient[i];
        worths[i] = i < q ? INFINITY : NAN;
    }
    at.objective = *log_likelihood + kt_log_prior(&p, weights);

    for (int64_t left = d - q; left > 0 && !kt_halted(work); left--) {
        const int64_t weakest = weakest_left(&at, d, worths);
        worths[weakest] = fmax(quadratic_worth(&at, d, weakest), 0);
        if (worths[weakest] * least_share(at.weights[weakest]) > exact_below) continue;

        const double reported = REPORTED + REPORTED_SHARE * worths[weakest];
        refit_without(&p, &at, weakest, isinf(exact_below) ? reported : COMPARED, &without);
        const double shrunk = work->kernels->dot(d - q, at.weights + q, at.weights + q) -
                              work->kernels->dot(d - q, without.weights + q, without.weights + q);
        worths[weakest] = fmax(at.objective - without.objective + ridge / 2 * shrunk, 0);
        p.frozen[weakest] = worths[weakest] < limit;
        if (p.frozen[weakest]) {
            const kt_point spare = at;
            at = without;
            without = spare;
        }
    }
    memcpy(weights, at.weights, (size_t)d * sizeof *weights);
    *log_likelihood = at.objective - kt_log_prior(&p, weights);
    work->taken = mark;
}
