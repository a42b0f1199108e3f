/* Which absent inputs would help a row: a rough screen of all, then exact scores for a few. */
#include <math.h>

#include "fit.h"

/* A row at its present weights, with the way back from transitions to patterns. */
typedef struct {
    kt_table table;
    kt_row row;
    double *mean; /* tanh of each pattern's field */
} fitted_row;

static bool open_fitted(kt_work *work, const kt_design *design, const kt_model *model,
                        uint32_t *outcome, fitted_row *fitted) {
    kt_table *table = &fitted->table;
    kt_build_table(work, design, model->target, model->n_inputs, model->inputs, table, outcome);
    fitted->mean = KT_TAKE(work, double, table->patterns);
    if (!kt_open_row(work, table, &fitted->row)) return false;
    kt_evaluate(&fitted->row, model->weights, NULL);
    for (int64_t u = 0; u < table->patterns; u++) {
        double count = table->ups[u] + table->downs[u];
        fitted->mean[u] =
            (table->ups[u] - table->downs[u] - fitted->row.residual[u]) / (count > 0 ? count : 1);
    }
    return true;
}

/* ---- The screen ------------------------------------------------------------------------------ */

/* Residuals are rounded to integers within +-LEVELS. With BIAS added, the sum of any four fits
 * seven bits, and so the entries for the two nibbles of a byte can be added as bytes. */
enum { LEVELS = 15, BIAS = 4 * LEVELS, FRACTION_BITS = 16 };

/* Each rounding error is carried to the next transition. Otherwise the many small residuals of a
 * rare event would all round to zero. Returns the sum of the rounded residuals. */
static int64_t round_residuals(kt_work *work, const kt_design *design, const kt_model *model,
                               int8_t *rounded) {
    const int64_t M = design->transitions;
    const int mark = work->taken;
    uint32_t *outcome = KT_TAKE(work, uint32_t, 8 * design->stride);
    fitted_row fitted;
    bool open = open_fitted(work, design, model, outcome, &fitted);
    int32_t *fixed = KT_TAKE(work, int32_t, 2 * fitted.table.patterns);
    int64_t total = 0;
    if (open && fixed) {
        const kt_table *table = &fitted.table;
        double largest = 1e-9;
        for (int64_t u = 0; u < table->patterns; u++) {
            double down = table->downs[u] > 0 ? 1 + fitted.mean[u] : 0;
            double up = table->ups[u] > 0 ? 1 - fitted.mean[u] : 0, larger = up > down ? up : down;
            largest = larger > largest ? larger : largest;
            fitted.row.field[u] = down, fitted.row.spare[u] = up;
        }
        const double scale = (LEVELS << FRACTION_BITS) / largest;
        for (int64_t u = 0; u < table->patterns; u++) {
            fixed[2 * u] = (int32_t)(-scale * fitted.row.field[u]);
            fixed[2 * u + 1] = (int32_t)(scale * fitted.row.spare[u]);
        }
        int64_t running = 1 << (FRACTION_BITS - 1);
        for (int64_t t = 0; t < M; t++) {
            running += fixed[outcome[t]];
            rounded[t] = (int8_t)((running >> FRACTION_BITS) - total);
            total = running >> FRACTION_BITS;
        }
    }
    kt_free_table(&fitted.table);
    work->taken = mark;
    return total;
}

/* The sums of all 16 subsets of four residuals, eight at a time in the bytes of a word. */
static void fill_nibble_table(const int8_t residuals[4], uint8_t table[16]) {
    const uint64_t ones = 0x0101010101010101u;
    uint64_t sums = BIAS * ones + (uint64_t)residuals[0] * 0x0100010001000100u +
                    (uint64_t)residuals[1] * 0x0101000001010000u +
                    (uint64_t)residuals[2] * 0x0101010100000000u;
    kt_store64(table, sums);
    kt_store64(table + 8, sums + (uint64_t)residuals[3] * ones);
}

static void choose_best(const kt_model *model, const kt_shortlist *list, int64_t n_inputs,
                        float *rank, float *best_ranks) {
    for (int64_t j = 0; j < model->n_inputs; j++) rank[model->inputs[j]] = 0;
    for (int64_t k = 0; k < list->length; k++) list->best[k] = -1, best_ranks[k] = 0;
    const int64_t count = list->n_allowed < 0 ? n_inputs : list->n_allowed;
    float bar = list->length ? 0 : INFINITY;
    for (int64_t a = 0; a < count; a++) {
        int64_t j = list->n_allowed < 0 ? a : list->allowed[a], k = list->length - 1;
        if (!(rank[j] > bar)) continue;
        for (; k > 0 && best_ranks[k - 1] < rank[j]; k--)
            list->best[k] = list->best[k - 1], best_ranks[k] = best_ranks[k - 1];
        list->best[k] = j, best_ranks[k] = rank[j];
        bar = best_ranks[list->length - 1];
    }
}

void kt_screen(kt_work *work, const kt_design *design, const kt_screen_data *data, int rows,
               const kt_model *models, const kt_shortlist *lists) {
    const int64_t stride = design->stride, width = kt_ceil_div(design->n_inputs, KT_TILE) * KT_TILE;
    const int mark = work->taken;
    int8_t *rounded = KT_TAKE(work, int8_t, KT_SCREEN_ROWS * 8 * stride);
    uint32_t *sums = KT_TAKE(work, uint32_t, KT_SCREEN_ROWS * width);
    float *rank = KT_TAKE(work, float, 2 * width);
    if (work->out_of_memory) return;
    memset(rounded, 0, (size_t)(KT_SCREEN_ROWS * 8 * stride));
    memset(sums, 0, (size_t)(KT_SCREEN_ROWS * width) * sizeof *sums);
    float totals[KT_SCREEN_ROWS];
    for (int r = 0; r < rows && !kt_halted(work); r++)
        totals[r] = (float)round_residuals(work, design, models + r, rounded + r * 8 * stride);

    for (int64_t first = 0; first < stride; first += KT_SCREEN_SPAN) {
        if (kt_halted(work)) return;
        const int64_t bytes = kt_min(KT_SCREEN_SPAN, stride - first);
        _Alignas(64) uint8_t tables[KT_SCREEN_SPAN][KT_SCREEN_ROWS][2][16];
        for (int64_t b = 0; b < bytes; b++)
            for (int r = 0; r < KT_SCREEN_ROWS; r++)
                for (int half = 0; half < 2; half++)
                    fill_nibble_table(rounded + 8 * (r * stride + first + b) + 4 * half,
                                      tables[b][r][half]);
        for (int64_t j = 0; j < width; j += KT_TILE)
            work->kernels->screen(data->tiles + j * stride + first * KT_TILE, bytes,
                                  (const uint8_t *)tables, sums + j, width);
    }

    const uint32_t bias = (uint32_t)(2 * BIAS * stride); /* wraps as the sums do */
    for (int r = 0; r < rows; r++) {
        for (int64_t j = 0; j < design->n_inputs; j++) {
            float sum = (float)(int32_t)(sums[r * width + j] - bias) - data->centers[j] * totals[r];
            rank[j] = (sum * sum + 1) * data->scales[j];
        }
        choose_best(models + r, lists + r, design->n_inputs, rank, rank + width);
    }
    work->taken = mark;
}

/* ---- Exact scores ---------------------------------------------------------------------------- */

typedef struct {
    fitted_row fitted;
    const uint32_t *outcome;
    double *unit, *bend;   /* each pattern's curvature per transition, and its derivative */
    double *inverse;       /* of the row's negative Hessian */
    double *column_totals; /* curvature @ each column */
    double residual_total, curvature_total, bend_total;
    double (*counts)[8], (*mixed)[8], *column;
} scorer;

/* mixed[a][i] = the curvature @ column a, over the transitions where candidate i has its bit. */
static void mix_with_columns(scorer *s, const double curvature[8]) {
    const kt_table *table = &s->fitted.table;
    const kt_row *row = &s->fitted.row;
    const kt_kernels *kernels = row->work->kernels;
    const int64_t U = table->patterns;
    if (table->intercept) memcpy(s->mixed[0], curvature, sizeof s->mixed[0]);
    for (int64_t r = table->intercept; r < table->n_reals; r++) {
        for (int64_t u = 0; u < U; u++) row->spare[u] = s->unit[u] * table->reals[r * U + u];
        kernels->sum_counts(U, s->counts, row->spare, s->mixed[r]);
    }
    double by_bit[8][8];
    for (int64_t j = 0; j < table->n_inputs; j++) {
        if (j % 8 == 0)
            kernels->sum_counts_by_bit(U, s->counts, table->codes + j / 8 * U, s->unit, by_bit);
        for (int i = 0; i < 8; i++)
            s->mixed[table->n_reals + j][i] = table->signs[j] * (2 * by_bit[j % 8][i] - curvature[i]);
    }
}

static void score_eight(scorer *s, const kt_design *design, int64_t target, int64_t count,
                        const int64_t *candidates, double (*scores)[3]) {
    const kt_kernels *kernels = s->fitted.row.work->kernels;
    const int64_t U = s->fitted.table.patterns, d = s->fitted.row.size;
    const uint8_t *rows[8], *ups = design->targets + target * design->stride;
    kt_input_rows(design, count, candidates, rows);
    memset(s->counts, 0, (size_t)U * sizeof *s->counts);
    kernels->tally(rows, design->stride, s->outcome, s->counts);

    double active[8], mean[8], curvature[8], bend[8];
    kernels->sum_counts(U, s->counts, s->fitted.table.ones, active);
    kernels->sum_counts(U, s->counts, s->fitted.mean, mean);
    kernels->sum_counts(U, s->counts, s->unit, curvature);
    kernels->sum_counts(U, s->counts, s->bend, bend);
    mix_with_columns(s, curvature);

    for (int i = 0; i < 8 && rows[i]; i++) {
        const double sign = design->signs[candidates[i]];
        const double active_ups = (double)kernels->count_both(rows[i], ups, design->stride);
        scores[i][0] = sign * (2 * (2 * active_ups - active[i] - mean[i]) - s->residual_total);

        for (int64_t a = 0; a < d; a++) s->column[a] = 2 * s->mixed[a][i] - s->column_totals[a];
        double left = s->curvature_total;
        for (int64_t a = 0; a < d; a++)
            left -= s->column[a] * kernels->dot(d, s->inverse + a * d, s->column);
        scores[i][1] = fmax(left, 1e-9 * s->curvature_total + 1e-12);

        /* The spin's distances from its weighted mean, which an intercept absorbs. */
        double share = design->intercept ? curvature[i] / s->curvature_total : 0.5;
        double on = 2 * (1 - share), off = -2 * share;
        double second = on * on * curvature[i] + off * off * (s->curvature_total - curvature[i]);
        double third = on * on * on * bend[i] + off * off * off * (s->bend_total - bend[i]);
        scores[i][2] = second > 0 ? sign * third / second : 0;
    }
}

void kt_score(kt_work *work, const kt_design *design, const kt_model *model, const double *precision,
              int64_t count, const int64_t *candidates, double (*scores)[3]) {
    const int mark = work->taken;
    uint32_t *outcome = KT_TAKE(work, uint32_t, 8 * design->stride);
    scorer s = {.outcome = outcome};
    open_fitted(work, design, model, outcome, &s.fitted);
    const kt_table *table = &s.fitted.table;
    kt_row *row = &s.fitted.row;
    const int64_t U = table->patterns, d = row->size;
    s.unit = KT_TAKE(work, double, U), s.bend = KT_TAKE(work, double, U);
    s.inverse = KT_TAKE(work, double, d * d);
    s.column_totals = KT_TAKE(work, double, d), s.column = KT_TAKE(work, double, d);
    s.counts = kt_take(work, U, sizeof *s.counts), s.mixed = kt_take(work, d, sizeof *s.mixed);
    if (!work->out_of_memory) {
        for (int64_t u = 0; u < U; u++) {
            double transitions = table->ups[u] + table->downs[u];
            s.unit[u] = row->curvature[u] / (transitions > 0 ? transitions : 1);
            s.bend[u] = -2 * s.fitted.mean[u] * s.unit[u];
        }
        s.residual_total = work->kernels->dot(U, row->residual, table->ones);
        s.curvature_total = work->kernels->dot(U, row->curvature, table->ones);
        s.bend_total = -2 * work->kernels->dot(U, row->curvature, s.fitted.mean);
        kt_project(row, row->curvature, s.column_totals);
        kt_hessian(row, false, s.inverse);
        kt_invert(work, d, d, precision, NULL, s.inverse);
    }
    for (int64_t first = 0; first < count && !kt_halted(work); first += 8)
        score_eight(&s, design, model->target, count - first, candidates + first, scores + first);
    kt_free_table(&s.fitted.table);
    work->taken = mark;
}
