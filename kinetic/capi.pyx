"""The C interface, exported to other Cython modules. It has nothing to call from Python."""

cdef extern from "kinetic.h" nogil:
    int kinetic_version()
    const char *kinetic_status_message(Status)
    const char *kinetic_instruction_set()
    Status kinetic_sampler_create(int64_t, const int64_t *, const int64_t *, const double *, double,
                                  Sampler **)
    Status kinetic_sampler_create_dense(int64_t, const double *, double, Sampler **)
    void kinetic_sampler_destroy(Sampler *)
    Status kinetic_random_state(int64_t, uint64_t, int64_t, int8_t *)
    Status kinetic_sampler_run(const Sampler *, uint64_t, int64_t, int64_t, int64_t, const double *,
                               int64_t, int8_t *, int8_t *)
    Status kinetic_sampler_run_updating(const Sampler *, double, uint64_t, int64_t, int64_t,
                                        int64_t, const double *, int64_t, int8_t *, int8_t *)
    Status kinetic_same_step_create(int64_t, const int64_t *, const int64_t *, const double *,
                                    SameStep **)
    Status kinetic_same_step_create_dense(int64_t, const double *, SameStep **)
    void kinetic_same_step_destroy(SameStep *)
    Status kinetic_sampler_run_same_step(const Sampler *, const SameStep *, int64_t, uint64_t,
                                         int64_t, int64_t, int64_t, const double *, int64_t,
                                         int8_t *, int8_t *, SweepReport *)
    Status kinetic_likelihood_create(int64_t, int64_t, int64_t, const int8_t *, Likelihood **)
    void kinetic_likelihood_destroy(Likelihood *)
    Status kinetic_likelihood_evaluate(const Likelihood *, const double *, const double *, double,
                                       int64_t, int64_t, double *, double *, double *)
    Status kinetic_sparse_likelihood_create(int64_t, int64_t, int64_t, const int8_t *,
                                            const int64_t *, const int64_t *, SparseLikelihood **)
    void kinetic_sparse_likelihood_destroy(SparseLikelihood *)
    Status kinetic_sparse_likelihood_evaluate(const SparseLikelihood *, const double *,
                                              const double *, double, int64_t, int64_t, double *,
                                              double *, double *)


cdef int version() noexcept nogil:
    return kinetic_version()


cdef const char *status_message(Status status) noexcept nogil:
    return kinetic_status_message(status)


cdef const char *instruction_set() noexcept nogil:
    return kinetic_instruction_set()


cdef Status sampler_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                           const double *values, double beta, Sampler **sampler) noexcept nogil:
    return kinetic_sampler_create(n, row_starts, columns, values, beta, sampler)


cdef Status sampler_create_dense(int64_t n, const double *J, double beta,
                                 Sampler **sampler) noexcept nogil:
    return kinetic_sampler_create_dense(n, J, beta, sampler)


cdef void sampler_destroy(Sampler *sampler) noexcept nogil:
    kinetic_sampler_destroy(sampler)


cdef Status random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state) noexcept nogil:
    return kinetic_random_state(n, seed, trial, state)


cdef Status sampler_run(const Sampler *sampler, uint64_t seed, int64_t trial, int64_t time,
                        int64_t steps, const double *h, int64_t h_stride, int8_t *state,
                        int8_t *trajectory) noexcept nogil:
    return kinetic_sampler_run(sampler, seed, trial, time, steps, h, h_stride, state, trajectory)


cdef Status sampler_run_updating(const Sampler *sampler, double update, uint64_t seed,
                                 int64_t trial, int64_t time, int64_t steps, const double *h,
                                 int64_t h_stride, int8_t *state,
                                 int8_t *trajectory) noexcept nogil:
    return kinetic_sampler_run_updating(sampler, update, seed, trial, time, steps, h, h_stride,
                                        state, trajectory)


cdef Status same_step_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                             const double *values, SameStep **same_step) noexcept nogil:
    return kinetic_same_step_create(n, row_starts, columns, values, same_step)


cdef Status same_step_create_dense(int64_t n, const double *K, SameStep **same_step) noexcept nogil:
    return kinetic_same_step_create_dense(n, K, same_step)


cdef void same_step_destroy(SameStep *same_step) noexcept nogil:
    kinetic_same_step_destroy(same_step)


cdef Status sampler_run_same_step(const Sampler *sampler, const SameStep *same_step, int64_t sweeps,
                                  uint64_t seed, int64_t trial, int64_t time, int64_t steps,
                                  const double *h, int64_t h_stride, int8_t *state,
                                  int8_t *trajectory, SweepReport *report) noexcept nogil:
    return kinetic_sampler_run_same_step(sampler, same_step, sweeps, seed, trial, time, steps, h,
                                         h_stride, state, trajectory, report)


cdef Status likelihood_create(int64_t n, int64_t trials, int64_t length, const int8_t *spins,
                              Likelihood **likelihood) noexcept nogil:
    return kinetic_likelihood_create(n, trials, length, spins, likelihood)


cdef void likelihood_destroy(Likelihood *likelihood) noexcept nogil:
    kinetic_likelihood_destroy(likelihood)


cdef Status likelihood_evaluate(const Likelihood *likelihood, const double *J, const double *h,
                                double beta, int64_t begin, int64_t end, double *value, double *dJ,
                                double *dh) noexcept nogil:
    return kinetic_likelihood_evaluate(likelihood, J, h, beta, begin, end, value, dJ, dh)


cdef Status sparse_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                     const int8_t *spins, const int64_t *row_starts,
                                     const int64_t *columns,
                                     SparseLikelihood **likelihood) noexcept nogil:
    return kinetic_sparse_likelihood_create(n, trials, length, spins, row_starts, columns,
                                            likelihood)


cdef void sparse_likelihood_destroy(SparseLikelihood *likelihood) noexcept nogil:
    kinetic_sparse_likelihood_destroy(likelihood)


cdef Status sparse_likelihood_evaluate(const SparseLikelihood *likelihood, const double *values,
                                       const double *h, double beta, int64_t begin, int64_t end,
                                       double *value, double *dvalues, double *dh) noexcept nogil:
    return kinetic_sparse_likelihood_evaluate(likelihood, values, h, beta, begin, end, value,
                                              dvalues, dh)
