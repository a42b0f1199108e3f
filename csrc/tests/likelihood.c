/* The likelihood and its gradient against the plain formulas. */
#include "check.h"

static const double BETA = 0.7;

typedef struct {
    int64_t n, trials, length;
    int8_t *spins;
    double *J, *h;
    kinetic_likelihood *likelihood;
} problem;

static problem make_problem(int64_t n, int64_t trials, int64_t length, double scale) {
    CASE("N = %d, %d trials of length %d, scale %g", (int)n, (int)trials, (int)length, scale);
    problem p = {.n = n, .trials = trials, .length = length};
    p.spins = random_spins(trials * length * n);
    p.J = random_reals(n * n, scale);
    p.h = random_reals(n, scale);
    OK(kinetic_likelihood_create(n, trials, length, p.spins, &p.likelihood));
    return p;
}

static void free_problem(problem p) {
    kinetic_likelihood_destroy(p.likelihood);
    free(p.spins), free(p.J), free(p.h);
}

/* Row i's log-likelihood. Its gradient is added to dJ and dh. */
static double plain_row(problem p, int64_t i, double *dJ, double *dh) {
    double value = 0;
    for (int64_t trial = 0; trial < p.trials; trial++)
        for (int64_t t = 0; t + 1 < p.length; t++) {
            const int8_t *now = p.spins + (trial * p.length + t) * p.n, *next = now + p.n;
            double x = BETA * local_field(p.n, p.J, p.h, now, i);
            double slope = BETA * (next[i] - tanh(x));
            value += log_probability(next[i] * x);
            dh[i] += slope;
            for (int64_t j = 0; j < p.n; j++) dJ[i * p.n + j] += slope * now[j];
        }
    return value;
}

static void check_rows(problem p, int64_t begin, int64_t end) {
    /* The gradient starts as rubbish, which must be replaced inside the range and kept outside. */
    const int64_t n = p.n, size = n * n + n;
    double *found = NEW(double, size), *expected = NEW(double, size);
    for (int64_t k = 0; k < size; k++) {
        int64_t row = k < n * n ? k / n : k - n * n;
        found[k] = 99;
        expected[k] = begin <= row && row < end ? 0 : 99;
    }
    double value = 99, alone = 99, plain = 0;
    for (int64_t i = begin; i < end; i++) plain += plain_row(p, i, expected, expected + n * n);

    OK(kinetic_likelihood_evaluate(p.likelihood, p.J, p.h, BETA, begin, end, &value, found,
                                   found + n * n));
    OK(kinetic_likelihood_evaluate(p.likelihood, p.J, p.h, BETA, begin, end, &alone, NULL, NULL));
    const double transitions = (double)(p.trials * (p.length - 1));
    CHECK(fabs(value - plain) <= 1e-12 * (fabs(plain) + transitions));
    CHECK(fabs(alone - plain) <= 1e-12 * (fabs(plain) + transitions));
    for (int64_t k = 0; k < size; k++) CHECK(fabs(found[k] - expected[k]) <= 1e-12 * transitions);
    free(found), free(expected);
}

static void check_model(int64_t n, int64_t trials, int64_t length, double scale) {
    problem p = make_problem(n, trials, length, scale);
    check_rows(p, 0, n);
    free_problem(p);
}

static void sizes_around_every_block(void) {
    const int64_t spins[] = {1, 2, 7, 8, 9, 24, 25, 49};
    const int64_t transitions[] = {1, 63, 64, 65, 255, 256, 257, 2560, 2561, 5200};
    for (size_t a = 0; a < COUNT(spins); a++)
        for (size_t b = 0; b < COUNT(transitions); b++)
            check_model(spins[a], 1, transitions[b] + 1, 0.5);
}

static void no_transition_crosses_trials(void) {
    check_model(9, 65, 2, 0.5);
    check_model(9, 7, 38, 0.5);
}

static void huge_and_vanishing_fields(void) {
    const double scales[] = {0, 1e-300, 20, 1e3, 1e12, 1e300};
    for (size_t k = 0; k < COUNT(scales); k++) check_model(9, 1, 301, scales[k]);
}

static void every_range_of_rows(void) {
    problem p = make_problem(19, 2, 34, 0.5);
    for (int64_t begin = 0; begin <= p.n; begin++)
        for (int64_t end = begin; end <= p.n; end++) check_rows(p, begin, end);
    free_problem(p);
}

static void no_fields(void) {
    problem p = make_problem(9, 1, 66, 0.5);
    free(p.h);
    p.h = NULL;
    check_rows(p, 0, p.n);
    free_problem(p);
}

int main(void) {
    require_instruction_set();
    sizes_around_every_block();
    no_transition_crosses_trials();
    huge_and_vanishing_fields();
    every_range_of_rows();
    no_fields();
}
