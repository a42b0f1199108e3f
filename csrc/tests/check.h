/* What the checks share: assertions, test data, and the instruction set under test. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kinetic.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define NEW(type, count) ((type *)calloc((size_t)(count), sizeof(type)))

static char context[100]; /* names the case in hand, for the message of a failure */
#define CASE(...) snprintf(context, sizeof context, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == KINETIC_OK)

static inline void fail(const char *file, int line, const char *condition) {
    fprintf(stderr, "%s:%d: failed: %s\n%s\n", file, line, condition, context);
    exit(EXIT_FAILURE);
}

/* Skip the program if the processor lacks the set that KINETIC_ISA names. A higher one is a bug. */
static inline void require_instruction_set(void) {
    const char *rising = "portable avx2 avx512", *wanted = getenv("KINETIC_ISA");
    if (!wanted) return;
    const char *asked = strstr(rising, wanted), *given = strstr(rising, kinetic_instruction_set());
    CHECK(asked && given && given <= asked);
    if (given < asked) exit(77);
}

/* Uniform in [-1, 1). Nothing here rounds, so every platform gets the same test data. */
static inline double uniform(void) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 4503599627370496.0 - 1;
}

static inline double *random_reals(int64_t count, double scale) {
    double *reals = NEW(double, count);
    for (int64_t k = 0; k < count; k++) reals[k] = scale * uniform();
    return reals;
}

static inline int8_t *random_spins(int64_t count) {
    int8_t *spins = NEW(int8_t, count);
    for (int64_t k = 0; k < count; k++) spins[k] = uniform() < 0 ? -1 : 1;
    return spins;
}

/* H_i = h_i + sum_j J[i][j] s_j */
static inline double local_field(int64_t n, const double *J, const double *h, const int8_t *spins,
                                 int64_t i) {
    double H = h ? h[i] : 0;
    for (int64_t j = 0; j < n; j++) H += J[i * n + j] * spins[j];
    return H;
}

/* log(exp(x) / (2 cosh x)) for x = beta s H, in a form that cannot overflow. */
static inline double log_probability(double x) { return x - fabs(x) - log1p(exp(-2 * fabs(x))); }

#endif
