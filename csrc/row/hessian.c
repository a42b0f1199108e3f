/* The negative Hessian of one row's log-likelihood. */
#include "row.h"

/* A move of the weights this long changes curvatures by a few per cent. */
static const double NEARBY = 0.04;

/* The patterns in which one code has a bit, with that code and their curvatures. */
typedef struct {
    int64_t count;
    uint32_t *which;
    uint8_t *codes;
    float *curvatures;
} active_patterns;

static void list_active(const kt_row *row, const uint8_t *codes, bool rough, active_patterns *active) {
    int64_t count = 0;
    for (int64_t u = 0; u < row->table->patterns; u++)
        active->which[count] = (uint32_t)u, count += codes[u] != 0;
    for (int64_t i = 0; rough && i < count; i++) {
        active->codes[i] = codes[active->which[i]];
        active->curvatures[i] = (float)row->curvature[active->which[i]];
    }
    active->count = count;
}

/* The lower triangle of the inputs' corner, and the sum of the curvatures at each input's bit. */
static void input_curvatures(kt_row *row, double total, double *singles, double *hessian) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, k = table->n_inputs, d = row->size;
    const bool rough = kt_is_rough(table, U - 1);
    active_patterns active = {0, KT_TAKE(work, uint32_t, U), KT_TAKE(work, uint8_t, U),
                              KT_TAKE(work, float, U)};
    double *corner = hessian + table->n_reals * (d + 1);
    for (int64_t a = 0; a < table->n_codes && !work->out_of_memory; a++) {
        const uint8_t *codes = table->codes + a * U;
        list_active(row, codes, rough, &active);
        for (int64_t b = a; b >= 0; b--) {
            if (kt_halted(work)) return;
            double both[8][8];
            const uint8_t *others = table->codes + b * U;
            if (rough)
                work->kernels->rough_sum_by_bit_pair(active.count, active.which, active.codes, others,
                                                     active.curvatures, kt_code_bits(table, a), both);
            else
                work->kernels->sum_by_bit_pair(active.count, active.which, codes, others,
                                               row->curvature, kt_code_bits(table, a), both);
            for (int64_t i = 8 * a; i < kt_min(8 * a + 8, k); i++) {
                if (a == b) singles[i] = both[i % 8][i % 8];
                for (int64_t j = 8 * b; j < kt_min(8 * b + 8, i + 1); j++) {
                    double differ = singles[i] + singles[j] - 2 * both[i % 8][j % 8];
                    corner[i * d + j] = table->signs[i] * table->signs[j] * (total - 2 * differ);
                }
            }
        }
    }
}

static void lower_triangle(kt_row *row, double *hessian) {
    const kt_table *table = row->table;
    const int64_t d = row->size, q = table->n_reals;
    const double total = row->work->kernels->sum(table->patterns, row->curvature);
    double *singles = KT_TAKE(row->work, double, table->n_inputs);
    input_curvatures(row, total, singles, hessian);
    if (kt_halted(row->work)) return;
    if (table->intercept) {
        hessian[0] = total;
        for (int64_t j = 0; j < table->n_inputs; j++)
            hessian[(q + j) * d] = table->signs[j] * (2 * singles[j] - total);
    }
    for (int64_t r = table->intercept; r < q; r++) {
        kt_project(row, row->curvature, kt_covariate(table, r), hessian + r * d);
        for (int64_t i = r + 1; i < d; i++) hessian[i * d + r] = hessian[r * d + i];
    }
}

bool kt_recall_hessian(const kt_table *table, const double *weights, double *hessian) {
    const int64_t d = table->n_reals + table->n_inputs;
    if (!table->remembered) return false;
    double distance = 0;
    for (int64_t i = 0; i < d; i++)
        distance += (weights[i] - table->remembered[i]) * (weights[i] - table->remembered[i]);
    if (!(distance < NEARBY * NEARBY)) return false;
    memcpy(hessian, table->remembered + d, (size_t)(d * d) * sizeof *hessian);
    return true;
}

void kt_forget_hessian(kt_table *table) {
    kt_free(table->remembered);
    table->remembered = NULL;
}

/* Without memory for it, the table merely forgets. */
static void remember(kt_row *row, const double *hessian) {
    kt_table *table = row->table;
    const int64_t d = row->size;
    if (!table->remembered) table->remembered = kt_allocate(d * (d + 1), sizeof *hessian);
    if (!table->remembered) return;
    memcpy(table->remembered, row->weights, (size_t)d * sizeof *hessian);
    memcpy(table->remembered + d, hessian, (size_t)(d * d) * sizeof *hessian);
}

void kt_hessian(kt_row *row, bool offsets_follow, double *hessian) {
    const kt_table *table = row->table;
    const int64_t d = row->size;
    const bool fits_offsets = table->slot_precision > 0;
    if (kt_recall_hessian(table, row->weights, hessian)) return;
    const int mark = row->work->taken;
    lower_triangle(row, hessian);
    if (offsets_follow && fits_offsets) kt_discount_offsets(row, hessian);
    for (int64_t i = 0; i < d; i++)
        for (int64_t j = 0; j < i; j++) hessian[j * d + i] = hessian[i * d + j];
    if (table->rough && !fits_offsets && !kt_halted(row->work)) remember(row, hessian);
    row->work->taken = mark;
}
