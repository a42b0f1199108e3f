/* The log-likelihood of one row, and its derivatives, as sums over distinct patterns.
 *
 * The kernels sum over bits x, which are mostly 0; an input's spin is sign * (2 x - 1). */
#include "row.h"

enum { MOST_OFFSET_STEPS = 50 }; /* at half a unit each, enough to reach any useful offset */

bool kt_open_row(kt_work *work, kt_table *table, kt_row *row) {
    *row = (kt_row){.work = work, .table = table, .size = table->n_reals + table->n_inputs};
    row->field = KT_TAKE(work, double, table->patterns);
    row->residual = KT_TAKE(work, double, table->patterns);
    row->curvature = KT_TAKE(work, double, table->patterns);
    row->slot_step = KT_TAKE(work, double, table->n_slots);
    row->slot_curvature = KT_TAKE(work, double, table->n_slots);
    row->weights = KT_TAKE(work, double, row->size);
    row->gradient = KT_TAKE(work, double, row->size);
    row->by_bit = kt_take(work, table->n_codes, sizeof *row->by_bit);
    row->lookup = KT_TAKE(work, double, 256 * table->n_codes);
    row->changes = KT_TAKE(work, float, 8 * table->n_codes);
    return !work->out_of_memory;
}

/* lookup[code] = the field that `count` inputs exert when their bits are `code`. */
static void fill_lookup(int64_t count, const double *weights, const double *signs, double *lookup) {
    lookup[0] = 0;
    for (int64_t b = 0; b < count; b++) lookup[0] -= signs[b] * weights[b];
    for (int b = 0; b < count; b++) {
        double change = 2 * signs[b] * weights[b];
        for (int code = 0; code < 1 << b; code++) lookup[code + (1 << b)] = lookup[code] + change;
    }
}

KT_INLINE void add_lookups(int codes, const kt_row *row, int64_t c, int64_t first, int64_t count) {
    const int64_t U = row->table->patterns;
    const uint8_t *code = row->table->codes + c * U + first;
    const double *lookup = row->lookup + 256 * c;
    double *restrict field = row->field + first;
    for (int64_t u = 0; u < count; u++) {
        double sum = field[u];
        KT_UNROLL for (int k = 0; k < codes; k++) sum += lookup[256 * k + code[k * U + u]];
        field[u] = sum;
        KT_KEEP_SCALAR;
    }
}

static void compute_fields(kt_row *row, const double *weights, int64_t first, int64_t count) {
    const kt_table *table = row->table;
    const kt_kernels *kernels = row->work->kernels;
    const bool is_rough = kt_is_rough(table, first) && count == KT_STRIP && kernels->rough_fields;
    double intercept = table->intercept ? weights[0] : 0;
    for (int64_t c = 0; is_rough && c < table->n_codes; c++) intercept += row->lookup[256 * c];
    double *field = row->field + first;
    for (int64_t u = 0; u < count; u++) field[u] = intercept;
    if (table->n_reals > table->intercept)
        kernels->add_columns(count, table->n_reals - table->intercept, table->covariates + first,
                             table->patterns, weights + table->intercept, field);
    for (int64_t u = 0; table->n_slots && u < count; u++)
        field[u] += table->offsets[table->slots[first + u]];
    if (is_rough) {
        kernels->rough_fields(table->n_codes, table->codes + first, table->patterns, row->changes,
                              field);
        return;
    }
    int64_t c = 0;
    for (; c + 3 <= table->n_codes; c += 3) add_lookups(3, row, c, first, count);
    if (table->n_codes - c == 2) add_lookups(2, row, c, first, count);
    if (table->n_codes - c == 1) add_lookups(1, row, c, first, count);
}

/* sums[a] += values @ column a, over one strip. Covariates before `least` are left out. */
static void project_strip(const kt_row *row, int64_t first, int64_t count, int64_t least,
                          const double *values, double *sums) {
    const kt_kernels *kernels = row->work->kernels;
    const kt_table *table = row->table;
    const double total = kernels->sum(count, values);
    if (table->intercept) sums[0] += total;
    if (least < table->n_reals)
        kernels->project_columns(count, table->n_reals - least, kt_covariate(table, least) + first,
                                 table->patterns, values, sums + least);
    const uint8_t *codes = table->codes + first;
    if (kt_is_rough(table, first))
        kernels->rough_sums_by_bit(count, table->n_codes, codes, table->patterns, values,
                                   row->by_bit);
    else for (int64_t c = 0; c < table->n_codes; c++)
        kernels->sum_by_bit(count, codes + c * table->patterns, values, row->by_bit[c]);
    for (int64_t j = 0; j < table->n_inputs; j++)
        sums[table->n_reals + j] += table->signs[j] * (2 * row->by_bit[j / 8][j % 8] - total);
}

void kt_project(const kt_row *row, const double *values, double *sums) {
    memset(sums, 0, (size_t)row->size * sizeof *sums);
    for (int64_t first = 0; first < row->table->patterns; first += KT_STRIP) {
        const int64_t count = kt_min(KT_STRIP, row->table->patterns - first);
        project_strip(row, first, count, row->table->intercept, values + first, sums);
    }
}

void kt_covariate_curvatures(const kt_row *row, double *hessian) {
    const kt_table *table = row->table;
    const int64_t d = row->size, q = table->n_reals;
    for (int64_t i = table->intercept * d; i < q * d; i++) hessian[i] = 0;
    /* All covariates take their turn on a strip while it is in the cache. */
    for (int64_t first = 0; first < table->patterns; first += KT_STRIP)
        for (int64_t r = table->intercept; r < q; r++) {
            const int64_t count = kt_min(KT_STRIP, table->patterns - first);
            const double *covariate = kt_covariate(table, r) + first;
            _Alignas(64) double products[KT_STRIP];
            for (int64_t u = 0; u < count; u++)
                products[u] = row->curvature[first + u] * covariate[u];
            project_strip(row, first, count, r, products, hessian + r * d);
        }
}

double kt_evaluate(kt_row *row, const double *weights, double *gradient) {
    const kt_table *table = row->table;
    for (int64_t c = 0; c < table->n_codes; c++)
        fill_lookup(kt_code_bits(table, c), weights + table->n_reals + 8 * c,
                    table->signs + 8 * c, row->lookup + 256 * c);
    const bool has_rough_strips = kt_is_rough(table, table->patterns - KT_STRIP);
    for (int64_t j = 0; has_rough_strips && j < 8 * table->n_codes; j++)
        row->changes[j] =
            j < table->n_inputs ? (float)(2 * table->signs[j] * weights[table->n_reals + j]) : 0;
    memcpy(row->weights, weights, (size_t)row->size * sizeof *weights);
    if (gradient) memset(gradient, 0, (size_t)row->size * sizeof *gradient);
    const bool fits_offsets = table->slot_precision > 0;
    double value = 0;
    for (int64_t first = 0; first < table->patterns; first += KT_STRIP) {
        const int64_t count = kt_min(KT_STRIP, table->patterns - first);
        if (kt_halted_at(row->work, first / KT_STRIP)) return 0;
        compute_fields(row, weights, first, count);
        value += kt_loss(row, first, count);
        if (gradient && !fits_offsets)
            project_strip(row, first, count, table->intercept, row->residual + first, gradient);
    }
    row->value = value, row->has_gradient = gradient && !fits_offsets;
    if (row->has_gradient) memcpy(row->gradient, gradient, (size_t)row->size * sizeof *gradient);
    if (!fits_offsets) return value;

    for (int steps = 0; steps < MOST_OFFSET_STEPS && kt_improve_offsets(row); steps++) {
        value = 0;
        for (int64_t first = 0; first < table->patterns; first += KT_STRIP)
            value += kt_loss(row, first, kt_min(KT_STRIP, table->patterns - first));
    }
    if (gradient) kt_project(row, row->residual, gradient);
    const double squares = row->work->kernels->dot(table->n_slots, table->offsets, table->offsets);
    return value - table->slot_precision / 2 * squares;
}
