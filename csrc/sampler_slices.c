/* From a matrix of couplings to the sampler's slices. */
#include <math.h>

#include "sampler_counts.h"

/* A matrix in compressed rows, or a dense one if `starts` is NULL. */
typedef struct {
    int64_t n;
    const int64_t *starts, *columns;
    const double *values;
} matrix;

/* Walks the nonzero entries of one row. Zeros are passed over, so that the dense and sparse forms
 * of a matrix give the same slices, and so one trajectory. */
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

/* Take the next term of a slice of this kind; false when there is none. Lanes that have no entry in
 * it get weight 0. For the kinds with one index per term, that index is indices[0]. */
static bool next_term(const matrix *J, cursor lanes[KT_SLICE], kt_slice_kind kind,
                      double weights[KT_SLICE], int32_t indices[KT_SLICE]) {
    const int slope = kind == KT_ADJACENT;
    int64_t lowest = FINISHED;
    for (int lane = 0; lane < KT_SLICE; lane++)
        if (lanes[lane].column != FINISHED)
            lowest = kt_min(lowest, lanes[lane].column - slope * lane);
    if (lowest == FINISHED) return false;
    for (int lane = 0; lane < KT_SLICE; lane++) {
        cursor *c = &lanes[lane];
        bool own = kind == KT_SCATTERED && c->column != FINISHED;
        indices[lane] = (int32_t)(own ? c->column : lowest + slope * lane);
        weights[lane] = c->column == indices[lane] ? J->values[c->at++] : 0;
        settle(J, c);
    }
    return true;
}

/* The terms that a slice of this kind needs, or -1 if over `most` or out of bounds. */
static int64_t count_terms(const matrix *J, int64_t first, kt_slice_kind kind, int64_t most) {
    cursor lanes[KT_SLICE];
    double weights[KT_SLICE];
    int32_t indices[KT_SLICE];
    int64_t count = 0;
    for (open_slice(J, first, lanes); next_term(J, lanes, kind, weights, indices);)
        if (++count > most || indices[0] < 0 || indices[KT_SLICE - 1] >= J->n) return -1;
    return count;
}

/* A term with one index costs under a third of a scattered one. */
static kt_slice plan_slice(const matrix *J, int64_t first) {
    const int64_t scattered = count_terms(J, first, KT_SCATTERED, J->n);
    for (kt_slice_kind kind = KT_ADJACENT; kind < KT_SCATTERED; kind++) {
        int64_t terms = count_terms(J, first, kind, kt_min(3 * scattered, J->n));
        if (terms >= 0) return (kt_slice){.kind = kind, .terms = (int32_t)terms};
    }
    return (kt_slice){.kind = KT_SCATTERED, .terms = (int32_t)scattered};
}

static int indices_per_term(const kt_slice *slice) {
    return slice->kind == KT_SCATTERED ? KT_SLICE : 1;
}

static kinetic_status lay_out(const matrix *J, kinetic_sampler *sampler) {
    const int64_t count = kt_ceil_div(J->n, KT_SLICE);
    kt_slice *slices = sampler->slices = kt_allocate(count, sizeof *slices);
    if (!slices) return KINETIC_ERROR_MEMORY;
    int64_t n_indices = 0;
    for (int64_t s = 0; s < count; s++) {
        slices[s] = plan_slice(J, s * KT_SLICE);
        sampler->n_terms += slices[s].terms;
        n_indices += (int64_t)slices[s].terms * indices_per_term(slices + s);
    }
    sampler->couplings = kt_allocate(sampler->n_terms, sizeof *sampler->couplings);
    sampler->weights = kt_allocate(sampler->n_terms, sizeof *sampler->weights);
    int32_t *index = sampler->indices = kt_allocate(n_indices, sizeof *index);
    if (!sampler->couplings || !sampler->weights || !index) return KINETIC_ERROR_MEMORY;

    int64_t term = 0;
    for (kt_slice *slice = slices; slice < slices + count; slice++) {
        cursor lanes[KT_SLICE];
        int32_t indices[KT_SLICE];
        double sizes[KT_SLICE] = {0};
        slice->couplings = sampler->couplings + term, slice->weights = sampler->weights + term;
        slice->indices = index;
        open_slice(J, (slice - slices) * KT_SLICE, lanes);
        for (; next_term(J, lanes, slice->kind, sampler->couplings[term], indices); term++) {
            for (int lane = 0; lane < KT_SLICE; lane++) {
                const double size = fabs(sampler->couplings[term][lane]);
                if (!isfinite(size)) return KINETIC_ERROR_VALUE;
                if (size > sampler->largest) sampler->largest = size;
                if ((sizes[lane] += size) > slice->reach) slice->reach = sizes[lane];
            }
            for (int k = 0; k < indices_per_term(slice); k++) *index++ = indices[k];
        }
    }
    return KINETIC_OK;
}

static kinetic_status create(const matrix *J, double beta, kinetic_sampler **out) {
    kinetic_sampler *sampler = malloc(sizeof *sampler);
    if (!sampler) return KINETIC_ERROR_MEMORY;
    *sampler =
        (kinetic_sampler){.kernels = kt_select_kernels()->sweep, .n = J->n, .stored_scale = NAN};
    kinetic_status status = lay_out(J, sampler);
    if (status == KINETIC_OK && !kt_allows_beta(sampler, beta)) status = KINETIC_ERROR_VALUE;
    if (status != KINETIC_OK) {
        kinetic_sampler_destroy(sampler);
        return status;
    }
    sampler->counting = kt_plan_counting(sampler);
    kt_set_beta(sampler, beta);
    kt_store_weights(sampler);
    *out = sampler;
    return KINETIC_OK;
}

bool kt_valid_size(int64_t n) { return n >= 1 && n < INT32_MAX - 255; }

kinetic_status kt_check_rows(int64_t n, const int64_t *row_starts, const int64_t *columns,
                             const double *values) {
    if (!row_starts) return KINETIC_ERROR_NULL;
    if (!kt_valid_size(n) || row_starts[0] != 0) return KINETIC_ERROR_SIZE;
    for (int64_t i = 0; i < n; i++)
        if (row_starts[i + 1] < row_starts[i]) return KINETIC_ERROR_SIZE;
    if (row_starts[n] > 0 && (!columns || !values)) return KINETIC_ERROR_NULL;
    for (int64_t i = 0; i < n; i++)
        for (int64_t k = row_starts[i], last = -1; k < row_starts[i + 1]; last = columns[k++])
            if (columns[k] <= last || columns[k] >= n) return KINETIC_ERROR_SIZE;
    return KINETIC_OK;
}

kinetic_status kinetic_sampler_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                                      const double *values, double beta,
                                      kinetic_sampler **sampler) {
    if (!sampler) return KINETIC_ERROR_NULL;
    *sampler = NULL;
    const kinetic_status status = kt_check_rows(n, row_starts, columns, values);
    if (status != KINETIC_OK) return status;
    return create(&(matrix){n, row_starts, columns, values}, beta, sampler);
}

kinetic_status kinetic_sampler_create_dense(int64_t n, const double *J, double beta,
                                            kinetic_sampler **sampler) {
    if (sampler) *sampler = NULL;
    if (!sampler || !J) return KINETIC_ERROR_NULL;
    if (!kt_valid_size(n)) return KINETIC_ERROR_SIZE;
    return create(&(matrix){n, NULL, NULL, J}, beta, sampler);
}

void kinetic_sampler_destroy(kinetic_sampler *sampler) {
    if (!sampler) return;
    kt_free_counting(sampler->counting);
    kt_free_counting(sampler->routed);
    kt_free(sampler->slices);
    kt_free(sampler->couplings);
    kt_free(sampler->weights);
    kt_free(sampler->indices);
    free(sampler);
}
