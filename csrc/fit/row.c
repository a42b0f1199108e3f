/* The log-likelihood of one row, and its derivatives, as sums over distinct patterns.
 *
 * The kernels sum over bits x, which are mostly 0; an input's spin is sign * (2 x - 1). */
#include <math.h>

#include "fit.h"

bool kt_open_row(kt_work *work, kt_table *table, kt_row *row) {
    *row = (kt_row){.work = work, .table = table, .size = table->n_reals + table->n_inputs};
    row->field = KT_TAKE(work, double, table->patterns);
    row->residual = KT_TAKE(work, double, table->patterns);
    row->curvature = KT_TAKE(work, double, table->patterns);
    row->spare = KT_TAKE(work, double, table->patterns);
    row->slot_step = KT_TAKE(work, double, table->n_slots);
    row->slot_curvature = KT_TAKE(work, double, table->n_slots);
    row->lookup = KT_TAKE(work, double, 256 * table->n_codes);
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

KT_INLINE void add_lookups(int count, int64_t U, const uint8_t *codes, const double *lookup,
                           double *restrict field) {
    for (int64_t u = 0; u < U; u++) {
        double sum = field[u];
        KT_UNROLL for (int c = 0; c < count; c++) sum += lookup[256 * c + codes[c * U + u]];
        field[u] = sum;
    }
}

static void compute_fields(kt_row *row, const double *weights) {
    const kt_table *table = row->table;
    const int64_t U = table->patterns;
    const double intercept = table->intercept ? weights[0] : 0;
    for (int64_t u = 0; u < U; u++) row->field[u] = intercept;
    for (int64_t r = table->intercept; r < table->n_reals; r++)
        row->work->kernels->axpy(U, weights[r], table->reals + r * U, row->field);
    for (int64_t u = 0; table->n_slots && u < U; u++) row->field[u] += table->offsets[table->slots[u]];

    for (int64_t c = 0; c < table->n_codes; c++)
        fill_lookup(kt_min(8, table->n_inputs - 8 * c), weights + table->n_reals + 8 * c,
                    table->signs + 8 * c, row->lookup + 256 * c);
    int64_t c = 0;
    for (; c + 3 <= table->n_codes; c += 3)
        add_lookups(3, U, table->codes + c * U, row->lookup + 256 * c, row->field);
    if (table->n_codes - c == 2) add_lookups(2, U, table->codes + c * U, row->lookup + 256 * c, row->field);
    if (table->n_codes - c == 1) add_lookups(1, U, table->codes + c * U, row->lookup + 256 * c, row->field);
}

/* One Newton step in every slot's offset; false, and no step, if all are at their optimum. */
static bool improve_offsets(kt_row *row) {
    kt_table *table = row->table;
    double *step = row->slot_step, largest = 0;
    for (int64_t s = 0; s < table->n_slots; s++) {
        step[s] = -table->slot_precision * table->offsets[s];
        row->slot_curvature[s] = table->slot_precision;
    }
    for (int64_t u = 0; u < table->patterns; u++) {
        step[table->slots[u]] += row->residual[u];
        row->slot_curvature[table->slots[u]] += row->curvature[u];
    }
    for (int64_t s = 0; s < table->n_slots; s++) {
        /* Newton's method on tanh overshoots from further away than this. */
        step[s] = fmax(-0.5, fmin(0.5, step[s] / row->slot_curvature[s]));
        largest = fmax(largest, fabs(step[s]));
    }
    if (largest < 1e-8) return false;
    for (int64_t s = 0; s < table->n_slots; s++) table->offsets[s] += step[s];
    for (int64_t u = 0; u < table->patterns; u++) row->field[u] += step[table->slots[u]];
    return true;
}

double kt_evaluate(kt_row *row, const double *weights, double *gradient) {
    const kt_kernels *kernels = row->work->kernels;
    const kt_table *table = row->table;
    compute_fields(row, weights);
    double value;
    int steps = 0;
    do value = kernels->logistic(table->patterns, row->field, table->ups, table->downs,
                                 row->residual, row->curvature);
    while (table->slot_precision > 0 && ++steps < 50 && improve_offsets(row));
    if (gradient) kt_project(row, row->residual, gradient);
    return value -
           table->slot_precision / 2 * kernels->dot(table->n_slots, table->offsets, table->offsets);
}

void kt_project(const kt_row *row, const double *values, double *sums) {
    const kt_kernels *kernels = row->work->kernels;
    const kt_table *table = row->table;
    const int64_t U = table->patterns;
    const double total = kernels->dot(U, values, table->ones);
    for (int64_t r = 0; r < table->n_reals; r++)
        sums[r] = r < table->intercept ? total : kernels->dot(U, values, table->reals + r * U);
    double by_bit[8];
    for (int64_t j = 0; j < table->n_inputs; j++) {
        if (j % 8 == 0) kernels->sum_by_bit(U, table->codes + j / 8 * U, values, by_bit);
        sums[table->n_reals + j] = table->signs[j] * (2 * by_bit[j % 8] - total);
    }
}

/* The lower triangle of the block of inputs. */
static void input_curvatures(kt_row *row, double *hessian) {
    const kt_kernels *kernels = row->work->kernels;
    const kt_table *table = row->table;
    const int64_t U = table->patterns, k = table->n_inputs, d = row->size;
    uint32_t *active = KT_TAKE(row->work, uint32_t, U);
    double *singles = KT_TAKE(row->work, double, k), *block = hessian + table->n_reals * (d + 1);
    const double total = kernels->dot(U, row->curvature, table->ones);
    for (int64_t a = 0; a < table->n_codes && !kt_halted(row->work); a++) {
        const uint8_t *codes = table->codes + a * U;
        int64_t count = 0;
        for (int64_t u = 0; u < U; u++) active[count] = (uint32_t)u, count += codes[u] != 0;
        for (int64_t b = a; b >= 0; b--) {
            double both[8][8];
            kernels->sum_by_bit_pair(count, active, codes, table->codes + b * U, row->curvature, both);
            for (int64_t i = 8 * a; i < kt_min(8 * a + 8, k); i++) {
                if (a == b) singles[i] = both[i % 8][i % 8];
                for (int64_t j = 8 * b; j < kt_min(8 * b + 8, i + 1); j++) {
                    double differ = singles[i] + singles[j] - 2 * both[i % 8][j % 8];
                    block[i * d + j] = table->signs[i] * table->signs[j] * (total - 2 * differ);
                }
            }
        }
    }
}

/* Subtract the curvature that the offsets absorb: a Schur complement with a diagonal block. */
static void discount_offsets(kt_row *row, double *hessian) {
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size, q = table->n_reals;
    double *mixed = KT_TAKE(row->work, double, table->n_slots * d);
    if (!mixed) return;
    memset(mixed, 0, (size_t)(table->n_slots * d) * sizeof *mixed);
    for (int64_t u = 0; u < U; u++) {
        double *sums = mixed + table->slots[u] * d, curvature = row->curvature[u];
        for (int64_t r = 0; r < q; r++) sums[r] += curvature * table->reals[r * U + u];
        for (int64_t c = 0; c < table->n_codes; c++)
            for (unsigned bits = table->codes[c * U + u]; bits; bits &= bits - 1)
                sums[q + 8 * c + kt_lowest_bit(bits)] += curvature;
    }
    for (int64_t s = 0; s < table->n_slots; s++) {
        double *sums = mixed + s * d, total = row->slot_curvature[s] - table->slot_precision;
        for (int64_t j = q; j < d; j++) sums[j] = table->signs[j - q] * (2 * sums[j] - total);
        for (int64_t i = 0; i < d; i++)
            row->work->kernels->axpy(i + 1, -sums[i] / row->slot_curvature[s], sums, hessian + i * d);
    }
}

void kt_hessian(kt_row *row, bool offsets_follow, double *hessian) {
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size;
    const int mark = row->work->taken;
    input_curvatures(row, hessian);
    for (int64_t r = 0; r < table->n_reals; r++) {
        for (int64_t u = 0; u < U; u++) row->spare[u] = row->curvature[u] * table->reals[r * U + u];
        kt_project(row, row->spare, hessian + r * d);
        for (int64_t i = r + 1; i < d; i++) hessian[i * d + r] = hessian[r * d + i];
    }
    if (offsets_follow && table->slot_precision > 0) discount_offsets(row, hessian);
    for (int64_t i = 0; i < d; i++)
        for (int64_t j = 0; j < i; j++) hessian[j * d + i] = hessian[i * d + j];
    row->work->taken = mark;
}

bool kt_predicts_all(const kt_row *row) {
    const kt_table *table = row->table;
    for (int64_t u = 0; u < table->patterns; u++)
        if ((table->ups[u] > 0 && row->field[u] <= 0) || (table->downs[u] > 0 && row->field[u] >= 0))
            return false;
    return true;
}
