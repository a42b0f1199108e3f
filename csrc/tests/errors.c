/* Every bad argument gets its error code, and leaves what the header says that it leaves. */
#include "check.h"

static const int64_t STARTS[] = {0, 1, 2}, COLUMNS[] = {1, 0};
static const double J[] = {0, 1, 1, 0}, VALUES[] = {1, 1};
static const int8_t SPINS[] = {1, -1, -1, 1};

static const kinetic_status MISSING = KINETIC_ERROR_NULL, SIZE = KINETIC_ERROR_SIZE,
                            VALUE = KINETIC_ERROR_VALUE;

#define INTEGERS(...) ((const int64_t[]){__VA_ARGS__})
#define REALS(...) ((const double[]){__VA_ARGS__})
#define REFUSED(error, call) CHECK((call) == (error))

/* The same for a _create function, which must also clear its result. */
#define NOT_CREATED(error, type, create, ...)             \
    do {                                                  \
        type *object = (type *)(void *)context;           \
        REFUSED(error, create(__VA_ARGS__, &object));     \
        CHECK(object == NULL);                            \
    } while (0)
#define BAD_SPARSE(error, ...) \
    NOT_CREATED(error, kinetic_sampler, kinetic_sampler_create, __VA_ARGS__)
#define BAD_DENSE(error, ...) \
    NOT_CREATED(error, kinetic_sampler, kinetic_sampler_create_dense, __VA_ARGS__)
#define BAD_DATA(error, ...) \
    NOT_CREATED(error, kinetic_likelihood, kinetic_likelihood_create, __VA_ARGS__)

static void creating_a_sampler(void) {
    REFUSED(MISSING, kinetic_sampler_create(2, STARTS, COLUMNS, VALUES, 1, NULL));
    BAD_SPARSE(MISSING, 2, NULL, COLUMNS, VALUES, 1);
    BAD_SPARSE(MISSING, 2, STARTS, NULL, VALUES, 1);
    BAD_SPARSE(MISSING, 2, STARTS, COLUMNS, NULL, 1);
    BAD_SPARSE(SIZE, 0, STARTS, COLUMNS, VALUES, 1);
    BAD_SPARSE(SIZE, (INT64_C(1) << 31) - 256, STARTS, COLUMNS, VALUES, 1);
    BAD_SPARSE(SIZE, 2, INTEGERS(1, 1, 2), COLUMNS, VALUES, 1);
    BAD_SPARSE(SIZE, 2, INTEGERS(0, 2, 1), COLUMNS, VALUES, 1);
    BAD_SPARSE(SIZE, 2, STARTS, INTEGERS(-1, 0), VALUES, 1);
    BAD_SPARSE(SIZE, 2, STARTS, INTEGERS(1, 2), VALUES, 1);
    BAD_SPARSE(SIZE, 2, INTEGERS(0, 2, 2), INTEGERS(1, 0), VALUES, 1);
    BAD_SPARSE(SIZE, 2, INTEGERS(0, 2, 2), INTEGERS(1, 1), VALUES, 1);
    BAD_SPARSE(VALUE, 2, STARTS, COLUMNS, REALS(1, NAN), 1);

    REFUSED(MISSING, kinetic_sampler_create_dense(2, J, 1, NULL));
    BAD_DENSE(MISSING, 2, NULL, 1);
    BAD_DENSE(SIZE, -1, J, 1);
    BAD_DENSE(SIZE, INT64_MAX, J, 1);
    BAD_DENSE(VALUE, 2, REALS(0, 1, 1, INFINITY), 1);
    BAD_DENSE(VALUE, 2, J, 2e30);
    BAD_DENSE(VALUE, 2, J, NAN);
    kinetic_sampler_destroy(NULL);
}

static void running_a_sampler(void) {
    kinetic_sampler *s;
    OK(kinetic_sampler_create_dense(2, J, 1, &s));
    int8_t state[2] = {1, -1}, out[4] = {0};
    const int64_t too_high = INT64_C(1) << 32;

    REFUSED(MISSING, kinetic_random_state(2, 0, 0, NULL));
    REFUSED(SIZE, kinetic_random_state(0, 0, 0, state));
    REFUSED(SIZE, kinetic_random_state(2, 0, -1, state));
    REFUSED(SIZE, kinetic_random_state(2, 0, too_high, state));

    REFUSED(MISSING, kinetic_sampler_run(NULL, 0, 0, 0, 2, NULL, 0, state, out));
    REFUSED(MISSING, kinetic_sampler_run(s, 0, 0, 0, 2, NULL, 0, NULL, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, -1, 0, 2, NULL, 0, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, too_high, 0, 2, NULL, 0, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, 0, -1, 2, NULL, 0, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, 0, INT64_MAX - 1, 2, NULL, 0, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, 0, 0, -1, NULL, 0, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, 0, 0, 2, J, 1, state, out));
    REFUSED(SIZE, kinetic_sampler_run(s, 0, 0, 0, 2, J, -2, state, out));
    REFUSED(VALUE, kinetic_sampler_run(s, 0, 0, 0, 2, REALS(0, INFINITY), 0, state, out));
    REFUSED(VALUE, kinetic_sampler_run(s, 0, 0, 0, 2, REALS(-99, 99, 0, NAN), 2, state, out));
    REFUSED(VALUE, kinetic_sampler_run(s, 0, 0, 0, 2, NULL, 0, (int8_t[]){1, 0}, out));
    REFUSED(VALUE, kinetic_sampler_run(s, 0, 0, 0, 2, NULL, 0, (int8_t[]){-128, 1}, out));
    REFUSED(VALUE, kinetic_sampler_run_updating(s, 0, 0, 0, 0, 2, NULL, 0, state, out));
    REFUSED(VALUE, kinetic_sampler_run_updating(s, 1.5, 0, 0, 0, 2, NULL, 0, state, out));
    REFUSED(VALUE, kinetic_sampler_run_updating(s, NAN, 0, 0, 0, 2, NULL, 0, state, out));

    CHECK(state[0] == 1 && state[1] == -1);
    CHECK(memcmp(out, (int8_t[4]){0}, sizeof out) == 0);
    kinetic_sampler_destroy(s);
}

static void creating_a_likelihood(void) {
    REFUSED(MISSING, kinetic_likelihood_create(2, 1, 2, SPINS, NULL));
    BAD_DATA(MISSING, 2, 1, 2, NULL);
    BAD_DATA(SIZE, 0, 1, 2, SPINS);
    BAD_DATA(SIZE, 2, 0, 2, SPINS);
    BAD_DATA(SIZE, 2, 2, 1, SPINS);
    BAD_DATA(SIZE, INT64_MAX, 1, 2, SPINS);
    BAD_DATA(SIZE, 2, INT64_MAX, INT64_MAX, SPINS);
    BAD_DATA(VALUE, 2, 1, 2, ((int8_t[]){0, 1, 1, 1}));
    BAD_DATA(VALUE, 2, 1, 2, ((int8_t[]){1, 1, 1, 2}));
    kinetic_likelihood_destroy(NULL);
}

static void evaluating_a_likelihood(void) {
    kinetic_likelihood *data;
    OK(kinetic_likelihood_create(2, 1, 2, SPINS, &data));
    double value;
#define BAD_MODEL(error, ...) REFUSED(error, kinetic_likelihood_evaluate(__VA_ARGS__, NULL, NULL))
    BAD_MODEL(MISSING, NULL, J, NULL, 1, 0, 2, &value);
    BAD_MODEL(MISSING, data, NULL, NULL, 1, 0, 2, &value);
    BAD_MODEL(MISSING, data, J, NULL, 1, 0, 2, NULL);
    BAD_MODEL(SIZE, data, J, NULL, 1, -1, 2, &value);
    BAD_MODEL(SIZE, data, J, NULL, 1, 2, 1, &value);
    BAD_MODEL(SIZE, data, J, NULL, 1, 0, 3, &value);
    BAD_MODEL(VALUE, data, REALS(0, 1, 1, NAN), NULL, 1, 0, 2, &value);
    BAD_MODEL(VALUE, data, J, REALS(0, INFINITY), 1, 0, 2, &value);
    BAD_MODEL(VALUE, data, J, NULL, NAN, 0, 2, &value);
    BAD_MODEL(VALUE, data, REALS(0, 1e300, 1, 0), NULL, 1e300, 0, 2, &value);
    kinetic_likelihood_destroy(data);
}

static void each_status_has_its_own_message(void) {
    for (int a = KINETIC_OK; a <= KINETIC_ERROR_SYMMETRY + 1; a++)
        for (int b = KINETIC_OK; b < a; b++)
            CHECK(strcmp(kinetic_status_message(a), kinetic_status_message(b)) != 0);
}

int main(void) {
    require_instruction_set();
    creating_a_sampler();
    running_a_sampler();
    creating_a_likelihood();
    evaluating_a_likelihood();
    each_status_has_its_own_message();
}
