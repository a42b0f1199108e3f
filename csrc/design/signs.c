/* Sum a spin's residuals against the signals that would show a flaw. */
#include "residuals.h"

enum { SLOW_STEPS = 32 }; /* over which residuals are summed to show slow changes */
static const double COLLINEAR = 1e-4; /* of a column's square, below which the rest is rounding */

/* The first three columns stand for what was fitted, and are taken out of the signals. */
enum { ONE, FIELD, OWN, MISRECORDING, SATURATION, COLUMNS };

/* The columns' sums against the residuals, and their products under two weights: the residuals'
 * variances, and their squares. */
typedef struct {
    double sums[COLUMNS], expected[COLUMNS][COLUMNS], observed[COLUMNS][COLUMNS];
} moments;

typedef struct {
    kt_span span, parent;
    float columns[COLUMNS][KT_SPAN], weighted[KT_SPAN];
} scratch;

/* x += weight * the mean that the parent's own inputs give a window of it. */
static void add_foretold(scratch *s, const int64_t lags[2], float weight, float *x) {
    const float *means = s->parent.means;
    float *any = s->weighted;
    const int64_t count = s->parent.count;
    for (int64_t t = lags[1]; t < count; t++) any[t] = means[t - lags[0]];
    for (int64_t lag = lags[0] + 1; lag <= lags[1]; lag++)
        for (int64_t t = lags[1]; t < count; t++)
            any[t] = 1 - (1 - any[t]) * (1 - means[t - lag]) / 2;
    for (int64_t t = lags[1]; t < count; t++) x[t] += weight * any[t];
}

static void fill_columns(const kt_kernels *kernels, const kt_fitted *model, int64_t spin,
                         int64_t length, scratch *s) {
    const kt_design *design = &model->design;
    const kt_span *span = &s->span;
    float *own = s->columns[OWN], *surprise = s->columns[MISRECORDING], self = 0;
    for (int64_t t = 0; t < span->count; t++) {
        s->columns[ONE][t] = 1, s->columns[FIELD][t] = span->fields[t];
        own[t] = surprise[t] = 0;
    }
    kt_add_offsets(model, spin, span, -1, s->columns[FIELD]); /* which their prior holds back */
    kt_add_input(kernels, &model->last_step, span, spin, 1, own);
    const int64_t begin = model->starts[spin] + design->intercept + design->n_covariates;
    for (int64_t e = begin; e < model->starts[spin + 1]; e++) {
        const float weight = (float)model->weights[e];
        const int64_t source = model->inputs[e] / model->n_windows;
        const int64_t *lags = model->windows[model->inputs[e] % model->n_windows];
        if (lags[1] == 0) continue; /* within a step, the spin itself foretells its input */
        if (source == spin && lags[0] == 1) self = weight;
        kt_predict_span(kernels, model, source, span->first, length, &s->parent);
        add_foretold(s, lags, weight, surprise);
        kt_add_input(kernels, design, span, model->inputs[e], -weight, surprise);
    }
    for (int64_t t = 0; t < span->count; t++) {
        const float pull = s->columns[FIELD][t] - self * own[t];
        s->columns[SATURATION][t] = self > 0 ? own[t] * pull * pull : 0;
    }
}

static void add_moments(const kt_kernels *kernels, scratch *s, moments *m) {
    const int64_t count = s->span.count;
    const float *values = s->span.values, *variances = s->span.variances;
    for (int a = 0; a < COLUMNS; a++) {
        m->sums[a] += kernels->dot_singles(count, values, s->columns[a]);
        for (int64_t t = 0; t < count; t++) s->weighted[t] = variances[t] * s->columns[a][t];
        for (int b = a; b < COLUMNS; b++)
            m->expected[a][b] += kernels->dot_singles(count, s->weighted, s->columns[b]);
        for (int64_t t = 0; t < count; t++)
            s->weighted[t] = values[t] * values[t] * s->columns[a][t];
        for (int b = a; b < COLUMNS; b++)
            m->observed[a][b] += kernels->dot_singles(count, s->weighted, s->columns[b]);
    }
}

/* Subtract `share` of column a from column b, in a symmetric matrix of products. */
static void subtract_column(double products[COLUMNS][COLUMNS], int a, int b, double share) {
    for (int c = 0; c < COLUMNS; c++) products[b][c] -= share * products[a][c];
    for (int c = 0; c < COLUMNS; c++) products[c][b] -= share * products[c][a];
}

/* Gram-Schmidt, under the variances. */
static void take_out_the_fit(moments *m) {
    double least[COLUMNS];
    for (int a = 0; a < COLUMNS; a++) {
        least[a] = COLLINEAR * m->expected[a][a];
        for (int b = 0; b < a; b++)
            m->expected[a][b] = m->expected[b][a], m->observed[a][b] = m->observed[b][a];
    }
    for (int a = ONE; a <= OWN; a++)
        for (int b = a + 1; b < COLUMNS && m->expected[a][a] > least[a]; b++) {
            const double share = m->expected[a][b] / m->expected[a][a];
            m->sums[b] -= share * m->sums[a];
            subtract_column(m->expected, a, b, share);
            subtract_column(m->observed, a, b, share);
        }
}

static float sum_of_stretch(const float *x) {
    float sums[8] = {0};
    for (int first = 0; first < SLOW_STEPS; first += 8)
        for (int i = 0; i < 8; i++) sums[i] += x[first + i];
    return sums[0] + sums[1] + sums[2] + sums[3] + (sums[4] + sums[5] + sums[6] + sums[7]);
}

/* The signal of each stretch is the sum of the residuals in the one before. */
static void add_slowness(const kt_span *span, double *before, kt_sign *sign) {
    for (int64_t t = 0; t < span->count; t += SLOW_STEPS) {
        const double sum = sum_of_stretch(span->values + t), product = sum * *before;
        sign->sum += product;
        sign->expected += sum_of_stretch(span->variances + t) * *before * *before;
        sign->observed += product * product;
        *before = sum;
    }
}

static kt_sign sign_of(const moments *m, int c) {
    return (kt_sign){m->sums[c], m->expected[c][c], m->observed[c][c]};
}

void kt_read_signs(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length,
                   kt_signs *signs) {
    scratch *s = KT_TAKE(work, scratch, 1);
    if (!s) return;
    moments m = {.sums = {0}};
    kt_sign slowness = {0, 0, 0};
    double before = 0;
    for (int64_t first = 0; first < length && !kt_halted(work); first += KT_SPAN) {
        kt_fill_span(work->kernels, model, spin, first, length, &s->span);
        fill_columns(work->kernels, model, spin, length, s);
        add_moments(work->kernels, s, &m);
        add_slowness(&s->span, &before, &slowness);
    }
    take_out_the_fit(&m);
    *signs = (kt_signs){sign_of(&m, MISRECORDING), sign_of(&m, SATURATION), slowness};
}

void kt_read_same_step(kt_work *work, const kt_fitted *model, int64_t count, const int64_t *spins,
                       int64_t length, double *products, double *squares) {
    const kt_kernels *kernels = work->kernels;
    kt_span *span = KT_TAKE(work, kt_span, 1);
    float(*values)[KT_SPAN] = kt_take(work, count, sizeof *values);
    float(*squared)[KT_SPAN] = kt_take(work, count, sizeof *squared);
    for (int64_t first = 0; first < length && !kt_halted(work); first += KT_SPAN)
        for (int64_t a = 0; a < count; a++) {
            kt_fill_span(kernels, model, spins[a], first, length, span);
            for (int64_t t = 0; t < span->count; t++)
                values[a][t] = span->values[t], squared[a][t] = span->values[t] * span->values[t];
            for (int64_t b = 0; b <= a; b++) {
                products[a * count + b] += kernels->dot_singles(span->count, values[a], values[b]);
                squares[a * count + b] += kernels->dot_singles(span->count, squared[a], squared[b]);
            }
        }
}
