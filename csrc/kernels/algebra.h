/* Small dense linear algebra. */

/* x @ y, or the sum of x if y is NULL. Several partial sums hide the latency of an addition. */
HELPER double weighted_sum(int64_t n, const double *x, const double *y) {
    enum { WAYS = 4 };
    vec sums[WAYS];
    KT_UNROLL for (int k = 0; k < WAYS; k++) sums[k] = vec_set(0);
    int64_t i = 0;
    while (i + WAYS * LANES <= n)
        KT_UNROLL for (int k = 0; k < WAYS; k++, i += LANES)
            sums[k] = vec_fma(vec_load(x + i), y ? vec_load(y + i) : vec_set(1), sums[k]);
    for (; i + LANES <= n; i += LANES)
        sums[0] = vec_fma(vec_load(x + i), y ? vec_load(y + i) : vec_set(1), sums[0]);
    double total = i ? vec_sum(vec_add(vec_add(sums[0], sums[1]), vec_add(sums[2], sums[3]))) : 0;
    for (; i < n; i++) total += y ? x[i] * y[i] : x[i];
    return total;
}

KERNEL double dot(int64_t n, const double *x, const double *y) { return weighted_sum(n, x, y); }
KERNEL double sum(int64_t n, const double *x) { return weighted_sum(n, x, NULL); }

HELPER void add_multiple(int64_t n, double a, const double *x, double *y) {
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        vec_store(y + i, vec_fma(vec_set(a), vec_load(x + i), vec_load(y + i)));
    for (; i < n; i++) y[i] += a * x[i];
}

KERNEL void axpy(int64_t n, double a, const double *x, double *y) { add_multiple(n, a, x, y); }

/* The next two take `count` columns, `stride` apart, of a length n that is a multiple of 8. Several
 * columns share each load of the vector. */
enum { COLUMNS_AT_ONCE = 4 };

/* sums += x @ columns. */
KERNEL void project_columns(int64_t n, int64_t count, const double *columns, int64_t stride,
                            const double *x, double *sums) {
    int64_t c = 0;
    for (; c + COLUMNS_AT_ONCE <= count; c += COLUMNS_AT_ONCE) {
        vec parts[COLUMNS_AT_ONCE];
        KT_UNROLL for (int k = 0; k < COLUMNS_AT_ONCE; k++) parts[k] = vec_set(0);
        for (int64_t i = 0; i < n; i += LANES) KT_UNROLL for (int k = 0; k < COLUMNS_AT_ONCE; k++)
            parts[k] = vec_fma(vec_load(x + i), vec_load(columns + (c + k) * stride + i), parts[k]);
        KT_UNROLL for (int k = 0; k < COLUMNS_AT_ONCE; k++) sums[c + k] += vec_sum(parts[k]);
    }
    for (; c < count; c++) sums[c] += weighted_sum(n, x, columns + c * stride);
}

/* y += columns @ weights. */
KERNEL void add_columns(int64_t n, int64_t count, const double *columns, int64_t stride,
                        const double *restrict weights, double *restrict y) {
    int64_t c = 0;
    for (; c + COLUMNS_AT_ONCE <= count; c += COLUMNS_AT_ONCE)
        for (int64_t i = 0; i < n; i += LANES) {
            vec total = vec_load(y + i);
            KT_UNROLL for (int64_t k = c; k < c + COLUMNS_AT_ONCE; k++)
                total = vec_fma(vec_set(weights[k]), vec_load(columns + k * stride + i), total);
            vec_store(y + i, total);
        }
    for (; c < count; c++) add_multiple(n, weights[c], columns + c * stride, y);
}

KERNEL void add_singles(int64_t n, const float *restrict x, float *restrict y) {
    for (; n > 0; n -= KT_SINGLES, x += KT_SINGLES, y += KT_SINGLES)
        KT_VECTORIZE for (int i = 0; i < KT_SINGLES; i++) y[i] += x[i];
}

/* y = x @ A, for n x n values of A whose rows are `stride` apart. */
KERNEL void multiply(int64_t n, int64_t stride, const double *A, const double *x, double *y) {
    for (int64_t j = 0; n < LANES && j < n; j++) {
        double total = 0;
        for (int64_t i = 0; i < n; i++) {
            total += x[i] * A[i * stride + j];
            KT_KEEP_SCALAR;
        }
        y[j] = total;
    }
    for (int64_t first = 0; n >= LANES && first < n; first += 3 * LANES) {
        int64_t at[3]; /* at the right edge, these overlap */
        vec sums[3];
        KT_UNROLL for (int k = 0; k < 3; k++)
            at[k] = kt_min(first + k * LANES, n - LANES), sums[k] = vec_set(0);
        for (int64_t i = 0; i < n; i++) KT_UNROLL for (int k = 0; k < 3; k++)
            sums[k] = vec_fma(vec_set(x[i]), vec_load(A + i * stride + at[k]), sums[k]);
        KT_UNROLL for (int k = 0; k < 3; k++) vec_store(y + at[k], sums[k]);
    }
}

/* One Gauss-Jordan step, in place. After the steps for a set P of pivots, with R the rest,
 *
 *     [A_PP  A_PR]    has become    [ A_PP^-1         A_PP^-1 A_PR             ]
 *     [A_RP  A_RR]                  [-A_RP A_PP^-1    A_RR - A_RP A_PP^-1 A_PR ]
 *
 * so the same step inverts a matrix, takes a Schur complement, and (repeated) undoes itself. */
KERNEL void eliminate(int64_t n, double *matrix, int64_t pivot) {
    double *lead = matrix + pivot * n, reciprocal = 1 / lead[pivot];
    for (int64_t j = 0; j < n; j++) lead[j] *= reciprocal;
    lead[pivot] = reciprocal;
    for (int64_t i = 0; i < n; i++) {
        double *row = matrix + i * n, factor = -row[pivot];
        if (i == pivot || factor == 0) continue;
        if (n < LANES) add_multiple(n, factor, lead, row);
        else { /* the last vector overlaps the one before, so it is read first */
            const vec times = vec_set(factor);
            const vec last = vec_fma(times, vec_load(lead + n - LANES), vec_load(row + n - LANES));
            add_multiple((n - 1) / LANES * LANES, factor, lead, row);
            vec_store(row + n - LANES, last);
        }
        row[pivot] = factor * reciprocal;
    }
}
