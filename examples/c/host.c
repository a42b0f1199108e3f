/* Simulate a ring in which each spin follows the one before it, then score the true model. */
#include <kinetic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { N = 12, STEPS = 1000, SEED = 7, TRIAL = 0 };
static const double BETA = 0.8;

static void check(kinetic_status status) {
    if (status == KINETIC_OK) return;
    fprintf(stderr, "kinetic: %s\n", kinetic_status_message(status));
    exit(EXIT_FAILURE);
}

int main(void) {
    double J[N][N] = {{0}}, h[N];
    for (int i = 0; i < N; i++) {
        J[i][(i + N - 1) % N] = 1; /* row i holds the inputs of spin i */
        h[i] = 0.25;
    }

    int8_t state[N], spins[STEPS + 1][N];
    kinetic_sampler *sampler;
    check(kinetic_sampler_create_dense(N, *J, BETA, &sampler));
    check(kinetic_random_state(N, SEED, TRIAL, state));
    memcpy(spins[0], state, N);
    check(kinetic_sampler_run(sampler, SEED, TRIAL, 0, STEPS, h, 0, state, spins[1]));
    kinetic_sampler_destroy(sampler);

    double value, dJ[N][N];
    kinetic_likelihood *likelihood;
    check(kinetic_likelihood_create(N, 1, STEPS + 1, *spins, &likelihood));
    check(kinetic_likelihood_evaluate(likelihood, *J, h, BETA, 0, N, &value, *dJ, NULL));
    kinetic_likelihood_destroy(likelihood);

    printf("last state:");
    for (int i = 0; i < N; i++) printf(" %+d", state[i]);
    printf("\nlog-likelihood: %.9f\n", value);
    printf("slope in the first spin's effect on the second: %.9f\n", dJ[1][0]);
}
