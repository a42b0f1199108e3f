/* The sampler against the model's probabilities, and against its promises of reproducibility. */
#include <stdbool.h>

#include "check.h"

static const uint64_t SEED = 0x0123456789ABCDEFu;

/* The sampler loads the inputs of each of these in a different way. */
typedef enum { RING, SCATTERED, FULL, SHAPES } shape;

static double *network(int64_t n, shape kind) {
    CASE("N = %d, shape %d", (int)n, (int)kind);
    double *J = random_reals(n * n, 1);
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < n; j++) {
            bool neighbours = (i + 1) % n == j || (j + 1) % n == i;
            if (kind == RING && !neighbours) J[i * n + j] = 0;
            if (kind == SCATTERED && fabs(uniform()) * (double)n > 4) J[i * n + j] = 0;
        }
    return J;
}

static kinetic_sampler *from_dense(int64_t n, const double *J, double beta) {
    kinetic_sampler *sampler;
    OK(kinetic_sampler_create_dense(n, J, beta, &sampler));
    return sampler;
}

/* Stores the diagonal even where it is zero, which must make no difference. */
static kinetic_sampler *from_sparse(int64_t n, const double *J, double beta) {
    int64_t *starts = NEW(int64_t, n + 1), *columns = NEW(int64_t, n * n), count = 0;
    double *values = NEW(double, n * n);
    for (int64_t i = 0; i < n; starts[++i] = count)
        for (int64_t j = 0; j < n; j++)
            if (J[i * n + j] != 0 || i == j) columns[count] = j, values[count++] = J[i * n + j];
    kinetic_sampler *sampler;
    OK(kinetic_sampler_create(n, starts, columns, values, beta, &sampler));
    free(starts), free(columns), free(values);
    return sampler;
}

/* The steps + 1 states of trial 3, from its random start. Uses up the sampler. */
static int8_t *trajectory(kinetic_sampler *sampler, int64_t n, int64_t time, int64_t steps,
                          const double *h, int64_t h_stride) {
    int8_t *spins = NEW(int8_t, (steps + 1) * n), *state = NEW(int8_t, n);
    OK(kinetic_random_state(n, SEED, 3, spins));
    memcpy(state, spins, (size_t)n);
    OK(kinetic_sampler_run(sampler, SEED, 3, time, steps, h, h_stride, state, spins + n));
    CHECK(memcmp(state, spins + steps * n, (size_t)n) == 0);
    kinetic_sampler_destroy(sampler);
    free(state);
    return spins;
}

static int state_number(const int8_t s[3]) { return (s[0] > 0) + 2 * (s[1] > 0) + 4 * (s[2] > 0); }

static void transitions_have_their_exact_probabilities(void) {
    enum { N = 3, STATES = 1 << N, STEPS = 400000 };
    const double J[N * N] = {0.2, -0.9, 0, 0.5, 0, 0.4, -0.3, 0.7, -0.1}, h[N] = {0.3, -0.2, 0};
    const double beta = 0.8;
    int8_t *spins = trajectory(from_dense(N, J, beta), N, 0, STEPS, h, 0);
    double counts[STATES][STATES] = {{0}}, visits[STATES] = {0}, chi_square = 0;
    for (const int8_t *now = spins; now < spins + STEPS * N; now += N)
        visits[state_number(now)]++, counts[state_number(now)][state_number(now + N)]++;

    for (int from = 0; from < STATES; from++)
        for (int to = 0; to < STATES; to++) {
            const int8_t now[N] = {from & 1 ? 1 : -1, from & 2 ? 1 : -1, from & 4 ? 1 : -1};
            double expected = visits[from];
            for (int i = 0; i < N; i++) {
                int next = to >> i & 1 ? 1 : -1;
                expected *= exp(log_probability(beta * next * local_field(N, J, h, now, i)));
            }
            chi_square += pow(counts[from][to] - expected, 2) / expected;
        }
    CASE("chi-square %.1f", chi_square);
    CHECK(chi_square < 104); /* 56 degrees of freedom, p = 1e-4 */
    free(spins);
}

static void free_spins_follow_tanh(void) {
    enum { N = 49, STEPS = 40000 };
    double J[N * N] = {0}, h[N];
    for (int i = 0; i < N; i++) h[i] = (i - N / 2) / 8.0;
    int8_t *spins = trajectory(from_dense(N, J, 1), N, 0, STEPS, h, 0);
    for (int i = 0; i < N; i++) {
        double sum = 0;
        for (int t = 1; t <= STEPS; t++) sum += spins[t * N + i];
        CASE("h = %g, mean %g", h[i], sum / STEPS);
        CHECK(fabs(sum - STEPS * tanh(h[i])) < 4.5 * sqrt(STEPS) / cosh(h[i]));
    }
    free(spins);
}

static void cold_spins_follow_their_fields(int64_t n, shape kind) {
    enum { STEPS = 6 };
    double *J = network(n, kind), *h = random_reals(STEPS * n, 1);
    int8_t *spins = trajectory(from_dense(n, J, 1e29), n, 0, STEPS, h, n);
    for (int64_t t = 0; t < STEPS; t++)
        for (int64_t i = 0; i < n; i++) {
            double H = local_field(n, J, h + t * n, spins + t * n, i);
            CHECK(spins[(t + 1) * n + i] * H > -1e-4); /* float32 may round a tie either way */
        }
    free(J), free(h), free(spins);
}

static void fields_beyond_float32_pin_their_spins(void) {
    const double J[4] = {0, 1, 1, 0}, h[2] = {1e300, -1e300};
    CASE("h = 1e300");
    int8_t *spins = trajectory(from_dense(2, J, 1), 2, 0, 100, h, 0);
    for (int t = 1; t <= 100; t++) CHECK(spins[2 * t] == 1 && spins[2 * t + 1] == -1);
    free(spins);
}

static void sparse_and_split_runs_repeat_the_dense_one(int64_t n, shape kind) {
    enum { STEPS = 15 };
    const int64_t stride = n + 3;
    double *J = network(n, kind), *h = random_reals(STEPS * stride, 1);
    int8_t *whole = trajectory(from_dense(n, J, 0.3), n, 0, STEPS, h, stride);
    int8_t *state = NEW(int8_t, n);
    kinetic_sampler *sampler = from_sparse(n, J, 0.3);
    OK(kinetic_random_state(n, SEED, 3, state));
    for (int64_t time = 0, steps = 0; time < STEPS; time += steps++) {
        OK(kinetic_sampler_run(sampler, SEED, 3, time, steps, h + time * stride, stride, state,
                               NULL));
        CHECK(memcmp(state, whole + (time + steps) * n, (size_t)n) == 0);
    }
    kinetic_sampler_destroy(sampler);
    free(J), free(h), free(whole), free(state);
}

/* Long runs of couplings of one size are routed, unless there are fields. */
static void routed_runs_repeat_those_with_zero_fields(int64_t n) {
    enum { STEPS = 500 };
    CASE("n = %d", (int)n);
    double *J = random_reals(n * n, 1), *h = calloc((size_t)n, sizeof *h);
    for (int64_t i = 0; i < n * n; i++) J[i] = fabs(J[i]) < 4.0 / (double)n ? copysign(1, J[i]) : 0;
    int8_t *routed = trajectory(from_sparse(n, J, 0.5), n, 0, STEPS, NULL, 0);
    int8_t *plain = trajectory(from_sparse(n, J, 0.5), n, 0, STEPS, h, 0);
    CHECK(memcmp(routed, plain, (size_t)((STEPS + 1) * n)) == 0);
    free(J), free(h), free(routed), free(plain);
}

static void other_updates_repeat_when_sparse_and_split(int64_t n, shape kind, double update) {
    enum { STEPS = 6 };
    CASE("n = %d, shape %d, update %g", (int)n, (int)kind, update);
    double *J = network(n, kind), *h = random_reals(n, 1);
    kinetic_sampler *dense = from_dense(n, J, 0.3), *sparse = from_sparse(n, J, 0.3);
    int8_t *whole = NEW(int8_t, STEPS * n), *state = NEW(int8_t, n);
    OK(kinetic_random_state(n, SEED, 3, state));
    OK(kinetic_sampler_run_updating(dense, update, SEED, 3, 0, STEPS, h, 0, state, whole));
    OK(kinetic_random_state(n, SEED, 3, state));
    for (int64_t time = 0; time < STEPS; time++) {
        OK(kinetic_sampler_run_updating(sparse, update, SEED, 3, time, 1, h, 0, state, NULL));
        CHECK(memcmp(state, whole + time * n, (size_t)n) == 0);
    }
    kinetic_sampler_destroy(dense), kinetic_sampler_destroy(sparse);
    free(J), free(h), free(whole), free(state);
}

/* Counts take their signs from J, so they must not serve a beta that is zero or negative. */
static void any_beta_repeats_the_run_with_zero_fields(double beta) {
    enum { N = 100, STEPS = 20 };
    double *J = network(N, RING), h[N] = {0};
    CASE("beta = %g", beta);
    for (int i = 0; i < N * N; i++) J[i] = (J[i] > 0) - (J[i] < 0);
    int8_t *free_run = trajectory(from_dense(N, J, beta), N, 0, STEPS, NULL, 0);
    int8_t *driven = trajectory(from_dense(N, J, beta), N, 0, STEPS, h, 0);
    CHECK(memcmp(free_run, driven, (STEPS + 1) * N) == 0);
    free(J), free(free_run), free(driven);
}

static void every_part_of_the_key_gives_fresh_fair_spins(void) {
    enum { N = 1000 };
    const int64_t high = INT64_C(1) << 32;
    const struct { int64_t seed, trial, time; } keys[] = {
        {0, 0, 0}, {1, 0, 0}, {high, 0, 0}, {0, 1, 0}, {0, high - 1, 0}, {0, 0, 1}, {0, 0, high},
    };
    int8_t spins[COUNT(keys) + 2][N];
    memset(spins, 1, sizeof spins); /* the last row stays so, and measures bias */
    OK(kinetic_random_state(N, 0, 0, spins[COUNT(keys)]));
    kinetic_sampler *sampler;
    OK(kinetic_sampler_create(N, (int64_t[N + 1]){0}, NULL, NULL, 1, &sampler));
    for (size_t k = 0; k < COUNT(keys); k++)
        OK(kinetic_sampler_run(sampler, (uint64_t)keys[k].seed, keys[k].trial, keys[k].time, 1,
                               NULL, 0, spins[k], NULL));
    for (size_t a = 0; a < COUNT(spins); a++)
        for (size_t b = 0; b < a; b++) {
            int overlap = 0;
            for (int i = 0; i < N; i++) overlap += spins[a][i] * spins[b][i];
            CASE("rows %d and %d", (int)a, (int)b);
            CHECK(abs(overlap) < 4.5 * sqrt(N));
        }
    kinetic_sampler_destroy(sampler);
}

/* A new checksum means that users' seeds give new trajectories. */
static void trajectories_are_the_recorded_ones(void) {
    enum { N = 523, STEPS = 100 };
    uint64_t checksum = 0;
    for (shape kind = RING; kind < SHAPES; kind++) {
        double *J = network(N, kind), *h = random_reals(N, 1);
        /* Two huge inputs often cancel, and what is left then depends on the order of the sum. */
        for (int i = 0; kind != RING && i < N; i += 3) J[i * N + 5] = J[i * N + 400] = 1e7;
        int8_t *spins = trajectory(from_dense(N, J, 0.6), N, UINT32_MAX - STEPS / 2, STEPS, h, 0);
        for (int k = 0; k < (STEPS + 1) * N; k++)
            checksum = (checksum ^ (uint8_t)spins[k]) * 0x100000001B3u;
        free(J), free(h), free(spins);
    }
    CASE("checksum 0x%016llX", (unsigned long long)checksum);
    CHECK(checksum == 0x5D8017B6871FE3FBu);
}

int main(void) {
    require_instruction_set();
    trajectories_are_the_recorded_ones(); /* first, so that no other check shifts its test data */
    transitions_have_their_exact_probabilities();
    free_spins_follow_tanh();
    fields_beyond_float32_pin_their_spins();
    every_part_of_the_key_gives_fresh_fair_spins();
    for (int k = -1; k <= 1; k++) any_beta_repeats_the_run_with_zero_fields(0.5 * k);
    for (int64_t n = 64; n < 700; n += 208) routed_runs_repeat_those_with_zero_fields(n);

    const int64_t sizes[] = {1, 2, 7, 8, 9, 15, 16, 17, 31, 32, 33, 49, 511, 512, 513};
    for (size_t k = 0; k < COUNT(sizes); k++)
        for (shape kind = RING; kind < SHAPES; kind++) {
            cold_spins_follow_their_fields(sizes[k], kind);
            sparse_and_split_runs_repeat_the_dense_one(sizes[k], kind);
            other_updates_repeat_when_sparse_and_split(sizes[k], kind, 0.3);
            other_updates_repeat_when_sparse_and_split(sizes[k], kind, KINETIC_SEQUENTIAL);
        }
}
