/* Newton's method for one row. */
#include <math.h>

#include "newton.h"

/* Identical inputs make a Hessian singular. These floors on a pivot are far above rounding error,
 * and far below the curvature of an input that is active once in a million transitions. */
static const double RELATIVE_FLOOR = 1e-11, ABSOLUTE_FLOOR = 1e-14;

/* A weight that moves by 1 changes the odds 55-fold: no quadratic model reaches further. */
static const double LONGEST_MOVE = 1;
/* A field also makes up for the inputs' moves. Unchecked, it would leap from where all is certain
 * to where the line search cannot bring it back. */
static const double FIELD_LEEWAY = 64;

static const double ROUNDING = 1e-12;        /* relative error of a long sum of terms */
static const double SUFFICIENT_SHARE = 0.01; /* of the promised gain, which a step must deliver */

/* A Hessian costs several gradients, so one is only updated while each step cuts the gain that is
 * left by this factor. */
static const double GOOD_PROGRESS = 5;

void kt_invert(kt_work *work, int64_t size, int64_t pivots, const double *precision,
               const bool *frozen, double *matrix) {
    const int mark = work->taken;
    double *least = KT_TAKE(work, double, size);
    if (!least) return;
    for (int64_t i = 0; i < size; i++) {
        least[i] = RELATIVE_FLOOR * fabs(matrix[i * (size + 1)]) + ABSOLUTE_FLOOR;
        matrix[i * (size + 1)] += precision[i] + least[i];
    }
    for (int64_t i = 0; frozen && i < size; i++)
        for (int64_t j = 0; frozen[i] && j < size; j++)
            matrix[i * size + j] = matrix[j * size + i] = 0;
    for (int64_t i = 0; i < pivots && !kt_halted_at(work, i); i++) {
        if (frozen && frozen[i]) continue;
        matrix[i * (size + 1)] = fmax(matrix[i * (size + 1)], least[i]);
        work->kernels->eliminate(size, matrix, i);
    }
    work->taken = mark;
}

bool kt_open_climbs(kt_work *work, int count, int64_t most, bool intercept, kt_climb *climbs) {
    enum { VECTORS = 6 };
    double *numbers = KT_TAKE(work, double, count * most * (VECTORS + most));
    bool *flags = KT_TAKE(work, bool, count * most);
    if (work->out_of_memory) return false;
    for (kt_climb *c = climbs; c < climbs + count; c++, flags += most) {
        *c = (kt_climb){.work = work, .intercept = intercept, .frozen = flags};
        double **vectors[VECTORS] = {&c->tilt,     &c->weights, &c->trial,
                                     &c->gradient, &c->step,    &c->change};
        c->inverse = numbers, numbers += most * most;
        for (int k = 0; k < VECTORS; k++) *vectors[k] = numbers, numbers += most;
    }
    return true;
}

void kt_place_climb(kt_climb *c, int64_t size, const double *precision, const double *weights) {
    c->size = size, c->precision = precision;
    for (int64_t i = 0; i < size; i++)
        c->weights[i] = weights[i], c->tilt[i] = 0, c->frozen[i] = false;
}

void kt_copy_climb(const kt_climb *from, kt_climb *to) {
    const size_t d = (size_t)from->size;
    to->size = from->size, to->precision = from->precision, to->objective = from->objective;
    memcpy(to->tilt, from->tilt, d * sizeof *to->tilt);
    memcpy(to->frozen, from->frozen, d * sizeof *to->frozen);
    memcpy(to->weights, from->weights, d * sizeof *to->weights);
    memcpy(to->inverse, from->inverse, d * d * sizeof *to->inverse);
}

double kt_log_prior(const kt_climb *c, const double *weights) {
    double sum = 0;
    for (int64_t i = 0; i < c->size; i++)
        sum += weights[i] * (c->tilt[i] - c->precision[i] * weights[i] / 2);
    return sum;
}

void kt_begin_climb(kt_climb *c, double acceptable, double tolerance, int64_t max_steps) {
    c->acceptable = acceptable, c->tolerance = tolerance, c->steps_left = max_steps;
    memcpy(c->trial, c->weights, (size_t)c->size * sizeof *c->trial);
    c->length = 0, c->ending = KT_STALLED, c->need = KT_NEEDS_VALUE;
}

static void end_climb(kt_climb *c, kt_ending ending) {
    c->ending = ending, c->need = KT_NEEDS_NOTHING;
}

/* Set the Newton step, and return what the quadratic model says it gains. */
static double plan_step(kt_climb *c) {
    const kt_kernels *kernels = c->work->kernels;
    kernels->multiply(c->size, c->size, c->inverse, c->gradient, c->step);
    return kernels->dot(c->size, c->step, c->gradient) / 2;
}

/* Ask for the value at this fraction of the step, unless nothing is left of it. */
static void try_step(kt_climb *c, double length) {
    c->length = length, c->need = KT_NEEDS_VALUE;
    for (int64_t i = 0; i < c->size; i++) c->trial[i] = c->weights[i] + length * c->step[i];
    if (!(length * c->longest > ROUNDING)) end_climb(c, KT_STALLED);
}

static void follow_plan(kt_climb *c) {
    if (c->gain < c->tolerance) {
        c->work->kernels->axpy(c->size, 1, c->step, c->weights);
        c->objective += c->gain;
        end_climb(c, KT_CONVERGED);
    } else if (c->steps_left-- == 0) {
        end_climb(c, KT_OUT_OF_STEPS);
    } else {
        memcpy(c->change, c->gradient, (size_t)c->size * sizeof *c->change);
        c->longest = LONGEST_MOVE;
        for (int64_t i = 0; i < c->size; i++)
            c->longest = fmax(c->longest, fabs(c->step[i]) / (i < c->intercept ? FIELD_LEEWAY : 1));
        try_step(c, LONGEST_MOVE / c->longest);
    }
}

/* The BFGS update, for the step just taken and the change of gradient that it caused. */
static void update_inverse(kt_climb *c) {
    const kt_kernels *kernels = c->work->kernels;
    const int64_t d = c->size;
    double *s = c->step, *y = c->change, *u = c->trial;
    kernels->axpy(d, -1, c->gradient, y);
    const double sy = kernels->dot(d, s, y);
    if (!(sy > 0)) return;
    kernels->multiply(d, d, c->inverse, y, u);
    kernels->axpy(d, -(1 + kernels->dot(d, u, y) / sy) / 2, s, u);
    for (int64_t i = 0; i < d; i++) {
        kernels->axpy(d, -s[i] / sy, u, c->inverse + i * d);
        kernels->axpy(d, -u[i] / sy, s, c->inverse + i * d);
    }
}

static bool step_pays(const kt_climb *c, double objective) {
    const double rounding = c->noise + ROUNDING * (1 + fabs(c->objective));
    return objective >= c->objective + SUFFICIENT_SHARE * c->length * c->gain - rounding;
}

void kt_take_value(kt_climb *c, double log_likelihood) {
    for (int64_t i = 0; i < c->size; i++)
        c->gradient[i] += c->tilt[i] - c->precision[i] * c->trial[i];
    const double objective = log_likelihood + kt_log_prior(c, c->trial);
    if (c->length > 0 && !step_pays(c, objective)) {
        try_step(c, c->length / 2);
        return;
    }
    memcpy(c->weights, c->trial, (size_t)c->size * sizeof *c->trial);
    c->objective = objective;
    if (c->length == 1) {
        update_inverse(c);
        c->acceptable = c->patience-- > 0 ? INFINITY : c->gain / GOOD_PROGRESS;
    } else if (c->length > 0) {
        c->acceptable = 0;
    }
    c->gain = c->acceptable > 0 ? plan_step(c) : INFINITY;
    if (c->gain < c->acceptable) follow_plan(c);
    else c->need = KT_NEEDS_HESSIAN;
}

void kt_take_hessian(kt_climb *c) {
    kt_invert(c->work, c->size, c->size, c->precision, c->frozen, c->inverse);
    c->gain = plan_step(c);
    follow_plan(c);
}

void kt_climb_table(kt_climb *c, kt_row *row) {
    while (c->need != KT_NEEDS_NOTHING && !kt_halted(c->work))
        if (c->need == KT_NEEDS_VALUE) {
            kt_take_value(c, kt_evaluate(row, c->trial, c->gradient));
        } else {
            kt_hessian(row, true, c->inverse);
            kt_take_hessian(c);
        }
}

kt_ending kt_maximize(kt_row *row, const double *precision, int64_t n_free, double tolerance,
                      int64_t max_steps, double *weights, double *log_likelihood) {
    const int mark = row->work->taken;
    kt_climb c;
    if (!kt_open_climbs(row->work, 1, row->size, row->table->intercept, &c)) return KT_STALLED;
    kt_place_climb(&c, row->size, precision, weights);
    for (int64_t i = n_free; i < row->size; i++) c.frozen[i] = true;
    kt_begin_climb(&c, 0, tolerance, max_steps);
    kt_climb_table(&c, row);
    memcpy(weights, c.weights, (size_t)c.size * sizeof *weights);
    *log_likelihood = kt_climbed_likelihood(&c);
    row->work->taken = mark;
    return c.ending;
}
