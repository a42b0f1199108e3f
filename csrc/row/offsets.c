/* Offsets that a row fits for itself, one per slot, under a Gaussian prior. */
#include <math.h>

#include "row.h"

static const double LONGEST_STEP = 0.5; /* Newton's method on tanh overshoots from further away */
static const double SETTLED = 1e-8;     /* a step whose square is lost in rounding */
static const double ROUGHLY_SETTLED = 1e-4;

/* Add each pattern's residual and curvature to those of its slot. */
static void add_by_slot(const kt_row *row, double *restrict slopes, double *restrict totals) {
    enum { LONG_RUN = 32 }; /* patterns to a slot, which repay a mispredicted end of their run */
    const int64_t count = row->table->patterns;
    const int32_t *slots = row->table->slots;
    const double *residual = row->residual, *curvature = row->curvature;
    if (count < LONG_RUN * row->table->n_slots) {
        for (int64_t u = 0; u < count; u++)
            slopes[slots[u]] += residual[u], totals[slots[u]] += curvature[u];
        return;
    }
    for (int64_t u = 0; u < count;) { /* a run in one slot is added up in registers */
        const int32_t slot = slots[u];
        double slope = slopes[slot], total = totals[slot];
        do slope += residual[u], total += curvature[u];
        while (++u < count && slots[u] == slot);
        slopes[slot] = slope, totals[slot] = total;
    }
}

bool kt_improve_offsets(kt_row *row) {
    kt_table *table = row->table;
    double *step = row->slot_step, largest = 0;
    for (int64_t s = 0; s < table->n_slots; s++) {
        step[s] = -table->slot_precision * table->offsets[s];
        row->slot_curvature[s] = table->slot_precision;
    }
    add_by_slot(row, step, row->slot_curvature);
    for (int64_t s = 0; s < table->n_slots; s++) {
        const double plain = step[s] / row->slot_curvature[s];
        step[s] = fabs(plain) < LONGEST_STEP ? plain : copysign(LONGEST_STEP, plain);
        largest = fabs(step[s]) > largest ? fabs(step[s]) : largest;
    }
    if (largest < (table->care == KT_ROUGH ? ROUGHLY_SETTLED : SETTLED)) return false;
    for (int64_t s = 0; s < table->n_slots; s++) table->offsets[s] += step[s];
    for (int64_t u = 0; u < table->patterns; u++) row->field[u] += step[table->slots[u]];
    return true;
}

/* A Schur complement, which is cheap since the offsets' own Hessian is diagonal. */
void kt_discount_offsets(kt_row *row, double *hessian) {
    const kt_table *table = row->table;
    const int64_t U = table->patterns, d = row->size, q = table->n_reals;
    double *mixed = KT_TAKE(row->work, double, table->n_slots * d);
    if (!mixed) return;
    memset(mixed, 0, (size_t)(table->n_slots * d) * sizeof *mixed);
    for (int64_t u = 0; u < U; u++) {
        double *sums = mixed + table->slots[u] * d, curvature = row->curvature[u];
        for (int64_t r = 0; r < q; r++)
            sums[r] += r < table->intercept ? curvature : curvature * kt_covariate(table, r)[u];
        for (int64_t c = 0; c < table->n_codes; c++)
            for (unsigned bits = table->codes[c * U + u]; bits; bits &= bits - 1)
                sums[q + 8 * c + kt_lowest_bit(bits)] += curvature;
    }
    for (int64_t s = 0; s < table->n_slots; s++) {
        double *sums = mixed + s * d, total = row->slot_curvature[s] - table->slot_precision;
        for (int64_t j = q; j < d; j++) sums[j] = table->signs[j - q] * (2 * sums[j] - total);
        for (int64_t i = 0; i < d; i++)
            row->work->kernels->axpy(i + 1, -sums[i] / row->slot_curvature[s], sums,
                                     hessian + i * d);
    }
}

/* Two terms. Noise in an offset meets the curvature's bend, as in the modified profile likelihood.
 * And the prior has held each offset back from the data, which leaves the rest to the weights. */
void kt_debiasing_slope(kt_row *row, double *slope) {
    const kt_table *table = row->table;
    const int mark = row->work->taken;
    double *values = KT_TAKE(row->work, double, table->patterns);
    double *slot_bend = KT_TAKE(row->work, double, table->n_slots);
    if (row->work->out_of_memory) return;
    memset(slot_bend, 0, (size_t)table->n_slots * sizeof *slot_bend);
    kt_means(row, values);
    for (int64_t u = 0; u < table->patterns; u++) {
        values[u] = kt_bend(values[u], row->curvature[u]);
        slot_bend[table->slots[u]] += values[u];
    }
    for (int64_t u = 0; u < table->patterns; u++) {
        const int32_t slot = table->slots[u];
        const double total = row->slot_curvature[slot], share = row->curvature[u] / total;
        const double variance = (total - table->slot_precision) / (total * total);
        const double noise = variance * (values[u] - share * slot_bend[slot]) / 2;
        values[u] = noise - share * table->slot_precision * table->offsets[slot];
    }
    kt_project(row, values, slope);
    row->work->taken = mark;
}
