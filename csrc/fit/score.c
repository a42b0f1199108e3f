/* Exact derivatives of a row's log-likelihood in inputs that it does not have, eight at a time. */
#include <math.h>

#include "fit.h"

enum { STRIP = 128 }; /* patterns whose counts stay in the first-level cache */

typedef struct {
    kt_row *row;
    double *mean, *unit;   /* each pattern's tanh H, and its curvature per transition */
    double *inverse;       /* of the row's negative Hessian */
    double *column_totals; /* curvature @ each column */
    double residual_total, curvature_total, bend_total; /* bend: the derivative of the curvature */
    uint32_t (*counts)[8];                              /* all zero between uses */
    double (*bins)[KT_BINS][8], (*mixed)[8], *column;
} scorer;

/* Sums over the transitions at which each of eight candidates has its bit. */
typedef struct { double mean[8], curvature[8], bend[8]; } octet_sums;

/* Turn the counts into those sums, and into mixed[a], the same sums of curvature * column a. */
static octet_sums drain_counts(scorer *s) {
    const kt_table *table = s->row->table;
    const kt_kernels *kernels = s->row->work->kernels;
    octet_sums sums = {0};
    memset(s->mixed, 0, (size_t)table->n_reals * sizeof *s->mixed);
    for (int64_t c = 0; c < table->n_codes; c++) {
        memset(s->bins[c], 0, sizeof **s->bins << kt_code_bits(table, c));
        memset(s->bins[c] + 256, 0, (KT_BINS - 256) * sizeof **s->bins);
    }
    for (int64_t first = 0; first < table->patterns; first += STRIP) {
        const int64_t n = kt_min(STRIP, table->patterns - first);
        const double *unit = s->unit + first, *mean = s->mean + first;
        _Alignas(64) double counts[STRIP][8], products[STRIP];
        kernels->take_counts(8 * n, (uint32_t *)(s->counts + first), (double *)counts);
        kernels->sum_counts(n, counts, mean, sums.mean);
        kernels->sum_counts(n, counts, unit, sums.curvature);
        for (int64_t u = 0; u < n; u++) products[u] = -2 * mean[u] * unit[u];
        kernels->sum_counts(n, counts, products, sums.bend);
        for (int64_t r = table->intercept; r < table->n_reals; r++) {
            const double *covariate = kt_covariate(table, r) + first;
            for (int64_t u = 0; u < n; u++) products[u] = unit[u] * covariate[u];
            kernels->sum_counts(n, counts, products, s->mixed[r]);
        }
        for (int64_t c = 0; c < table->n_codes; c++)
            kernels->bin_counts(n, counts, table->codes + c * table->patterns + first, unit,
                                s->bins[c]);
    }
    if (table->intercept) memcpy(s->mixed[0], sums.curvature, sizeof sums.curvature);
    double by_bit[8][8];
    for (int64_t j = 0; j < table->n_inputs; j++) {
        if (j % 8 == 0) kernels->fold_bins(kt_code_bits(table, j / 8), s->bins[j / 8], by_bit);
        for (int i = 0; i < 8; i++)
            s->mixed[table->n_reals + j][i] =
                table->signs[j] * (2 * by_bit[j % 8][i] - sums.curvature[i]);
    }
    return sums;
}

/* The part of candidate i's curvature that the row's own columns cannot take over. */
static double curvature_left(scorer *s, int i) {
    const int64_t d = s->row->size;
    for (int64_t a = 0; a < d; a++) s->column[a] = 2 * s->mixed[a][i] - s->column_totals[a];
    const kt_kernels *kernels = s->row->work->kernels;
    kernels->multiply(d, d, s->inverse, s->column, s->column + d);
    double left = s->curvature_total - kernels->dot(d, s->column, s->column + d);
    return fmax(left, 1e-9 * s->curvature_total + 1e-12);
}

/* The third cumulant over the second, with the spin measured from the mean that an intercept
 * absorbs. */
static double skew(const scorer *s, double curvature, double bend) {
    const double share = s->row->table->intercept ? curvature / s->curvature_total : 0.5;
    const double on = 2 * (1 - share), off = -2 * share;
    const double second = on * on * curvature + off * off * (s->curvature_total - curvature);
    const double third = on * on * on * bend + off * off * off * (s->bend_total - bend);
    return second > 0 ? third / second : 0;
}

static void score_eight(scorer *s, const kt_design *design, int64_t count,
                        const int64_t *candidates, double (*scores)[3]) {
    const kt_kernels *kernels = s->row->work->kernels;
    const uint8_t *rows[8], *ups = design->targets + s->row->table->target * design->stride;
    kt_input_rows(design, count, candidates, rows);
    if (s->row->table->n_inputs > 0 || design->contexts)
        kernels->tally(rows, design->transitions, s->row->table->outcome, s->counts);
    else /* there is only one pattern */
        for (int i = 0; i < 8 && rows[i]; i++)
            s->counts[0][i] = (uint32_t)design->input_counts[candidates[i]];
    const octet_sums sums = drain_counts(s);
    for (int i = 0; i < 8 && rows[i]; i++) {
        const double sign = design->signs[candidates[i]];
        const int64_t spins = 2 * kernels->count_both(rows[i], ups, design->stride) -
                              design->input_counts[candidates[i]];
        scores[i][0] = sign * (2 * ((double)spins - sums.mean[i]) - s->residual_total);
        scores[i][1] = curvature_left(s, i);
        scores[i][2] = sign * skew(s, sums.curvature[i], sums.bend[i]);
    }
}

void kt_score(kt_row *row, const kt_design *design, const double *weights, const double *precision,
              int64_t count, const int64_t *candidates, double (*scores)[3]) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size;
    const int mark = work->taken;
    scorer s = {.row = row};
    s.mean = KT_TAKE(work, double, U), s.unit = KT_TAKE(work, double, U);
    s.inverse = KT_TAKE(work, double, d * d);
    s.column_totals = KT_TAKE(work, double, d), s.column = KT_TAKE(work, double, 2 * d);
    s.counts = kt_take(work, U, sizeof *s.counts), s.mixed = kt_take(work, d, sizeof *s.mixed);
    s.bins = kt_take(work, table->n_codes, sizeof *s.bins);
    if (work->out_of_memory) return;

    kt_evaluate(row, weights, NULL);
    kt_means(row, s.mean);
    for (int64_t u = 0; u < U; u++)
        s.unit[u] = row->curvature[u] / (table->ups[u] + table->downs[u] + 1e-300);
    s.residual_total = work->kernels->sum(U, row->residual);
    s.curvature_total = work->kernels->sum(U, row->curvature);
    s.bend_total = -2 * work->kernels->dot(U, row->curvature, s.mean);
    kt_project(row, row->curvature, NULL, s.column_totals);
    kt_hessian(row, false, s.inverse);
    kt_invert(work, d, d, precision, NULL, s.inverse);

    memset(s.counts, 0, (size_t)U * sizeof *s.counts);
    for (int64_t first = 0; first < count && !kt_halted(work); first += 8)
        score_eight(&s, design, count - first, candidates + first, scores + first);
    work->taken = mark;
}
