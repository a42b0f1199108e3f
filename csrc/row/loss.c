/* The logistic loss: under a field H, the outcome s has probability exp(s H) / (2 cosh H). */
#include <float.h>

#include "row.h"

double kt_loss(kt_row *row, int64_t first, int64_t count) {
    const kt_kernels *kernels = row->work->kernels;
    const kt_table *table = row->table;
    return (kt_is_rough(table, first) ? kernels->rough_logistic : kernels->logistic)(
        count, row->field + first, table->ups + first, table->downs + first, row->residual + first,
        row->curvature + first);
}

double kt_blurred_loss(const kt_kernels *kernels, int64_t count, double spread, double *field,
                       double *ups, double *downs, double *residual, double *curvature) {
    for (int64_t u = 0; u < count; u++) {
        field[count + u] = field[u] + spread, field[u] -= spread;
        ups[count + u] = ups[u], downs[count + u] = downs[u];
    }
    const double value = kernels->logistic(2 * count, field, ups, downs, residual, curvature);
    for (int64_t u = 0; u < count; u++) {
        residual[u] = (residual[u] + residual[count + u]) / 2;
        curvature[u] = (curvature[u] + curvature[count + u]) / 2;
    }
    return value / 2;
}

void kt_means(const kt_row *row, double *means) {
    const double *ups = row->table->ups, *downs = row->table->downs, *residual = row->residual;
    for (int64_t u = 0; u < row->table->patterns; u++) /* 0 for a pattern without weight */
        means[u] = (ups[u] - downs[u] - residual[u]) / (ups[u] + downs[u] + DBL_MIN);
}

bool kt_predicts_all(const kt_row *row) {
    const kt_table *table = row->table;
    for (int64_t u = 0; u < table->patterns; u++) {
        if (table->ups[u] > 0 && row->field[u] <= 0) return false;
        if (table->downs[u] > 0 && row->field[u] >= 0) return false;
    }
    return true;
}
