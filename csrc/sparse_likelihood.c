/* The likelihood of a model on a fixed, sparse support.
 *
 * A row with k inputs sees at most 2^k patterns. If k is small they are counted once, and an
 * evaluation costs patterns instead of transitions. A wider row reads the bits again each time, a
 * strip at a time, with each step as a pattern of its own. */
#include "sparse_likelihood.h"

#include <math.h>

#include "likelihood.h"

enum {
    NARROW = 6,       /* inputs that fit in a code, beside the two outcomes */
    LEAST_TABLE = 8,  /* patterns; the kernels take them eight at a time */
    STRIP_BYTES = KT_STRIP / 8
};

/* Input k of a table has this bit in each pattern: bit k of the pattern's number. */
static const uint8_t TABLE_BITS[NARROW][(1 << NARROW) / 8] = {
    {0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA, 0xAA},
    {0xCC, 0xCC, 0xCC, 0xCC, 0xCC, 0xCC, 0xCC, 0xCC},
    {0xF0, 0xF0, 0xF0, 0xF0, 0xF0, 0xF0, 0xF0, 0xF0},
    {0x00, 0xFF, 0x00, 0xFF, 0x00, 0xFF, 0x00, 0xFF},
    {0x00, 0x00, 0xFF, 0xFF, 0x00, 0x00, 0xFF, 0xFF},
    {0x00, 0x00, 0x00, 0x00, 0xFF, 0xFF, 0xFF, 0xFF},
};

struct kinetic_sparse_likelihood {
    const kt_kernels *kernels;
    int64_t n, stride;
    const uint8_t *bits, *sources;
    uint8_t *own_bits; /* both of those, unless they are borrowed */
    int64_t *row_starts, *columns;
    int64_t *table_starts; /* [row]: where its table begins */
    uint32_t *tables;      /* for each narrow row: how often each pattern led up, then down */
};

static int64_t degree_of(const kinetic_sparse_likelihood *data, int64_t row) {
    return data->row_starts[row + 1] - data->row_starts[row];
}

static int64_t table_patterns(int64_t degree) {
    return degree > NARROW ? 0 : kt_max(LEAST_TABLE, (int64_t)1 << degree);
}

static const uint8_t *input_bits(const kinetic_sparse_likelihood *data, int64_t row, int64_t k) {
    return data->bits + data->columns[data->row_starts[row] + k] * data->stride;
}

/* Mark the steps after which the row's spin is up, and down, in `bytes` bytes from `first`. */
static void mark_outcomes(const kinetic_sparse_likelihood *data, int64_t row, int64_t first,
                          int64_t bytes, uint8_t *up, uint8_t *down) {
    const uint8_t *spin = data->bits + row * data->stride;
    for (int64_t at = first; at < first + bytes; at += 8, up += 8, down += 8) {
        const uint64_t carried = at + 8 < data->stride ? spin[at + 8] : 0;
        const uint64_t next = kt_load64(spin + at) >> 1 | carried << 63;
        const uint64_t sources = kt_load64(data->sources + at);
        kt_store64(up, sources & next);
        kt_store64(down, sources & ~next);
    }
}

/* ---- Creation -------------------------------------------------------------------------------- */

/* counts[code] = how often `n` rows of bits spell that code. The other rows are NULL. */
static void count_codes(const kt_kernels *kernels, int n, const uint8_t *const rows[8],
                        int64_t bytes, uint32_t *counts) {
    if (n <= KT_FEW_ROWS) {
        kernels->count_codes(n, rows, bytes, counts);
        return;
    }
    memset(counts, 0, sizeof *counts << n);
    for (int64_t at = 0; at < bytes; at += KT_BLOCK / 8) {
        uint8_t codes[KT_BLOCK];
        kernels->transpose(rows, at, 1, codes);
        for (int t = 0; t < KT_BLOCK; t++) counts[codes[t]]++;
    }
}

/* `outcomes` is room for two rows of bits. */
static void fill_table(kinetic_sparse_likelihood *data, int64_t row, uint8_t *outcomes) {
    const int degree = (int)degree_of(data, row);
    const uint8_t *rows[8] = {0};
    for (int k = 0; k < degree; k++) rows[k] = input_bits(data, row, k);
    rows[degree] = outcomes;
    rows[degree + 1] = outcomes + data->stride;
    mark_outcomes(data, row, 0, data->stride, outcomes, outcomes + data->stride);

    /* A code's top two bits are 0 where no transition starts, 1 for up, and 2 for down. */
    uint32_t counts[4 << NARROW], *table = data->tables + data->table_starts[row];
    count_codes(data->kernels, degree + 2, rows, data->stride, counts);
    memcpy(table, counts + (1 << degree), sizeof *counts << degree);
    memcpy(table + table_patterns(degree), counts + (2 << degree), sizeof *counts << degree);
}

static bool is_support(int64_t n, const int64_t *row_starts, const int64_t *columns) {
    if (row_starts[0] != 0) return false;
    for (int64_t i = 0; i < n; i++)
        if (row_starts[i + 1] < row_starts[i] || row_starts[i + 1] > row_starts[i] + n)
            return false;
    for (int64_t i = 0; i < n; i++)
        for (int64_t k = row_starts[i], least = 0; k < row_starts[i + 1]; k++) {
            if (columns[k] < least || columns[k] >= n) return false;
            least = columns[k] + 1;
        }
    return true;
}

static int64_t *copy_of(int64_t count, const int64_t *indices) {
    int64_t *copy = kt_allocate(count, sizeof *copy);
    if (copy && count) memcpy(copy, indices, (size_t)count * sizeof *copy);
    return copy;
}

/* Count the tables of all narrow rows; false if there is no memory. */
static bool tabulate(kinetic_sparse_likelihood *data) {
    int64_t size = 0;
    for (int64_t i = 0; i < data->n; i++) {
        data->table_starts[i] = size;
        size += 2 * table_patterns(degree_of(data, i));
    }
    data->tables = kt_allocate(size, sizeof *data->tables);
    uint8_t *outcomes = kt_allocate(2 * data->stride, 1);
    const bool has_memory = data->tables && outcomes;
    if (has_memory) {
        memset(data->tables, 0, (size_t)size * sizeof *data->tables);
        for (int64_t i = 0; i < data->n; i++)
            if (degree_of(data, i) <= NARROW) fill_table(data, i, outcomes);
    }
    kt_free(outcomes);
    return has_memory;
}

kinetic_status kt_sparse_likelihood_from_bits(int64_t n, int64_t stride, const uint8_t *bits,
                                              const uint8_t *sources, const int64_t *row_starts,
                                              const int64_t *columns,
                                              kinetic_sparse_likelihood **likelihood) {
    *likelihood = NULL;
    if (!row_starts || (!columns && row_starts[n] != 0)) return KINETIC_ERROR_NULL;
    if (!is_support(n, row_starts, columns)) return KINETIC_ERROR_SIZE;

    kinetic_sparse_likelihood *data = malloc(sizeof *data);
    if (!data) return KINETIC_ERROR_MEMORY;
    *data = (kinetic_sparse_likelihood){
        .kernels = kt_select_kernels(), .n = n, .stride = stride, .bits = bits, .sources = sources,
        .row_starts = copy_of(n + 1, row_starts),
        .columns = copy_of(row_starts[n], columns),
        .table_starts = kt_allocate(n, sizeof(int64_t)),
    };
    if (!data->row_starts || !data->columns || !data->table_starts || !tabulate(data)) {
        kinetic_sparse_likelihood_destroy(data);
        return KINETIC_ERROR_MEMORY;
    }
    *likelihood = data;
    return KINETIC_OK;
}

kinetic_status kinetic_sparse_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                                const int8_t *spins, const int64_t *row_starts,
                                                const int64_t *columns,
                                                kinetic_sparse_likelihood **likelihood) {
    if (likelihood) *likelihood = NULL;
    if (!likelihood || !spins) return KINETIC_ERROR_NULL;
    if (n < 1 || n > INT32_MAX || trials < 1 || length < 2 || trials > INT32_MAX / length)
        return KINETIC_ERROR_SIZE;

    const int64_t steps = trials * length, stride = kt_ceil_div(steps, KT_BLOCK) * (KT_BLOCK / 8);
    uint8_t *bits = calloc((size_t)n + 1, (size_t)stride);
    if (!bits) return KINETIC_ERROR_MEMORY;
    uint8_t *sources = bits + n * stride;
    bool valid = true;
    for (int64_t t = 0; t < steps; t++, spins += n) {
        sources[t / 8] |= (uint8_t)(((t + 1) % length != 0) << t % 8);
        for (int64_t i = 0; i < n; i++) {
            valid &= abs(spins[i]) == 1;
            bits[i * stride + t / 8] |= (uint8_t)((spins[i] > 0) << t % 8);
        }
    }
    kinetic_status status = KINETIC_ERROR_VALUE;
    if (valid)
        status = kt_sparse_likelihood_from_bits(n, stride, bits, sources, row_starts, columns,
                                                likelihood);
    if (status == KINETIC_OK) (*likelihood)->own_bits = bits;
    else free(bits);
    return status;
}

void kinetic_sparse_likelihood_destroy(kinetic_sparse_likelihood *likelihood) {
    if (!likelihood) return;
    free(likelihood->own_bits);
    kt_free(likelihood->row_starts);
    kt_free(likelihood->columns);
    kt_free(likelihood->table_starts);
    kt_free(likelihood->tables);
    free(likelihood);
}

/* ---- Evaluation ------------------------------------------------------------------------------ */

typedef struct {
    _Alignas(64) double ups[KT_STRIP];
    double downs[KT_STRIP], field[KT_STRIP], residual[KT_STRIP], curvature[KT_STRIP];
    int64_t patterns;
    int64_t first; /* its first byte in the rows of bits, if the row is wide */
} strip;

static void read_table(const kinetic_sparse_likelihood *data, int64_t row, strip *part) {
    const uint32_t *table = data->tables + data->table_starts[row];
    part->patterns = table_patterns(degree_of(data, row));
    for (int64_t u = 0; u < part->patterns; u++) {
        part->ups[u] = table[u];
        part->downs[u] = table[part->patterns + u];
    }
}

static void read_steps(const kinetic_sparse_likelihood *data, int64_t row, strip *part) {
    const int64_t bytes = kt_min(STRIP_BYTES, data->stride - part->first);
    uint8_t up[STRIP_BYTES], down[STRIP_BYTES];
    mark_outcomes(data, row, part->first, bytes, up, down);
    part->patterns = 8 * bytes;
    memset(part->ups, 0, sizeof part->ups);
    memset(part->downs, 0, sizeof part->downs);
    data->kernels->add_at_bits(part->patterns, up, 1, part->ups);
    data->kernels->add_at_bits(part->patterns, down, 1, part->downs);
}

static const uint8_t *column_of(const kinetic_sparse_likelihood *data, int64_t row, int64_t k,
                                const strip *part) {
    return degree_of(data, row) <= NARROW ? TABLE_BITS[k] : input_bits(data, row, k) + part->first;
}

/* Return a strip's log-likelihood, and add its gradient to the row's dJ and dh, unless NULL. A spin
 * is twice its bit less one, so both directions need only the patterns whose bit is set. */
static double add_strip(const kinetic_sparse_likelihood *data, int64_t row, strip *part,
                        const double *J, double h, double beta, double *dJ, double *dh) {
    const kt_kernels *kernels = data->kernels;
    const int64_t degree = degree_of(data, row), n = part->patterns;
    double all_down = beta * h;
    for (int64_t k = 0; k < degree; k++) all_down -= beta * J[k];
    for (int64_t u = 0; u < n; u++) part->field[u] = all_down;
    for (int64_t k = 0; k < degree; k++)
        kernels->add_at_bits(n, column_of(data, row, k, part), 2 * (beta * J[k]), part->field);

    const double value = kernels->logistic(n, part->field, part->ups, part->downs, part->residual,
                                           part->curvature);
    const double total = kernels->sum(n, part->residual);
    if (dh) *dh += beta * total;
    for (int64_t k = 0; dJ && k < degree; k++) {
        const double set = kernels->sum_at_bits(n, column_of(data, row, k, part), part->residual);
        dJ[k] += beta * (2 * set - total);
    }
    return value;
}

static double evaluate_row(const kinetic_sparse_likelihood *data, int64_t row, const double *J,
                           double h, double beta, double *dJ, double *dh) {
    const int64_t degree = degree_of(data, row);
    if (dh) *dh = 0;
    if (dJ) memset(dJ, 0, (size_t)degree * sizeof *dJ);
    strip part;
    part.first = 0;
    if (degree <= NARROW) {
        read_table(data, row, &part);
        return add_strip(data, row, &part, J, h, beta, dJ, dh);
    }
    double value = 0;
    for (; part.first < data->stride; part.first += STRIP_BYTES) {
        read_steps(data, row, &part);
        value += add_strip(data, row, &part, J, h, beta, dJ, dh);
    }
    return value;
}

kinetic_status kinetic_sparse_likelihood_evaluate(const kinetic_sparse_likelihood *likelihood,
                                                  const double *values, const double *h,
                                                  double beta, int64_t begin, int64_t end,
                                                  double *value, double *dvalues, double *dh) {
    if (!likelihood || !values || !value) return KINETIC_ERROR_NULL;
    if (begin < 0 || begin > end || end > likelihood->n) return KINETIC_ERROR_SIZE;
    const int64_t *starts = likelihood->row_starts;
    if (!isfinite(beta) ||
        !kt_finite_when_scaled(starts[end] - starts[begin], values + starts[begin], beta) ||
        (h && !kt_finite_when_scaled(end - begin, h + begin, beta)))
        return KINETIC_ERROR_VALUE;

    *value = 0;
    for (int64_t i = begin; i < end; i++)
        *value += evaluate_row(likelihood, i, values + starts[i], h ? h[i] : 0, beta,
                               dvalues ? dvalues + starts[i] : NULL, dh ? dh + i : NULL);
    return isfinite(*value) ? KINETIC_OK : KINETIC_ERROR_VALUE;
}
