/* From a matrix of couplings to the sampler's slices. */
#include <math.h>

#include "sampler.h"

/* A matrix in compressed rows, or a dense one if `starts` is NULL. */
typedef struct {
    int64_t n;
    const int64_t *starts, *columns;
    const double *values;
} matrix;

/* Walks the nonzero entries of one row. Zeros are passed over, so that the dense and sparse forms
 * of a matrix give one layout, and so one trajectory. */
typedef struct { int64_t at, end, column; } cursor;

#define FINISHED INT64_MAX

static void settle(const matrix *J, cursor *c) {
    while (c->at < c->end && J->values[c->at] == 0) c->at++;
    c->column = c->at == c->end ? FINISHED : J->starts ? J->columns[c->at] : c->at + J->n - c->end;
}

static void open_slice(const matrix *J, int64_t first, cursor lanes[KT_SLICE]) {
    for (int lane = 0; lane < KT_SLICE; lane++) {
        int64_t row = kt_min(first + lane, J->n), next = kt_min(row + 1, J->n);
        lanes[lane].at = J->starts ? J->starts[row] : row * J->n;
        lanes[lane].end = J->starts ? J->starts[next] : next * J->n;
        settle(J, &lanes[lane]);
    }
}

/* Take one entry from every lane, or, if `shared`, from those at the lowest column. Returns false
 * when the slice is finished. Lanes that give nothing get weight 0 and column -1. */
static bool next_term(const matrix *J, cursor lanes[KT_SLICE], bool shared, double weights[KT_SLICE],
                      int32_t columns[KT_SLICE]) {
    int64_t lowest = FINISHED;
    for (int lane = 0; lane < KT_SLICE; lane++) lowest = kt_min(lowest, lanes[lane].column);
    if (lowest == FINISHED) return false;
    for (int lane = 0; lane < KT_SLICE; lane++) {
        cursor *c = &lanes[lane];
        bool gives = shared ? c->column == lowest : c->column != FINISHED;
        weights[lane] = gives ? J->values[c->at++] : 0;
        columns[lane] = gives ? (int32_t)c->column : -1;
        settle(J, c);
    }
    return true;
}

static int64_t count_terms(const matrix *J, int64_t first, bool shared) {
    cursor lanes[KT_SLICE];
    double weights[KT_SLICE];
    int32_t columns[KT_SLICE];
    int64_t count = 0;
    for (open_slice(J, first, lanes); next_term(J, lanes, shared, weights, columns);) count++;
    return count;
}

/* Find the cheapest way to load a term's inputs, and point its idle lanes at a real spin. */
static kt_term classify(int64_t n, int32_t columns[KT_SLICE]) {
    int lead = 0;
    while (columns[lead] < 0) lead++;
    const int32_t column = columns[lead], base = column - lead;
    bool shared = true, adjacent = base >= 0 && base + KT_SLICE <= n;
    for (int lane = 0; lane < KT_SLICE; lane++) {
        shared &= columns[lane] < 0 || columns[lane] == column;
        adjacent &= columns[lane] < 0 || columns[lane] == base + lane;
        if (columns[lane] < 0) columns[lane] = column;
    }
    if (shared) return (kt_term){KT_SHARED, column};
    return (kt_term){adjacent ? KT_ADJACENT : KT_SCATTERED, base};
}

static kinetic_status lay_out(const matrix *J, double beta, kinetic_sampler *sampler) {
    const int64_t slices = kt_ceil_div(J->n, KT_SLICE);
    int64_t *starts = sampler->slice_starts = kt_allocate(slices + 1, sizeof *starts);
    if (!starts) return KINETIC_ERROR_MEMORY;
    starts[0] = 0;
    for (int64_t s = 0; s < slices; s++) {
        /* A shared term costs under half of a scattered one. */
        int64_t shared = count_terms(J, s * KT_SLICE, true);
        int64_t separate = count_terms(J, s * KT_SLICE, false);
        starts[s + 1] = starts[s] + (shared <= 2 * separate ? shared : separate);
    }
    sampler->terms = kt_allocate(starts[slices], sizeof *sampler->terms);
    sampler->weights = kt_allocate(starts[slices], sizeof *sampler->weights);
    sampler->columns = kt_allocate(starts[slices], sizeof *sampler->columns);
    if (!sampler->terms || !sampler->weights || !sampler->columns) return KINETIC_ERROR_MEMORY;

    for (int64_t s = 0; s < slices; s++) {
        bool shared = starts[s + 1] - starts[s] == count_terms(J, s * KT_SLICE, true);
        cursor lanes[KT_SLICE];
        open_slice(J, s * KT_SLICE, lanes);
        for (int64_t k = starts[s]; k < starts[s + 1]; k++) {
            double weights[KT_SLICE];
            next_term(J, lanes, shared, weights, sampler->columns[k]);
            sampler->terms[k] = classify(J->n, sampler->columns[k]);
            for (int lane = 0; lane < KT_SLICE; lane++) {
                if (!(fabs(beta * weights[lane]) <= 1e30)) return KINETIC_ERROR_VALUE;
                sampler->weights[k][lane] = (float)(sampler->scale * weights[lane]);
            }
        }
    }
    return KINETIC_OK;
}

static kinetic_status create(const matrix *J, double beta, kinetic_sampler **out) {
    const double scale = beta * 2.88539008177792681472; /* 2 / ln 2 */
    if (!isfinite(scale)) return KINETIC_ERROR_VALUE;
    kinetic_sampler *sampler = malloc(sizeof *sampler);
    if (!sampler) return KINETIC_ERROR_MEMORY;
    *sampler = (kinetic_sampler){.kernels = kt_select_kernels()->sweep, .n = J->n, .scale = scale};
    kinetic_status status = lay_out(J, beta, sampler);
    if (status == KINETIC_OK) *out = sampler;
    else kinetic_sampler_destroy(sampler);
    return status;
}

static bool valid_size(int64_t n) { return n >= 1 && n < INT32_MAX - 255; }

kinetic_status kinetic_sampler_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                                      const double *values, double beta,
                                      kinetic_sampler **sampler) {
    if (sampler) *sampler = NULL;
    if (!sampler || !row_starts) return KINETIC_ERROR_NULL;
    if (!valid_size(n) || row_starts[0] != 0) return KINETIC_ERROR_SIZE;
    for (int64_t i = 0; i < n; i++)
        if (row_starts[i + 1] < row_starts[i]) return KINETIC_ERROR_SIZE;
    if (row_starts[n] > 0 && (!columns || !values)) return KINETIC_ERROR_NULL;
    for (int64_t i = 0; i < n; i++)
        for (int64_t k = row_starts[i], last = -1; k < row_starts[i + 1]; last = columns[k++])
            if (columns[k] <= last || columns[k] >= n) return KINETIC_ERROR_SIZE;
    return create(&(matrix){n, row_starts, columns, values}, beta, sampler);
}

kinetic_status kinetic_sampler_create_dense(int64_t n, const double *J, double beta,
                                            kinetic_sampler **sampler) {
    if (sampler) *sampler = NULL;
    if (!sampler || !J) return KINETIC_ERROR_NULL;
    if (!valid_size(n)) return KINETIC_ERROR_SIZE;
    return create(&(matrix){n, NULL, NULL, J}, beta, sampler);
}

void kinetic_sampler_destroy(kinetic_sampler *sampler) {
    if (!sampler) return;
    kt_free(sampler->slice_starts);
    kt_free(sampler->terms);
    kt_free(sampler->weights);
    kt_free(sampler->columns);
    free(sampler);
}
