/* The likelihood and gradient of LANES full rows of J, one row in each lane.
 *
 * A table of the partial sums for every value of a code turns CODE_BITS multiply-adds into one
 * lookup. The gradient runs the same way backwards, into bins. A pass handles CODES_PER_PASS codes,
 * whose tables fit the first-level cache together. */
#include <math.h>

#include "../likelihood.h"

/* table[code] = sum over bits b of (bit set ? +1 : -1) * weights[b] */
HELPER void fill_table(int bits, const double *weights, vec *table) {
    table[0] = vec_set(0);
    for (int b = 0; b < bits; b++) {
        vec weight = vec_load(weights + b * LANES);
        for (int code = 0; code < 1 << b; code++) {
            table[code + (1 << b)] = vec_add(table[code], weight);
            table[code] = vec_sub(table[code], weight);
        }
    }
}

/* The transpose of fill_table. Leaves the sum of all bins in bins[0]. */
HELPER void drain_bins(int bits, vec *bins, double *gradient) {
    for (int b = bits - 1; b >= 0; b--) {
        vec sum = vec_load(gradient + b * LANES);
        for (int code = 0; code < 1 << b; code++) {
            sum = vec_add(sum, vec_sub(bins[code + (1 << b)], bins[code]));
            bins[code] = vec_add(bins[code], bins[code + (1 << b)]);
        }
        vec_store(gradient + b * LANES, sum);
    }
}

HELPER void add_fields(int64_t count, const uint16_t *codes, const double *tables,
                       const vec *start, int step, vec *field) {
    for (int64_t t = 0; t < count; t++, codes += CODES_PER_PASS, start += step) {
        vec sum = *start;
        KT_UNROLL for (int c = 0; c < CODES_PER_PASS; c++)
            sum = vec_add(sum, vec_load(tables + codes[c]));
        field[t] = sum;
    }
}

HELPER void bin_residuals(int64_t count, const uint16_t *codes, const vec *residual, double *bins) {
    for (int64_t t = 0; t < count; t++, codes += CODES_PER_PASS) {
        vec value = residual[t];
        KT_UNROLL for (int c = 0; c < CODES_PER_PASS; c++) {
            double *bin = bins + codes[c];
            vec_store(bin, vec_add(vec_load(bin), value));
        }
    }
}

/* Replace each field by half its residual, (s - tanh H) / 2, and add the log-likelihood to value.
 * One logarithm serves a product of many terms, 1 + excess, none of which is above 2. */
HELPER void fields_to_residuals(int64_t count, const uint8_t *targets, vec *field, double *value) {
    enum { TERMS = 512, BATCH = 32 };
    const vec zero = vec_set(0), one = vec_set(1);
    for (int64_t first = 0; first < count; first += TERMS) {
        vec excess = zero, misfit = zero;
        for (int64_t at = first; at < kt_min(first + TERMS, count); at += BATCH) {
            vec odds[BATCH];
            int64_t batch = kt_min(BATCH, count - at);
            for (int64_t t = 0; t < batch; t++) odds[t] = exp_minus_twice(vec_abs(field[at + t]));
            for (int64_t t = 0; t < batch; t++) {
                vec spin = vec_add_where(vec_set(-1), targets[at + t], vec_set(2));
                vec margin = vec_mul(spin, field[at + t]), term = vec_add(odds[t], one);
                misfit = vec_add(misfit, vec_min(margin, zero));
                excess = vec_fma(excess, term, odds[t]);
                vec error = vec_div(vec_if_less(margin, zero, one, odds[t]), term);
                field[at + t] = vec_mul(spin, error);
            }
        }
        double excesses[LANES], misfits[LANES];
        vec_store(excesses, excess);
        vec_store(misfits, misfit);
        for (int lane = 0; lane < LANES; lane++)
            value[lane] += 2 * misfits[lane] - log1p(excesses[lane]);
    }
}

/* Rows `begin` to `end` - 1, which lie within the LANES rows from `first`. Each lane's own value
 * is left at the start of `scratch`. */
KERNEL double dense_rows(const kinetic_likelihood *data, int64_t first, int64_t begin, int64_t end,
                         const double *J, const double *h, double beta, double *dJ, double *dh,
                         double *scratch) {
    const int64_t n = data->n, M = data->transitions, width = kt_padded_inputs(data) * LANES;
    const int bits = data->bits;
    double *weights = scratch, *gradient = weights + width;
    vec *field = (vec *)(gradient + width), tables[CODES_PER_PASS << CODE_BITS];
    double bias[LANES] = {0}, value[LANES] = {0};

    memset(scratch, 0, 2 * (size_t)width * sizeof *scratch);
    for (int64_t i = begin; i < end; i++) {
        bias[i - first] = h ? beta * h[i] : 0;
        for (int64_t j = 0; j < n; j++) weights[j * LANES + i - first] = beta * J[i * n + j];
    }

    vec start = vec_load(bias), total = vec_set(0);
    for (int64_t t = 0; t < M; t += data->span) {
        int64_t count = kt_min(data->span, M - t);
        for (int64_t pass = 0; pass < data->passes; pass++) {
            const uint16_t *codes = data->codes + (pass * M + t) * CODES_PER_PASS;
            for (int c = 0; c < CODES_PER_PASS; c++)
                fill_table(bits, weights + (pass * CODES_PER_PASS + c) * bits * LANES,
                           tables + (c << bits));
            if (pass == 0) add_fields(count, codes, (double *)tables, &start, 0, field);
            else add_fields(count, codes, (double *)tables, field, 1, field);
        }
        fields_to_residuals(count, data->targets + first / LANES * M + t, field, value);
        for (int64_t pass = 0; pass < data->passes && (dJ || dh); pass++) {
            memset(tables, 0, (CODES_PER_PASS << bits) * sizeof(vec));
            bin_residuals(count, data->codes + (pass * M + t) * CODES_PER_PASS, field,
                          (double *)tables);
            for (int c = 0; c < CODES_PER_PASS; c++)
                drain_bins(bits, tables + (c << bits),
                           gradient + (pass * CODES_PER_PASS + c) * bits * LANES);
            if (pass == 0) total = vec_add(total, tables[0]);
        }
    }

    double sum = 0;
    vec_store(bias, total);
    for (int64_t i = begin; i < end; i++) {
        sum += value[i - first];
        if (dh) dh[i] = 2 * beta * bias[i - first];
        for (int64_t j = 0; dJ && j < n; j++)
            dJ[i * n + j] = 2 * beta * gradient[j * LANES + i - first];
    }
    memcpy(scratch, value, sizeof value);
    return sum;
}
