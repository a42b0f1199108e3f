/* Small dense linear algebra. */

KERNEL double dot(int64_t n, const double *x, const double *y) {
    vec sums = vec_set(0);
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES) sums = vec_fma(vec_load(x + i), vec_load(y + i), sums);
    double sum = i ? vec_sum(sums) : 0;
    for (; i < n; i++) sum += x[i] * y[i];
    return sum;
}

HELPER void add_multiple(int64_t n, double a, const double *x, double *y) {
    int64_t i = 0;
    for (; i + LANES <= n; i += LANES)
        vec_store(y + i, vec_fma(vec_set(a), vec_load(x + i), vec_load(y + i)));
    for (; i < n; i++) y[i] += a * x[i];
}

KERNEL void axpy(int64_t n, double a, const double *x, double *y) { add_multiple(n, a, x, y); }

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
        add_multiple(n, factor, lead, row);
        row[pivot] = factor * reciprocal;
    }
}
