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

/* The part of the candidate's curvature that the row's own columns cannot take over. */
static double curvature_left(const kt_kernels *kernels, const kt_host *host) {
    const int64_t d = host->size;
    kernels->multiply(d, d, host->inverse, host->column, host->column + d);
    double left = host->totals.curvature - kernels->dot(d, host->column, host->column + d);
    return fmax(left, LEAST_SHARE * host->totals.curvature + LEAST_CURVATURE);
}

double kt_skew(kt_sums totals, kt_sums at_bit, bool intercept) {
    const double share = intercept ? at_bit.curvature / totals.curvature : 0.5;
    const double on = 2 * (1 - share), off = -2 * share;
    const double second =
        on * on * at_bit.curvature + off * off * (totals.curvature - at_bit.curvature);
    const double third = on * on * on * at_bit.bend + off * off * off * (totals.bend - at_bit.bend);
    return second > 0 ? third / second : 0;
}

/* From how the weights would follow the candidate, which curvature_left has just worked out. */
static double overlap(const kt_host *host, double left) {
    const int64_t d = host->size;
    const double *follows = host->column + d;
    double largest = 0;
    for (int64_t a = host->n_reals; a < d; a++) {
        const double shared = follows[a] * follows[a];
        const double share = shared / (shared + left * fabs(host->inverse[a * (d + 1)]) + DBL_MIN);
        largest = share > largest ? share : largest;
    }
    return sqrt(largest);
}

kt_derivatives kt_derive(const kt_kernels *kernels, const kt_host *host, kt_sums at_bit,
                         double sign) {
    const double left = curvature_left(kernels, host);
    const double slope = 2 * at_bit.residual - host->totals.residual;
    const double skew = kt_skew(host->totals, at_bit, host->intercept);
    return (kt_derivatives){sign * slope, left, sign * skew, overlap(host, left)};
}

void kt_read_tally(kt_tally *tally, int count, kt_derivatives *derivatives) {
    const octet_sums sums = drain_counts(tally);
    for (int i = 0; i < count; i++) {
        for (int64_t a = 0; a < tally->host.size; a++)
            tally->host.column[a] = 2 * tally->mixed[a][i] - tally->column_totals[a];
        const kt_sums at_bit = {tally->outcome_sums[i] - sums.mean[i], sums.curvature[i],
                                sums.bend[i]};
        derivatives[i] =
            kt_derive(tally->row->work->kernels, &tally->host, at_bit, tally->signs[i]);
    }
}

bool kt_open_tally(kt_row *row, const double *weights, const double *precision, kt_tally *tally) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size;
    *tally = (kt_tally){.row = row};
    kt_host *host = &tally->host;
    host->size = d, host->n_reals = table->n_reals, host->intercept = table->intercept;
    tally->counts = kt_take(work, U, sizeof *tally->counts);
    tally->mean = KT_TAKE(work, double, U);
    tally->unit = KT_TAKE(work, double, U);
    tally->bend = KT_TAKE(work, double, U);
    tally->rough_bins = kt_take(work, table->n_codes, sizeof *tally->rough_bins);
    host->inverse = KT_TAKE(work, double, d * d);
    tally->column_totals = KT_TAKE(work, double, d);
    host->column = KT_TAKE(work, double, 2 * d);
    tally->mixed = kt_take(work, d, sizeof *tally->mixed);
    tally->bins = kt_take(work, table->n_codes, sizeof *tally->bins);
    if (work->out_of_memory) return false;

    kt_evaluate(row, weights, NULL);
    kt_means(row, tally->mean);
    for (int64_t u = 0; u < U; u++) {
        tally->unit[u] = row->curvature[u] / (table->ups[u] + table->downs[u] + DBL_MIN);
        tally->bend[u] = kt_bend(tally->mean[u], tally->unit[u]);
    }
    host->totals.bend = kt_bend(1, work->kernels->dot(U, tally->mean, row->curvature));
    host->totals.residual = work->kernels->sum(U, row->residual);
    host->totals.curvature = work->kernels->sum(U, row->curvature);
    kt_project(row, row->curvature, tally->column_totals);
    kt_forget_unless_at(row->table, weights); /* the curvature left is a small difference */
    kt_hessian(row, false, host->inverse);
    kt_invert(work, d, d, precision, NULL, host->inverse);
    memset(tally->counts, 0, (size_t)U * sizeof *tally->counts);
    return !work->out_of_memory;
}
