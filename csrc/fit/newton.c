/* Newton's method for one row, and backward elimination on top of it. */
#include <math.h>

#include "fit.h"

void kt_invert(kt_work *work, int64_t size, int64_t pivots, const double *precision,
               const bool *frozen, double *matrix) {
    const int mark = work->taken;
    double *least = KT_TAKE(work, double, size);
    if (!least) return;
    for (int64_t i = 0; i < size; i++) {
        /* Identical inputs make the matrix singular. This floor is far above rounding error, and
         * far below the curvature of an input that is active once in a million transitions. */
        least[i] = 1e-11 * fabs(matrix[i * (size + 1)]) + 1e-14;
        matrix[i * (size + 1)] += precision[i] + least[i];
    }
    for (int64_t i = 0; frozen && i < size; i++)
        for (int64_t j = 0; frozen[i] && j < size; j++)
            matrix[i * size + j] = matrix[j * size + i] = 0;
    for (int64_t i = 0; i < pivots && !(i % 64 == 63 && kt_halted(work)); i++) {
        if (frozen && frozen[i]) continue;
        matrix[i * (size + 1)] = fmax(matrix[i * (size + 1)], least[i]);
        work->kernels->eliminate(size, matrix, i);
    }
    work->taken = mark;
}

/* The objective is the log-likelihood + sum(w * (tilt - precision * w / 2)). */
typedef struct {
    kt_row *row;
    const double *precision;
    double *tilt, *gradient, *step, *trial, *change;
    bool *frozen;
} problem;

typedef struct {
    double *weights;
    double *inverse; /* of the negative Hessian, here or somewhere near */
    double objective;
} point;

static bool open_problem(kt_row *row, const double *precision, problem *p) {
    kt_work *work = row->work;
    const int64_t d = row->size;
    *p = (problem){.row = row, .precision = precision, .frozen = KT_TAKE(work, bool, d)};
    p->tilt = KT_TAKE(work, double, 5 * d);
    if (work->out_of_memory) return false;
    p->gradient = p->tilt + d, p->step = p->tilt + 2 * d, p->trial = p->tilt + 3 * d;
    p->change = p->tilt + 4 * d;
    for (int64_t i = 0; i < d; i++) p->tilt[i] = 0, p->frozen[i] = false;
    return true;
}

static double log_prior(const problem *p, const double *weights) {
    double sum = 0;
    for (int64_t i = 0; i < p->row->size; i++)
        sum += weights[i] * (p->tilt[i] - p->precision[i] * weights[i] / 2);
    return sum;
}

static double evaluate(problem *p, const double *weights) {
    double value = kt_evaluate(p->row, weights, p->gradient);
    for (int64_t i = 0; i < p->row->size; i++)
        p->gradient[i] += p->tilt[i] - p->precision[i] * weights[i];
    return value + log_prior(p, weights);
}

static void refresh_inverse(problem *p, point *at) {
    kt_hessian(p->row, true, at->inverse);
    kt_invert(p->row->work, p->row->size, p->row->size, p->precision, p->frozen, at->inverse);
}

/* Set the Newton step, and return what the quadratic model says it gains. */
static double plan_step(problem *p, const point *at) {
    const kt_kernels *kernels = p->row->work->kernels;
    const int64_t d = p->row->size;
    kernels->multiply(d, d, at->inverse, p->gradient, p->step);
    return kernels->dot(d, p->step, p->gradient) / 2;
}

/* Move along the step as far as it pays; return the fraction taken, or 0. */
static double search_line(problem *p, point *at, double gain) {
    const int64_t d = p->row->size;
    /* A weight that moves by 1 changes the odds 55-fold: no quadratic model reaches further. */
    double longest = 1;
    for (int64_t i = p->row->table->intercept; i < d; i++)
        longest = fmax(longest, fabs(p->step[i]));
    const double rounding = 1e-12 * (1 + fabs(at->objective));
    for (double length = 1 / longest; length * longest > 1e-12; length /= 2) {
        for (int64_t i = 0; i < d; i++) p->trial[i] = at->weights[i] + length * p->step[i];
        double objective = evaluate(p, p->trial);
        if (objective >= at->objective + 1e-2 * length * gain - rounding) {
            memcpy(at->weights, p->trial, (size_t)d * sizeof *p->trial);
            at->objective = objective;
            return length;
        }
    }
    return 0;
}

/* The BFGS update, for the step just taken and the change of gradient that it caused. */
static void update_inverse(problem *p, point *at) {
    const kt_kernels *kernels = p->row->work->kernels;
    const int64_t d = p->row->size;
    double *s = p->step, *y = p->change, *u = p->trial;
    kernels->axpy(d, -1, p->gradient, y);
    const double sy = kernels->dot(d, s, y);
    if (!(sy > 0)) return;
    kernels->multiply(d, d, at->inverse, y, u);
    kernels->axpy(d, -(1 + kernels->dot(d, u, y) / sy) / 2, s, u);
    for (int64_t i = 0; i < d; i++) {
        kernels->axpy(d, -s[i] / sy, u, at->inverse + i * d);
        kernels->axpy(d, -u[i] / sy, s, at->inverse + i * d);
    }
}

/* A Hessian costs several gradients, so one is only updated while each step leaves under a fifth of
 * the gain before it. The point's own inverse is kept for a first gain below `acceptable`. */
static bool ascend(problem *p, point *at, double acceptable, double tolerance, int64_t max_steps) {
    at->objective = evaluate(p, at->weights);
    for (int64_t steps = 0; !kt_halted(p->row->work); steps++) {
        double gain = acceptable > 0 ? plan_step(p, at) : INFINITY;
        if (!(gain < acceptable)) {
            refresh_inverse(p, at);
            gain = plan_step(p, at);
        }
        if (gain < tolerance) {
            p->row->work->kernels->axpy(p->row->size, 1, p->step, at->weights);
            at->objective += gain;
            return true;
        }
        memcpy(p->change, p->gradient, (size_t)p->row->size * sizeof *p->change);
        double length = steps < max_steps ? search_line(p, at, gain) : 0;
        if (length == 0) break;
        acceptable = length == 1 ? gain / 5 : 0;
        if (length == 1) update_inverse(p, at);
    }
    return false;
}

bool kt_maximize(kt_row *row, const double *precision, double tolerance, int64_t max_steps,
                 double *weights, double *log_likelihood) {
    const int mark = row->work->taken;
    problem p;
    point at = {weights, KT_TAKE(row->work, double, row->size * row->size), 0};
    if (!open_problem(row, precision, &p)) return false;
    bool converged = ascend(&p, &at, 0, tolerance, max_steps);
    *log_likelihood = at.objective - log_prior(&p, weights);
    row->work->taken = mark;
    return converged;
}

/* ---- Backward elimination -------------------------------------------------------------------- */

static double quadratic_loss(const point *at, int64_t d, int64_t input) {
    return at->weights[input] * at->weights[input] / (2 * at->inverse[input * (d + 1)]);
}

/* The least that a loss can be, as a share of its quadratic estimate: the curvature falls at most
 * exponentially in the log-odds, which removing the weight moves by 4 |weight|. */
static double least_share(double weight) {
    double x = 4 * fabs(weight);
    return x < 1e-3 ? 1 : 2 * (x + expm1(-x)) / (x * x);
}

/* The optimum without `input`, from the start that the quadratic model suggests. */
static void refit_without(problem *p, const point *from, int64_t input, double tolerance,
                          point *to) {
    const int64_t d = p->row->size;
    memcpy(to->inverse, from->inverse, (size_t)(d * d) * sizeof *to->inverse);
    p->row->work->kernels->eliminate(d, to->inverse, input);
    for (int64_t i = 0; i < d; i++) {
        to->weights[i] = from->weights[i] - from->weights[input] * to->inverse[input * d + i];
        to->inverse[input * d + i] = to->inverse[i * d + input] = 0;
    }
    to->weights[input] = 0;
    p->frozen[input] = true;
    ascend(p, to, 1 + quadratic_loss(from, d, input) / 10, tolerance, 50);
}

void kt_prune(kt_row *row, const double *precision, double ridge, double limit, double exact_below,
              double *weights, double *losses, double *log_likelihood) {
    kt_work *work = row->work;
    const int64_t d = row->size, q = row->table->n_reals;
    const int mark = work->taken;
    problem p;
    point at = {KT_TAKE(work, double, d), KT_TAKE(work, double, d * d), 0};
    point without = {KT_TAKE(work, double, d), KT_TAKE(work, double, d * d), 0};
    if (!open_problem(row, precision, &p)) return;

    memcpy(at.weights, weights, (size_t)d * sizeof *weights);
    *log_likelihood = evaluate(&p, weights) - log_prior(&p, weights);
    for (int64_t i = 0; i < d; i++) p.tilt[i] = -p.gradient[i], losses[i] = i < q ? INFINITY : NAN;
    at.objective = *log_likelihood + log_prior(&p, weights);
    refresh_inverse(&p, &at);

    for (int64_t left = d - q; left > 0 && !kt_halted(work); left--) {
        int64_t weakest = -1;
        for (int64_t i = q; i < d; i++)
            if (isnan(losses[i]) &&
                (weakest < 0 || quadratic_loss(&at, d, i) < quadratic_loss(&at, d, weakest)))
                weakest = i;
        losses[weakest] = fmax(quadratic_loss(&at, d, weakest), 0);
        if (losses[weakest] * least_share(at.weights[weakest]) > exact_below) continue;

        /* A loss that is only compared with the limit needs fewer digits than one reported. */
        double tolerance = isinf(exact_below) ? 1e-6 + 1e-4 * losses[weakest] : 0.05;
        refit_without(&p, &at, weakest, tolerance, &without);
        double shrunk = work->kernels->dot(d - q, at.weights + q, at.weights + q) -
                        work->kernels->dot(d - q, without.weights + q, without.weights + q);
        losses[weakest] = fmax(at.objective - without.objective + ridge / 2 * shrunk, 0);
        p.frozen[weakest] = losses[weakest] < limit;
        if (p.frozen[weakest]) {
            point spare = at;
            at = without, without = spare;
        }
    }
    memcpy(weights, at.weights, (size_t)d * sizeof *weights);
    *log_likelihood = at.objective - log_prior(&p, weights);
    work->taken = mark;
}
