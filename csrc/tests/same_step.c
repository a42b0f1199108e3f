/* Steps with same-step couplings: their distribution, their invariances and their errors. */
#include "check.h"

enum { N = 3, STATES = 1 << N, SEED = 7 };
static const double J[N * N] = {0}, H[N] = {0.3, -0.2, 0.1};
static const double K[N * N] = {0, 1.5, -1, 1.5, 0, 1, -1, 1, 0}; /* frustrated */
static const int64_t STARTS[] = {0, 2, 4, 6}, COLUMNS[] = {1, 2, 0, 2, 0, 1};
static const double VALUES[] = {1.5, -1, 1.5, 1, -1, 1};

static double weight_of(int code, double beta) {
    double exponent = 0;
    for (int i = 0; i < N; i++) {
        const int spin = code >> i & 1 ? 1 : -1;
        exponent += spin * H[i];
        for (int j = 0; j < i; j++) exponent += spin * K[i * N + j] * (code >> j & 1 ? 1 : -1);
    }
    return exp(beta * exponent);
}

static double chi_square(const kinetic_same_step *pairs, double beta, int64_t sweeps) {
    enum { STEPS = 4000 };
    static int8_t path[STEPS][N];
    int8_t state[N] = {1, 1, 1};
    kinetic_sampler *sampler;
    OK(kinetic_sampler_create_dense(N, J, beta, &sampler));
    OK(kinetic_sampler_run_same_step(sampler, pairs, sweeps, SEED, 0, 0, STEPS, H, 0, state, *path,
                                     NULL));
    kinetic_sampler_destroy(sampler);
    double counts[STATES] = {0}, total = 0, sum = 0;
    for (int t = 0; t < STEPS; t++)
        counts[(path[t][0] > 0) + 2 * (path[t][1] > 0) + 4 * (path[t][2] > 0)]++;
    for (int code = 0; code < STATES; code++) total += weight_of(code, beta);
    for (int code = 0; code < STATES; code++) {
        const double expected = STEPS * weight_of(code, beta) / total;
        sum += (counts[code] - expected) * (counts[code] - expected) / expected;
    }
    return sum;
}

static void draws_follow_the_model(void) {
    const double limit = 30; /* which 7 degrees of freedom pass once in 10,000 */
    kinetic_same_step *pairs;
    OK(kinetic_same_step_create_dense(N, K, &pairs));
    CHECK(chi_square(pairs, 0.9, KINETIC_AUTOMATIC) < limit);
    CHECK(chi_square(pairs, -0.4, KINETIC_AUTOMATIC) < limit);
    CHECK(chi_square(pairs, 0, KINETIC_AUTOMATIC) < limit);
    CHECK(chi_square(pairs, 0.9, 1) > limit);
    kinetic_same_step_destroy(pairs);
}

/* A ring that is longer than a chunk, and strong enough to need witnesses. */
static void one_seed_gives_one_trajectory(void) {
    enum { SPINS = 530, STEPS = 4 };
    static int8_t path[STEPS * SPINS];
    double *ring = NEW(double, SPINS * SPINS), *h = random_reals(STEPS * SPINS, 0.25);
    for (int i = 0; i < SPINS; i++)
        ring[i * SPINS + (i + 1) % SPINS] = ring[(i + 1) % SPINS * SPINS + i] = uniform() / 4;
    kinetic_sampler *sampler;
    kinetic_same_step *pairs;
    OK(kinetic_sampler_create_dense(SPINS, ring, 0.75, &sampler));
    for (int k = 0; k < SPINS * SPINS; k++) ring[k] *= 8; /* so that K outweighs J */
    OK(kinetic_same_step_create_dense(SPINS, ring, &pairs));
    int8_t whole[SPINS], split[SPINS];
    OK(kinetic_random_state(SPINS, SEED, 1, whole));
    memcpy(split, whole, SPINS);
    kinetic_sweep_report report;
    OK(kinetic_sampler_run_same_step(sampler, pairs, KINETIC_AUTOMATIC, SEED, 1, 0, STEPS, h, SPINS,
                                     whole, path, &report));
    CASE("%d sweeps, %d unsettled", (int)report.sweeps, (int)report.unsettled);
    CHECK(report.sweeps > 32 && report.unsettled == 0);
    for (int t = 0; t < STEPS; t++) {
        OK(kinetic_sampler_run_same_step(sampler, pairs, KINETIC_AUTOMATIC, SEED, 1, t, 1,
                                         h + t * SPINS, 0, split, NULL, NULL));
        CHECK(memcmp(split, path + t * SPINS, SPINS) == 0);
    }
    uint32_t hash = 0; /* the same on every platform */
    for (size_t k = 0; k < COUNT(path); k++) hash = hash * 31 + (path[k] > 0);
    CASE("hash %lu", (unsigned long)hash);
    CHECK(hash == 1023093327u);
    kinetic_same_step_destroy(pairs), kinetic_sampler_destroy(sampler);
    free(ring), free(h);
}

static void zeros_give_the_plain_step_and_order_is_reported(void) {
    enum { STEPS = 10 };
    kinetic_sampler *cold, *warm;
    kinetic_same_step *zeros, *pairs;
    OK(kinetic_sampler_create_dense(N, K, 0.5, &warm));
    OK(kinetic_sampler_create_dense(N, J, 1e300, &cold));
    OK(kinetic_same_step_create_dense(N, J, &zeros));
    OK(kinetic_same_step_create(N, STARTS, COLUMNS, VALUES, &pairs));
    int8_t a[N] = {1, 1, 1}, b[N] = {1, 1, 1}, plain[STEPS * N], path[STEPS * N];
    kinetic_sweep_report report;
    OK(kinetic_sampler_run(warm, SEED, 0, 0, STEPS, H, 0, a, plain));
    OK(kinetic_sampler_run_same_step(warm, zeros, 5, SEED, 0, 0, STEPS, H, 0, b, path, &report));
    CHECK(memcmp(plain, path, sizeof path) == 0 && report.sweeps == 0);
    OK(kinetic_sampler_run_same_step(cold, pairs, KINETIC_AUTOMATIC, SEED, 0, 0, STEPS, NULL, 0, b,
                                     NULL, &report));
    CHECK(report.sweeps == KINETIC_MOST_SWEEPS && report.unsettled == STEPS);
    kinetic_same_step_destroy(zeros), kinetic_same_step_destroy(pairs);
    kinetic_sampler_destroy(cold), kinetic_sampler_destroy(warm);
}

static void bad_arguments_are_refused(void) {
    kinetic_same_step *pairs = (kinetic_same_step *)(void *)context;
#define DENSE(...) kinetic_same_step_create_dense(2, (const double[]){__VA_ARGS__}, &pairs)
    CHECK(DENSE(0, 1, 2, 0) == KINETIC_ERROR_SYMMETRY && !pairs);
    CHECK(DENSE(1, 1, 1, 0) == KINETIC_ERROR_SYMMETRY);
    CHECK(DENSE(0, NAN, NAN, 0) == KINETIC_ERROR_VALUE);
    CHECK(DENSE(0, 1e31, 1e31, 0) == KINETIC_ERROR_VALUE);
    CHECK(kinetic_same_step_create_dense(0, K, &pairs) == KINETIC_ERROR_SIZE);
    CHECK(kinetic_same_step_create_dense(N, NULL, &pairs) == KINETIC_ERROR_NULL);
    CHECK(kinetic_same_step_create(N, STARTS, COLUMNS, VALUES, NULL) == KINETIC_ERROR_NULL);
    CHECK(kinetic_same_step_create(2, STARTS, COLUMNS, VALUES, &pairs) == KINETIC_ERROR_SIZE);
    const int64_t one_row[] = {0, 2, 2, 2};
    CHECK(kinetic_same_step_create(N, one_row, COLUMNS, VALUES, &pairs) == KINETIC_ERROR_SYMMETRY);

    kinetic_sampler *two, *three;
    OK(kinetic_sampler_create_dense(2, J, 1, &two));
    OK(kinetic_sampler_create_dense(N, J, 1, &three));
    OK(DENSE(0, 1, 1, 0));
    int8_t state[N] = {1, 0, 1};
#define RUN(sampler, K, sweeps) \
    kinetic_sampler_run_same_step(sampler, K, sweeps, SEED, 0, 0, 1, NULL, 0, state, NULL, NULL)
    CHECK(RUN(two, NULL, 1) == KINETIC_ERROR_NULL);
    CHECK(RUN(three, pairs, 1) == KINETIC_ERROR_SIZE);
    CHECK(RUN(two, pairs, -1) == KINETIC_ERROR_SIZE);
    CHECK(RUN(two, pairs, 1) == KINETIC_ERROR_VALUE && state[1] == 0);
    kinetic_sampler_destroy(two), kinetic_sampler_destroy(three);
    kinetic_same_step_destroy(pairs), kinetic_same_step_destroy(NULL);
}

int main(void) {
    require_instruction_set();
    draws_follow_the_model();
    zeros_give_the_plain_step_and_order_is_reported();
    bad_arguments_are_refused();
    one_seed_gives_one_trajectory();
}
