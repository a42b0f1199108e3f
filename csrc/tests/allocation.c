/* Fail each of the library's allocations in turn: each must be reported, and nothing may leak. */
#include <stdbool.h>

#include "check.h"

/* The linker sends calls of f to __wrap_f, and calls of __real_f to f. */
void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_aligned_alloc(size_t, size_t);
void __real_free(void *);

static int requests, doomed, live;

static bool granted(void) {
    if (++requests == doomed) return false;
    live++;
    return true;
}

void *__wrap_malloc(size_t size) { return granted() ? __real_malloc(size) : NULL; }
void *__wrap_calloc(size_t n, size_t size) { return granted() ? __real_calloc(n, size) : NULL; }
void *__wrap_aligned_alloc(size_t alignment, size_t size) {
    return granted() ? __real_aligned_alloc(alignment, size) : NULL;
}
void __wrap_free(void *memory) {
    live -= memory != NULL;
    __real_free(memory);
}

static const double J[] = {0, -99, 99, 0};

static kinetic_status run_and_destroy(kinetic_status status, kinetic_sampler *sampler) {
    CHECK((status == KINETIC_OK) == (sampler != NULL));
    if (status != KINETIC_OK) return status;
    int8_t state[] = {1, 1};
    status = kinetic_sampler_run(sampler, 0, 0, 0, 1, NULL, 0, state, NULL);
    CHECK(state[0] == (status == KINETIC_OK ? -1 : 1));
    kinetic_sampler_destroy(sampler);
    return status;
}

static kinetic_status use_dense_sampler(void) {
    kinetic_sampler *sampler;
    kinetic_status status = kinetic_sampler_create_dense(2, J, 1, &sampler);
    return run_and_destroy(status, sampler);
}

static kinetic_status use_sparse_sampler(void) {
    const int64_t starts[] = {0, 1, 2}, columns[] = {1, 0};
    kinetic_sampler *sampler;
    kinetic_status status = kinetic_sampler_create(2, starts, columns, J + 1, 1, &sampler);
    return run_and_destroy(status, sampler);
}

static kinetic_status use_same_step(void) {
    const double K[] = {0, 1, 1, 0};
    kinetic_same_step *pairs;
    kinetic_status status = kinetic_same_step_create_dense(2, K, &pairs);
    CHECK((status == KINETIC_OK) == (pairs != NULL));
    kinetic_sampler *sampler = NULL;
    if (status == KINETIC_OK) status = kinetic_sampler_create_dense(2, J, 1, &sampler);
    int8_t state[] = {1, 1};
    if (status == KINETIC_OK)
        status = kinetic_sampler_run_same_step(sampler, pairs, KINETIC_AUTOMATIC, 0, 0, 0, 1, NULL,
                                               0, state, NULL, NULL);
    CHECK(state[0] == (status == KINETIC_OK ? -1 : 1));
    kinetic_sampler_destroy(sampler);
    kinetic_same_step_destroy(pairs);
    return status;
}

static kinetic_status use_likelihood(void) {
    const int8_t spins[] = {1, -1, -1, 1};
    kinetic_likelihood *data;
    kinetic_status status = kinetic_likelihood_create(2, 1, 2, spins, &data);
    CHECK((status == KINETIC_OK) == (data != NULL));
    if (status != KINETIC_OK) return status;
    double value, dJ[4], dh[2];
    status = kinetic_likelihood_evaluate(data, J, NULL, 1, 0, 2, &value, dJ, dh);
    kinetic_likelihood_destroy(data);
    return status;
}

static kinetic_status use_sparse_likelihood(void) {
    const int8_t spins[] = {1, -1, -1, 1};
    const int64_t starts[] = {0, 1, 2}, columns[] = {1, 0};
    kinetic_sparse_likelihood *data;
    kinetic_status status =
        kinetic_sparse_likelihood_create(2, 1, 2, spins, starts, columns, &data);
    CHECK((status == KINETIC_OK) == (data != NULL));
    if (status != KINETIC_OK) return status;
    double value, dJ[2], dh[2];
    status = kinetic_sparse_likelihood_evaluate(data, J + 1, NULL, 1, 0, 2, &value, dJ, dh);
    kinetic_sparse_likelihood_destroy(data);
    return status;
}

static void fail_each_allocation(const char *name, kinetic_status (*use)(void)) {
    CASE("%s", name);
    requests = doomed = 0;
    OK(use());
    CHECK(requests > 0 && live == 0);
    for (doomed = requests; doomed > 0; doomed--) {
        CASE("%s, allocation %d", name, doomed);
        requests = 0;
        CHECK(use() == KINETIC_ERROR_MEMORY);
        CHECK(live == 0);
    }
}

int main(void) {
    require_instruction_set();
    fail_each_allocation("dense sampler", use_dense_sampler);
    fail_each_allocation("sparse sampler", use_sparse_sampler);
    fail_each_allocation("same-step couplings", use_same_step);
    fail_each_allocation("likelihood", use_likelihood);
    fail_each_allocation("sparse likelihood", use_sparse_likelihood);
}
