/* The negative Hessian of one row's log-likelihood, and what a rough table remembers with it. */
#include <math.h>

#include "row.h"

/* A move of the weights this long changes curvatures by a few per cent. */
static const double NEARBY = 0.04;

/* A quadratic model errs by less than its quadratic term times the length of the move. */
static const double CUBIC_ERROR = 0.005;

/* The patterns in which one code has a bit, with that code and their curvatures. */
typedef struct {
    int64_t count;
    uint32_t *which;
    uint8_t *codes;
    float *curvatures;
} active_patterns;

/* Where nine in ten have a bit, picking those out costs more than it saves. */
static bool nearly_all_active(int64_t patterns, const uint8_t *codes) {
    int32_t count = 0;
    for (int64_t u = 0; u < patterns; u++) count += codes[u] != 0;
    return count > patterns - patterns / 10;
}

static void list_active(const kt_row *row, const uint8_t *codes, bool rough,
                        active_patterns *active) {
    const int64_t U = row->table->patterns;
    uint32_t *restrict which = active->which;
    uint8_t *restrict own_codes = active->codes;
    float *restrict curvatures = active->curvatures;
    const double *curvature = row->curvature;
    if (rough && nearly_all_active(U, codes)) {
        for (int64_t u = 0; active->count < U && u < U; u++)
            which[u] = (uint32_t)u, curvatures[u] = (float)curvature[u];
        memcpy(own_codes, codes, (size_t)U);
        active->count = U;
        return;
    }
    int64_t count = 0;
    for (int64_t u = 0; u < U; u++) which[count] = (uint32_t)u, count += codes[u] != 0;
    for (int64_t i = 0; rough && i < count; i++)
        own_codes[i] = codes[which[i]], curvatures[i] = (float)curvature[which[i]];
    active->count = count;
}

/* The lower triangle of the inputs' corner, and the sum of the curvatures at each input's bit. */
static void input_curvatures(kt_row *row, double total, double *singles, double *hessian) {
    kt_work *work = row->work;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, k = table->n_inputs, d = row->size;
    const bool rough = table->care != KT_EXACT && U > KT_STRIP;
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
                work->kernels->rough_sum_by_bit_pair(active.count, active.which, active.codes,
                                                     others, active.curvatures,
                                                     kt_code_bits(table, a), both);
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
    kt_covariate_curvatures(row, hessian);
    for (int64_t r = table->intercept; r < q; r++)
        for (int64_t i = r + 1; i < d; i++) hessian[i * d + r] = hessian[r * d + i];
}

/* The parts of table->remembered. */
typedef struct { double *weights, *gradient, *value, *hessian; } memory;

static memory memory_of(const kt_table *table) {
    const int64_t d = table->n_reals + table->n_inputs;
    double *all = table->remembered;
    return (memory){all, all + d, all + 2 * d, all + 2 * d + 1};
}

static double squared_distance(const kt_table *table, const double *weights) {
    if (!table->remembered) return INFINITY;
    double sum = 0;
    for (int64_t i = 0; i < table->n_reals + table->n_inputs; i++)
        sum += (weights[i] - table->remembered[i]) * (weights[i] - table->remembered[i]);
    return sum;
}

bool kt_recall_hessian(const kt_table *table, const double *weights, double *hessian) {
    const int64_t d = table->n_reals + table->n_inputs;
    if (!(squared_distance(table, weights) < NEARBY * NEARBY)) return false;
    memcpy(hessian, memory_of(table).hessian, (size_t)(d * d) * sizeof *hessian);
    return true;
}

bool kt_recall_value(const kt_table *table, const double *weights, double *value,
                     double *gradient) {
    const int64_t d = table->n_reals + table->n_inputs;
    if (!(squared_distance(table, weights) < NEARBY * NEARBY)) return false;
    const memory known = memory_of(table);
    double linear = 0, quadratic = 0;
    for (int64_t i = 0; i < d; i++) {
        double pull = 0;
        for (int64_t j = 0; j < d; j++)
            pull += known.hessian[i * d + j] * (weights[j] - known.weights[j]);
        gradient[i] = known.gradient[i] - pull;
        linear += known.gradient[i] * (weights[i] - known.weights[i]);
        quadratic += pull * (weights[i] - known.weights[i]) / 2;
    }
    *value = *known.value + linear - quadratic;
    return quadratic * sqrt(squared_distance(table, weights)) < CUBIC_ERROR;
}

void kt_forget_unless_at(kt_table *table, const double *weights) {
    if (squared_distance(table, weights) == 0) return;
    kt_free(table->remembered);
    table->remembered = NULL;
}

/* Without memory for it, the table merely forgets. */
static void remember(kt_row *row, const double *hessian) {
    kt_table *table = row->table;
    const int64_t d = row->size;
    if (!table->remembered) table->remembered = kt_allocate((d + 1) * (d + 1), sizeof *hessian);
    if (!table->remembered) return;
    const memory known = memory_of(table);
    memcpy(known.weights, row->weights, (size_t)d * sizeof *hessian);
    if (row->has_gradient) memcpy(known.gradient, row->gradient, (size_t)d * sizeof *hessian);
    else kt_project(row, row->residual, known.gradient);
    *known.value = row->value;
    memcpy(known.hessian, hessian, (size_t)(d * d) * sizeof *hessian);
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
    if (table->care == KT_ROUGH && !fits_offsets && !kt_halted(row->work)) remember(row, hessian);
    row->work->taken = mark;
}
