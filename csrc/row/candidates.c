/* Exact derivatives of a row's log-likelihood in inputs that it does not have, eight at a time. */
#include <float.h>
#include <math.h>

#include "row.h"

enum { STRIP = 128 }; /* patterns whose counts stay in the first-level cache */

/* A candidate that copies an input has no curvature left, and rounding could make that negative. */
static const double LEAST_SHARE = 1e-9, LEAST_CURVATURE = 1e-12;

/* Sums over the transitions at which each of eight candidates has its bit. */
typedef struct { double mean[8], curvature[8], bend[8]; } octet_sums;

static void drain_exactly(kt_tally *tally, int64_t first, int64_t n, octet_sums *sums) {
    const kt_table *table = tally->row->table;
    const kt_kernels *kernels = tally->row->work->kernels;
    const double *unit = tally->unit + first;
    _Alignas(64) double counts[STRIP][8], products[STRIP];
    kernels->take_counts(8 * n, (uint32_t *)(tally->counts + first), (double *)counts);
    kernels->sum_counts(n, counts, tally->mean + first, sums->mean);
    kernels->sum_counts(n, counts, unit, sums->curvature);
    kernels->sum_counts(n, counts, tally->bend + first, sums->bend);
    for (int64_t r = table->intercept; r < table->n_reals; r++) {
        const double *covariate = kt_covariate(table, r) + first;
        for (int64_t u = 0; u < n; u++) products[u] = unit[u] * covariate[u];
        kernels->sum_counts(n, counts, products, tally->mixed[r]);
    }
    for (int64_t c = 0; c < table->n_codes; c++)
        kernels->bin_counts(n, counts, table->codes + c * table->patterns + first, unit,
                            tally->bins[c]);
}

/* The patterns from `first` on, for a row without covariates. */
static void drain_roughly(kt_tally *tally, int64_t first, octet_sums *sums) {
    const kt_table *table = tally->row->table;
    double *const totals[3] = {sums->curvature, sums->mean, sums->bend};
    memset(tally->rough_bins, 0, (size_t)table->n_codes * sizeof *tally->rough_bins);
    for (; first < table->patterns; first += KT_STRIP) {
        const double *const values[3] = {tally->unit + first, tally->mean + first,
                                         tally->bend + first};
        tally->row->work->kernels->rough_drain(
            kt_min(KT_STRIP, table->patterns - first), tally->counts + first, values, totals,
            table->n_codes, table->codes + first, table->patterns, tally->rough_bins);
    }
    for (int64_t c = 0; c < table->n_codes; c++)
        for (int code = 0; code < 1 << kt_code_bits(table, c); code++)
            for (int i = 0; i < 8; i++) tally->bins[c][code][i] += tally->rough_bins[c][code][i];
}

/* Turn the counts into those sums, and into mixed[a], the same sums of curvature * column a. */
static octet_sums drain_counts(kt_tally *tally) {
    const kt_table *table = tally->row->table;
    const kt_kernels *kernels = tally->row->work->kernels;
    octet_sums sums = {0};
    memset(tally->mixed, 0, (size_t)table->n_reals * sizeof *tally->mixed);
    for (int64_t c = 0; c < table->n_codes; c++) {
        memset(tally->bins[c], 0, sizeof **tally->bins << kt_code_bits(table, c));
        memset(tally->bins[c] + 256, 0, (KT_BINS - 256) * sizeof **tally->bins);
    }
    const bool may_round =
        table->n_reals == table->intercept && kt_is_rough(table, table->patterns / 2);
    const int64_t exact = may_round ? KT_STRIP : table->patterns;
    for (int64_t first = 0; first < exact; first += STRIP)
        drain_exactly(tally, first, kt_min(STRIP, exact - first), &sums);
    if (may_round) drain_roughly(tally, exact, &sums);
    if (table->intercept) memcpy(tally->mixed[0], sums.curvature, sizeof sums.curvature);
    double by_bit[8][8];
    for (int64_t j = 0; j < table->n_inputs; j++) {
        if (j % 8 == 0) kernels->fold_bins(kt_code_bits(table, j / 8), tally->bins[j / 8], by_bit);
        for (int i = 0; i < 8; i++)
            tally->mixed[table->n_reals + j][i] =
                table->signs[j] * (2 * by_bit[j % 8][i] - sums.curvature[i]);
    }
    return sums;
}

/* The part of candidate i's curvature that the row's own columns cannot take over. */
static double curvature_left(kt_tally *tally, int i) {
    const int64_t d = tally->row->size;
    for (int64_t a = 0; a < d; a++)
        tally->column[a] = 2 * tally->mixed[a][i] - tally->column_totals[a];
    const kt_kernels *kernels = tally->row->work->kernels;
    kernels->multiply(d, d, tally->inverse, tally->column, tally->column + d);
    double left = tally->curvature_total - kernels->dot(d, tally->column, tally->column + d);
    return fmax(left, LEAST_SHARE * tally->curvature_total + LEAST_CURVATURE);
}

/* The third cumulant over the second, with the spin measured from the mean that an intercept
 * absorbs. */
static double skew(const kt_tally *tally, double curvature, double bend) {
    const double share = tally->row->table->intercept ? curvature / tally->curvature_total : 0.5;
    const double on = 2 * (1 - share), off = -2 * share;
    const double second = on * on * curvature + off * off * (tally->curvature_total - curvature);
    const double third = on * on * on * bend + off * off * off * (tally->bend_total - bend);
    return second > 0 ? third / second : 0;
}

/* From how the weights would follow the candidate, which curvature_left has just worked out. */
static double overlap(const kt_tally *tally, double left) {
    const int64_t d = tally->row->size;
    const double *follows = tally->column + d;
    double largest = 0;
    for (int64_t a = tally->row->table->n_reals; a < d; a++) {
        const double shared = follows[a] * follows[a];
        const double share = shared / (shared + left * fabs(tally->inverse[a * (d + 1)]) + DBL_MIN);
        largest = share > largest ? share : largest;
    }
    return sqrt(largest);
}

void kt_read_tally(kt_tally *tally, int count, kt_derivatives *derivatives) {
    const octet_sums sums = drain_counts(tally);
    for (int i = 0; i < count; i++) {
        const double residual_sum = tally->outcome_sums[i] - sums.mean[i];
        derivatives[i].slope = tally->signs[i] * (2 * residual_sum - tally->residual_total);
        derivatives[i].curvature = curvature_left(tally, i);
        derivatives[i].skew = tally->signs[i] * skew(tally, sums.curvature[i], sums.bend[i]);
        derivatives[i].overlap = overlap(tally, derivatives[i].curvature);
    }
}

bool kt_open_tally(kt_row *row, const double *weights, const double *precision, kt_tally *tally) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size;
    *tally = (kt_tally){.row = row};
    tally->counts = kt_take(work, U, sizeof *tally->counts);
    tally->mean = KT_TAKE(work, double, U);
    tally->unit = KT_TAKE(work, double, U);
    tally->bend = KT_TAKE(work, double, U);
    tally->rough_bins = kt_take(work, table->n_codes, sizeof *tally->rough_bins);
    tally->inverse = KT_TAKE(work, double, d * d);
    tally->column_totals = KT_TAKE(work, double, d);
    tally->column = KT_TAKE(work, double, 2 * d);
    tally->mixed = kt_take(work, d, sizeof *tally->mixed);
    tally->bins = kt_take(work, table->n_codes, sizeof *tally->bins);
    if (work->out_of_memory) return false;

    kt_evaluate(row, weights, NULL);
    kt_means(row, tally->mean);
    for (int64_t u = 0; u < U; u++) {
        tally->unit[u] = row->curvature[u] / (table->ups[u] + table->downs[u] + DBL_MIN);
        tally->bend[u] = kt_bend(tally->mean[u], tally->unit[u]);
    }
    tally->bend_total = kt_bend(1, work->kernels->dot(U, tally->mean, row->curvature));
    tally->residual_total = work->kernels->sum(U, row->residual);
    tally->curvature_total = work->kernels->sum(U, row->curvature);
    kt_project(row, row->curvature, tally->column_totals);
    kt_forget_unless_at(row->table, weights); /* the curvature left is a small difference */
    kt_hessian(row, false, tally->inverse);
    kt_invert(work, d, d, precision, NULL, tally->inverse);
    memset(tally->counts, 0, (size_t)U * sizeof *tally->counts);
    return !work->out_of_memory;
}
