/* The sparse likelihood against the plain formulas, and its refusals. */
#include "check.h"

enum { N = 12, ENTRIES = N * (N - 1) / 2 };
static const double BETA = 0.7, RUBBISH = 99;

/* Row i has i inputs, so that both narrow and wide rows occur. */
static int64_t starts[N + 1], columns[ENTRIES];

static void choose_support(void) {
    for (int64_t i = 0, k = 0; i < N; starts[++i] = k)
        for (int64_t j = 0; j < N; j++)
            if ((5 * j + i) % N < i) columns[k++] = j;
}

static void check_model(int64_t trials, int64_t length, double scale, int64_t begin, int64_t end) {
    CASE("%d trials of length %d, scale %g, rows %d to %d", (int)trials, (int)length, scale,
         (int)begin, (int)end);
    int8_t *spins = random_spins(trials * length * N);
    double *values = random_reals(ENTRIES, scale), *h = begin % 2 ? NULL : random_reals(N, scale);
    kinetic_sparse_likelihood *data;
    OK(kinetic_sparse_likelihood_create(N, trials, length, spins, starts, columns, &data));

    /* dh follows dvalues. Rubbish must be replaced inside the range, and kept outside. */
    double found[ENTRIES + N], expected[ENTRIES + N], J[N * N] = {0}, plain = 0, value, alone;
    for (int k = 0; k < ENTRIES + N; k++) found[k] = expected[k] = RUBBISH;
    for (int64_t i = begin; i < end; i++) {
        expected[ENTRIES + i] = 0;
        for (int64_t k = starts[i]; k < starts[i + 1]; k++)
            J[i * N + columns[k]] = values[k], expected[k] = 0;
        for (int64_t t = 0; t < trials * length; t++) {
            if (t % length == length - 1) continue;
            const int8_t *now = spins + t * N, *next = now + N;
            const double x = BETA * local_field(N, J, h, now, i);
            const double slope = BETA * (next[i] - tanh(x));
            plain += log_probability(next[i] * x);
            expected[ENTRIES + i] += slope;
            for (int64_t k = starts[i]; k < starts[i + 1]; k++)
                expected[k] += slope * now[columns[k]];
        }
    }
    free(spins);

    OK(kinetic_sparse_likelihood_evaluate(data, values, h, BETA, begin, end, &value, found,
                                          found + ENTRIES));
    OK(kinetic_sparse_likelihood_evaluate(data, values, h, BETA, begin, end, &alone, NULL, NULL));
    const double steps = (double)(trials * length);
    CHECK(value == alone && fabs(value - plain) <= 1e-12 * (fabs(plain) + steps));
    for (int k = 0; k < ENTRIES + N; k++) CHECK(fabs(found[k] - expected[k]) <= 1e-12 * steps);
    kinetic_sparse_likelihood_destroy(data);
    free(values), free(h);
}

static void sizes_scales_and_ranges(void) {
    const int64_t lengths[] = {2, 63, 64, 65, 255, 256, 257, 512, 513, 9000};
    const double scales[] = {0, 1e-300, 20, 1e3, 1e12, 1e300};
    for (size_t k = 0; k < COUNT(lengths); k++) check_model(1, lengths[k], 0.5, 0, N);
    for (size_t k = 0; k < COUNT(scales); k++) check_model(1, 301, scales[k], 0, N);
    check_model(65, 2, 0.5, 0, N);
    for (int64_t begin = 0; begin <= N; begin++)
        for (int64_t end = begin; end <= N; end++) check_model(3, 38, 0.5, begin, end);
}

#define INDICES(...) ((const int64_t[]){__VA_ARGS__})

static kinetic_status create(int64_t length, const int8_t *spins, const int64_t *row_starts,
                             const int64_t *sources) {
    kinetic_sparse_likelihood *data;
    const kinetic_status status =
        kinetic_sparse_likelihood_create(2, 1, length, spins, row_starts, sources, &data);
    CHECK((status == KINETIC_OK) == (data != NULL));
    kinetic_sparse_likelihood_destroy(data);
    return status;
}

static void refusals(void) {
    CASE("refusals");
    const int8_t spins[] = {1, -1, -1, 1}, with_zero[] = {1, -1, -1, 0};
    const int64_t rows[] = {0, 1, 2}, sources[] = {1, 0};
    OK(create(2, spins, INDICES(0, 0, 0), NULL));
    CHECK(create(2, NULL, rows, sources) == KINETIC_ERROR_NULL);
    CHECK(create(2, spins, NULL, sources) == KINETIC_ERROR_NULL);
    CHECK(create(2, spins, rows, NULL) == KINETIC_ERROR_NULL);
    CHECK(create(1, spins, rows, sources) == KINETIC_ERROR_SIZE);
    CHECK(create(INT64_MAX, spins, rows, sources) == KINETIC_ERROR_SIZE);
    CHECK(create(2, spins, INDICES(1, 1, 2), sources) == KINETIC_ERROR_SIZE);
    CHECK(create(2, spins, INDICES(0, 2, 1), sources) == KINETIC_ERROR_SIZE);
    CHECK(create(2, spins, INDICES(0, 2, 2), INDICES(1, 1)) == KINETIC_ERROR_SIZE);
    CHECK(create(2, spins, rows, INDICES(2, 0)) == KINETIC_ERROR_SIZE);
    CHECK(create(2, spins, rows, INDICES(0, -1)) == KINETIC_ERROR_SIZE);
    CHECK(create(2, with_zero, rows, sources) == KINETIC_ERROR_VALUE);

    kinetic_sparse_likelihood *data;
    OK(kinetic_sparse_likelihood_create(2, 1, 2, spins, rows, sources, &data));
    const double good[] = {1, 1}, bad[] = {1, NAN};
    double value;
#define EVALUATE(...) kinetic_sparse_likelihood_evaluate(__VA_ARGS__, NULL, NULL)
    CHECK(EVALUATE(NULL, good, good, 1, 0, 2, &value) == KINETIC_ERROR_NULL);
    CHECK(EVALUATE(data, NULL, good, 1, 0, 2, &value) == KINETIC_ERROR_NULL);
    CHECK(EVALUATE(data, good, good, 1, 0, 2, NULL) == KINETIC_ERROR_NULL);
    CHECK(EVALUATE(data, good, good, 1, 0, 3, &value) == KINETIC_ERROR_SIZE);
    CHECK(EVALUATE(data, good, good, 1, 2, 1, &value) == KINETIC_ERROR_SIZE);
    CHECK(EVALUATE(data, bad, good, 1, 0, 2, &value) == KINETIC_ERROR_VALUE);
    CHECK(EVALUATE(data, good, bad, 1, 0, 2, &value) == KINETIC_ERROR_VALUE);
    CHECK(EVALUATE(data, good, good, INFINITY, 0, 2, &value) == KINETIC_ERROR_VALUE);
    kinetic_sparse_likelihood_destroy(data);
}

int main(void) {
    require_instruction_set();
    choose_support();
    sizes_scales_and_ranges();
    refusals();
}
