/* A row whose weights vary from slot to slot, as they do between subjects.
 *
 * A slot's deviations from the row's weights get a normal posterior, under which the slot's
 * log-likelihood is averaged. Maximising them out instead would bias the weights of short slots. */
#include <float.h>
#include <math.h>

#include "row.h"

static const double LONGEST_STEP = 0.5; /* Newton's method on tanh overshoots from further away */
static const double NEAR = 0.08;        /* a step over which the quadratic model holds */
enum { MOST_STEPS = 30 };

/* One slot's patterns, with centred regressors, and scratch memory to fit them in. */
typedef struct {
    int64_t size, patterns;
    double *columns; /* [weight][pattern] */
    double *ups, *downs, *field, *residual, *curvature, *products;
    double *weights, *mean, *precision, *deviation, *gradient, *step; /* [weight] */
    double *covariance;                                               /* of the deviations */
    double value, spread;
} slot;

/* Sort the patterns by slot. Those of slot s are order[starts[s]] up to order[starts[s + 1]]. */
static int64_t sort_patterns(const kt_table *table, int64_t *starts, int64_t *order) {
    memset(starts, 0, (size_t)(table->n_slots + 2) * sizeof *starts);
    for (int64_t u = 0; u < table->patterns; u++) starts[table->slots[u] + 2]++;
    int64_t longest = 0;
    for (int64_t s = 2; s < table->n_slots + 2; s++) {
        if (starts[s] > longest) longest = starts[s];
        starts[s] += starts[s - 1];
    }
    for (int64_t u = 0; u < table->patterns; u++) order[starts[table->slots[u] + 1]++] = u;
    return longest;
}

static bool open_slot(kt_work *work, int64_t size, int64_t patterns, slot *at) {
    *at = (slot){.size = size, .columns = KT_TAKE(work, double, size * patterns)};
    double **by_pattern[] = {&at->ups, &at->downs, &at->field, &at->residual, &at->curvature};
    for (size_t k = 0; k < sizeof by_pattern / sizeof *by_pattern; k++)
        *by_pattern[k] = KT_TAKE(work, double, 2 * patterns); /* see kt_blurred_loss */
    double **by_weight[] = {&at->weights,   &at->mean,     &at->precision,
                            &at->deviation, &at->gradient, &at->step};
    for (size_t k = 0; k < sizeof by_weight / sizeof *by_weight; k++)
        *by_weight[k] = KT_TAKE(work, double, size);
    at->products = KT_TAKE(work, double, patterns);
    at->covariance = KT_TAKE(work, double, size * size);
    return !work->out_of_memory;
}

static void gather(const kt_table *table, const double *centres, const int64_t *chosen,
                   int64_t count, slot *at) {
    const int64_t n = at->patterns = kt_ceil_div(count, 8) * 8;
    memset(at->columns, 0, (size_t)(at->size * n) * sizeof *at->columns);
    for (int64_t k = count; k < n; k++) at->ups[k] = at->downs[k] = 0;
    for (int64_t k = 0; k < count; k++) {
        at->ups[k] = table->ups[chosen[k]], at->downs[k] = table->downs[chosen[k]];
        at->columns[k] = 1;
    }
    for (int64_t r = 1; r < table->n_reals; r++)
        for (int64_t k = 0; k < count; k++)
            at->columns[r * n + k] = kt_covariate(table, r)[chosen[k]] - centres[r];
    for (int64_t j = 0, a = table->n_reals; j < table->n_inputs; j++, a++) {
        const uint8_t *codes = table->codes + j / 8 * table->patterns;
        const double spins[2] = {-table->signs[j] - centres[a], table->signs[j] - centres[a]};
        for (int64_t k = 0; k < count; k++)
            at->columns[a * n + k] = spins[codes[chosen[k]] >> j % 8 & 1];
    }
}

/* Set the gradient of the slot's log-posterior, and the covariance that its curvature implies. */
static void expand(kt_work *work, slot *at) {
    const kt_kernels *kernels = work->kernels;
    const int64_t d = at->size, n = at->patterns;
    for (int64_t a = 0; a < d; a++) {
        at->step[a] = at->weights[a] + at->deviation[a];
        at->gradient[a] = at->precision[a] * (at->mean[a] - at->deviation[a]);
    }
    memset(at->field, 0, (size_t)n * sizeof *at->field);
    kernels->add_columns(n, d, at->columns, n, at->step, at->field);
    at->value = kt_blurred_loss(kernels, n, at->spread, at->field, at->ups, at->downs,
                                at->residual, at->curvature);
    kernels->project_columns(n, d, at->columns, n, at->residual, at->gradient);

    double *matrix = memset(at->covariance, 0, (size_t)(d * d) * sizeof *matrix);
    for (int64_t a = 0; a < d; a++) {
        for (int64_t k = 0; k < n; k++) at->products[k] = at->curvature[k] * at->columns[a * n + k];
        kernels->project_columns(n, a + 1, at->columns, n, at->products, matrix + a * d);
        for (int64_t b = 0; b < a; b++) matrix[b * d + a] = matrix[a * d + b];
    }
    const double total_curvature = matrix[0];
    kt_invert(work, d, d, at->precision, NULL, matrix);

    /* The field's variance, averaged over the patterns: tr(covariance @ Hessian) per curvature. */
    double learned = 0;
    for (int64_t a = 0; a < d; a++) learned += 1 - at->precision[a] * matrix[a * (d + 1)];
    at->spread = learned > 0 && total_curvature > 0 ? sqrt(learned / total_curvature) : 0;
}

static void fit_slot(kt_work *work, slot *at) {
    double longest = INFINITY;
    for (int steps = 0; steps < MOST_STEPS && longest > NEAR && !work->out_of_memory; steps++) {
        expand(work, at);
        work->kernels->multiply(at->size, at->size, at->covariance, at->gradient, at->step);
        longest = 0;
        for (int64_t a = 0; a < at->size; a++)
            if (fabs(at->step[a]) > longest) longest = fabs(at->step[a]);
        const double share = longest > LONGEST_STEP ? LONGEST_STEP / longest : 1;
        for (int64_t a = 0; a < at->size; a++) at->deviation[a] += share * at->step[a];
    }
}

/* Add the slot's part of the row's derivatives. With P the prior's precision and V the posterior's
 * covariance, its Hessian is P - P V P. */
static void report(const slot *at, int64_t s, int64_t n_slots, kt_varying *varying,
                   double *gradient, double *hessian) {
    const int64_t d = at->size;
    varying->values[s] = at->value, varying->spreads[s] = at->spread;
    for (int64_t a = 0; a < d; a++) {
        const double precision = at->precision[a], *covariances = at->covariance + a * d;
        const double slope = precision * (at->deviation[a] - at->mean[a]);
        const double information = precision * (1 - precision * covariances[a]);
        varying->deviations[a * n_slots + s] = at->deviation[a];
        varying->slopes[a * n_slots + s] = slope;
        varying->information[a * n_slots + s] = information;
        gradient[a] += slope;
        for (int64_t b = 0; b < d; b++)
            hessian[a * d + b] +=
                a == b ? information : -precision * covariances[b] * at->precision[b];
    }
}

/* Give standard normals, `stride` apart, the slot's covariance, which Cholesky's factor replaces. */
static void colour(const kt_kernels *kernels, slot *at, int64_t stride, double *noise) {
    for (int64_t a = 0; a < at->size; a++) {
        double *line = at->covariance + a * at->size;
        for (int64_t b = 0; b <= a; b++) {
            const double *earlier = at->covariance + b * at->size;
            const double rest = line[b] - kernels->dot(b, line, earlier);
            line[b] = b == a ? sqrt(fmax(rest, DBL_MIN)) : rest / earlier[b];
        }
        at->step[a] = noise[a * stride];
        noise[a * stride] = kernels->dot(a + 1, line, at->step);
    }
}

/* Turn derivatives for centred regressors into those for the table's own. */
static void uncentre(int64_t d, const double *centres, double *gradient, double *hessian) {
    for (int64_t a = 1; a < d; a++) {
        gradient[a] += centres[a] * gradient[0];
        for (int64_t b = 0; b < d; b++) hessian[a * d + b] += centres[a] * hessian[b];
    }
    for (int64_t a = 0; a < d; a++)
        for (int64_t b = 1; b < d; b++) hessian[a * d + b] += centres[b] * hessian[a * d];
}

void kt_integrate_slots(kt_row *row, const double *weights, kt_varying *varying, double *gradient,
                        double *hessian) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t d = row->size, n_slots = table->n_slots;
    int64_t *starts = KT_TAKE(work, int64_t, n_slots + 2);
    int64_t *order = KT_TAKE(work, int64_t, table->patterns);
    if (work->out_of_memory) return;
    slot at;
    if (!open_slot(work, d, sort_patterns(table, starts, order) + 8, &at)) return;

    memcpy(at.weights, weights, (size_t)d * sizeof *weights);
    for (int64_t a = 1; a < d; a++) at.weights[0] += varying->centres[a] * weights[a];
    memset(gradient, 0, (size_t)d * sizeof *gradient);
    memset(hessian, 0, (size_t)(d * d) * sizeof *hessian);
    for (int64_t s = 0; s < n_slots && !kt_halted_at(work, s); s++) {
        gather(table, varying->centres, order + starts[s], starts[s + 1] - starts[s], &at);
        for (int64_t a = 0; a < d; a++) {
            at.mean[a] = a ? 0 : varying->level_means[s];
            at.precision[a] = 1 / (a ? varying->variances[a] : varying->level_variances[s]);
            at.deviation[a] = varying->deviations[a * n_slots + s];
        }
        at.spread = varying->spreads[s];
        fit_slot(work, &at);
        report(&at, s, n_slots, varying, gradient, hessian);
        if (varying->noise) colour(work->kernels, &at, n_slots, varying->noise + s);
    }
    uncentre(d, varying->centres, gradient, hessian);
}
