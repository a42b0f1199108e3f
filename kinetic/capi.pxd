# The C interface for other Cython modules: `from kinetic cimport capi`.
#
# Each function is the one in kinetic.h with `kinetic_` before its name; that header documents the
# arguments. None needs the GIL. Add kinetic.get_include() to the include path; there is nothing to
# link.
from libc.stdint cimport int8_t, int64_t, uint64_t


cdef extern from "kinetic.h":
    enum: VERSION "KINETIC_VERSION"
    enum: AUTOMATIC "KINETIC_AUTOMATIC"
    enum: MOST_SWEEPS "KINETIC_MOST_SWEEPS"
    const double SEQUENTIAL "KINETIC_SEQUENTIAL"
    ctypedef enum Status "kinetic_status":
        OK "KINETIC_OK"
        ERROR_NULL "KINETIC_ERROR_NULL"
        ERROR_SIZE "KINETIC_ERROR_SIZE"
        ERROR_VALUE "KINETIC_ERROR_VALUE"
        ERROR_MEMORY "KINETIC_ERROR_MEMORY"
        ERROR_SYMMETRY "KINETIC_ERROR_SYMMETRY"
    ctypedef struct Sampler "kinetic_sampler"
    ctypedef struct SameStep "kinetic_same_step"
    ctypedef struct SweepReport "kinetic_sweep_report":
        int64_t sweeps, unsettled
    ctypedef struct Likelihood "kinetic_likelihood"
    ctypedef struct SparseLikelihood "kinetic_sparse_likelihood"


cdef int version() noexcept nogil
cdef const char *status_message(Status status) noexcept nogil
cdef const char *instruction_set() noexcept nogil

cdef Status sampler_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                           const double *values, double beta, Sampler **sampler) noexcept nogil
cdef Status sampler_create_dense(int64_t n, const double *J, double beta,
                                 Sampler **sampler) noexcept nogil
cdef void sampler_destroy(Sampler *sampler) noexcept nogil
cdef Status random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state) noexcept nogil
cdef Status sampler_run(const Sampler *sampler, uint64_t seed, int64_t trial, int64_t time,
                        int64_t steps, const double *h, int64_t h_stride, int8_t *state,
                        int8_t *trajectory) noexcept nogil
cdef Status sampler_run_updating(const Sampler *sampler, double update, uint64_t seed,
                                 int64_t trial, int64_t time, int64_t steps, const double *h,
                                 int64_t h_stride, int8_t *state,
                                 int8_t *trajectory) noexcept nogil

cdef Status same_step_create(int64_t n, const int64_t *row_starts, const int64_t *columns,
                             const double *values, SameStep **same_step) noexcept nogil
cdef Status same_step_create_dense(int64_t n, const double *K, SameStep **same_step) noexcept nogil
cdef void same_step_destroy(SameStep *same_step) noexcept nogil
cdef Status sampler_run_same_step(const Sampler *sampler, const SameStep *same_step, int64_t sweeps,
                                  uint64_t seed, int64_t trial, int64_t time, int64_t steps,
                                  const double *h, int64_t h_stride, int8_t *state,
                                  int8_t *trajectory, SweepReport *report) noexcept nogil

cdef Status likelihood_create(int64_t n, int64_t trials, int64_t length, const int8_t *spins,
                              Likelihood **likelihood) noexcept nogil
cdef void likelihood_destroy(Likelihood *likelihood) noexcept nogil
cdef Status likelihood_evaluate(const Likelihood *likelihood, const double *J, const double *h,
                                double beta, int64_t begin, int64_t end, double *value, double *dJ,
                                double *dh) noexcept nogil

cdef Status sparse_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                     const int8_t *spins, const int64_t *row_starts,
                                     const int64_t *columns,
                                     SparseLikelihood **likelihood) noexcept nogil
cdef void sparse_likelihood_destroy(SparseLikelihood *likelihood) noexcept nogil
cdef Status sparse_likelihood_evaluate(const SparseLikelihood *likelihood, const double *values,
                                       const double *h, double beta, int64_t begin, int64_t end,
                                       double *value, double *dvalues, double *dh) noexcept nogil
