# The private C interface in csrc/. The public one is in kinetic/capi.pxd.
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

from kinetic.capi cimport Likelihood, SameStep, Sampler, Status, SweepReport


cdef extern from "sampler.h" nogil:
    ctypedef struct kt_stream:
        uint64_t seed, trial, time

    # `Sampler` with its size known, so that it can be copied.
    ctypedef struct SamplerCopy "kinetic_sampler":
        int64_t n

    bint kt_allows_beta(const Sampler *, double beta)
    void kt_set_beta(Sampler *, double beta)
    void kt_store_weights(Sampler *)
    void kt_sweep(const Sampler *, const kt_stream *, double update, const double *h,
                  const int8_t *now, int8_t *next, int64_t begin, int64_t end)
    void kt_sweep_abreast(const Sampler *, const kt_stream *, int trials, const double *h,
                          const int8_t *now, int8_t *next, int64_t stride, void *spare)
    bint kt_goes_abreast(const Sampler *, const double *h)


cdef extern from "sampler_counts.h" nogil:
    bint kt_can_count(const Sampler *, const double *h)
    enum: KT_ABREAST, KT_CHUNK, KT_WORTH_ABREAST, KT_WORTH_ROUTES
    void kt_add_routes(Sampler *)


cdef extern from "sampler_same_step.h" nogil:
    int64_t kt_same_step_room(int64_t n)
    void kt_step_together(const Sampler *, const SameStep *, int64_t sweeps, const kt_stream *,
                          const double *h, const int8_t *now, int8_t *next, void *room,
                          SweepReport *)


cdef extern from "packing.h" nogil:
    enum: KT_STAGED
    void kt_merge_steps(int64_t n, int64_t steps, const int8_t *states, int64_t first,
                        uint8_t *octets)
    void kt_drain_octets(int64_t n, int64_t count, uint8_t *octets, uint8_t *rows, int64_t stride)


cdef extern from "likelihood.h" nogil:
    Status kt_likelihood_from_bits(int64_t n, int64_t transitions, int64_t stride,
                                   const uint8_t *before, const uint8_t *after, Likelihood **)


cdef extern from "work.h" nogil:
    ctypedef bint flag "bool"
    ctypedef struct kt_kernels:
        int64_t (*count_both)(const uint8_t *, const uint8_t *, int64_t) noexcept nogil
        float (*discount_shapes)(int64_t n, int64_t components, const float *overlaps,
                                 const float *explained, const float *taken, const float *plain,
                                 float *left) noexcept nogil

    ctypedef struct kt_work:
        const kt_kernels *kernels
        flag (*should_stop)(void *) noexcept nogil
        void *caller
        bint out_of_memory
        int taken

    const kt_kernels *kt_select_kernels()
    void *kt_allocate(int64_t count, size_t size)
    void kt_free(void *)
    bint kt_halted(kt_work *)
    void kt_release_work(kt_work *)


cdef extern from "row/row.h" nogil:
    ctypedef enum kt_care:
        pass

    ctypedef struct kt_table:
        int64_t patterns, n_reals, n_codes, n_slots, bytes
        bint intercept
        kt_care care
        double *ups
        double *downs
        double *covariates
        uint8_t *codes
        int32_t *slots
        double *offsets
        double slot_precision
        void *memory

    ctypedef struct kt_row:
        kt_work *work
        int64_t size

    ctypedef struct kt_varying:
        const double *centres
        const double *variances
        const double *level_means
        const double *level_variances
        double *deviations
        double *spreads
        double *slopes
        double *information
        double *values
        double *noise

    ctypedef struct kt_tally:
        pass

    ctypedef struct kt_derivatives:
        pass

    ctypedef struct kt_joint_hessian:
        int64_t rows, n_reals, n_parameters
        const int64_t *starts
        const int64_t *hessian_starts
        const int64_t *parameters
        const double *hessians

    enum: KT_MOST_COMPONENTS
    ctypedef struct kt_mixture:
        double shares[KT_MOST_COMPONENTS]
        double means[KT_MOST_COMPONENTS]
        double variances[KT_MOST_COMPONENTS]
        int count
    ctypedef struct kt_chain:
        uint64_t seed, number, run
    ctypedef struct kt_draws:
        double *state
        double *probability
        double *mean
        double *square
        double *step
        double *peak
        double *curvature

    void kt_joint_gibbs(kt_work *, const kt_joint_hessian *, const double *gradient,
                        const double *weights, const kt_mixture *priors, const uint8_t *kinds,
                        kt_chain, int64_t sweeps, kt_draws *)
    bint kt_allocate_table(kt_work *, int64_t count, kt_table *)
    void kt_free_table(kt_table *)
    bint kt_open_row(kt_work *, kt_table *, kt_row *)
    double kt_evaluate(kt_row *, const double *weights, double *gradient)
    bint kt_recall_value(const kt_table *, const double *weights, double *value, double *gradient)
    bint kt_recall_hessian(const kt_table *, const double *weights, double *hessian)
    void kt_hessian(kt_row *, bint offsets_follow, double *hessian)
    bint kt_predicts_all(const kt_row *)
    void kt_debiasing_slope(kt_row *, double *slope)
    void kt_integrate_slots(kt_row *, const double *weights, kt_varying *, double *gradient,
                            double *hessian)
    void kt_invert(kt_work *, int64_t size, int64_t pivots, const double *precision,
                   const flag *frozen, double *matrix)
    int kt_maximize(kt_row *, const double *precision, int64_t n_free, double tolerance,
                    int64_t max_steps, double *weights, double *log_likelihood)
    void kt_prune(kt_row *, const double *precision, double ridge, double limit, double exact_below,
                  double *weights, double *worths, double *log_likelihood)
    bint kt_open_tally(kt_row *, const double *weights, const double *precision, kt_tally *)
    void kt_joint_step(kt_work *, const kt_joint_hessian *, const double *gradient,
                       const double *weights, const double *lams, double accuracy, double *step)


cdef extern from "design/design.h" nogil:
    enum: KT_BLOCK, KT_SCREEN_BATCH, KT_SCREEN_ROWS

    ctypedef struct kt_contexts:
        int64_t count
        const int32_t *numbers
        const int64_t *sizes
        const double *covariates
        const int32_t *slots
        const uint8_t *own_bits
        const int64_t *own_starts
        const int32_t *own_numbers
        double *covariate_columns
        int32_t *slot_column

    ctypedef struct kt_design:
        int64_t transitions, stride, n_inputs, n_covariates, n_slots
        bint intercept
        const uint8_t *targets
        const uint8_t *left_out
        const uint8_t *inputs
        const int8_t *signs
        const int64_t *input_counts
        kt_contexts contexts

    ctypedef struct kt_bit_row:
        int64_t target, n_inputs
        const int64_t *inputs
        uint32_t *trace

    ctypedef struct kt_shortlist:
        const kt_bit_row *row
        kt_table *table
        const double *weights
        int64_t n_allowed, length
        const int64_t *allowed
        int64_t *best

    void kt_gather_bits(const uint8_t *source, int64_t n_ranges, const void *ranges, int64_t lag,
                        uint8_t *out)
    void kt_tabulate(kt_work *, const kt_design *, const kt_bit_row *, kt_table *)
    ctypedef struct kt_glance:
        const uint8_t *bits
        int64_t stride, every
    void kt_screen(kt_work *, const kt_design *, const kt_glance *, int rows, const kt_shortlist *)
    void kt_tally_candidates(kt_tally *, const kt_design *, const kt_bit_row *, int64_t count,
                             const int64_t *candidates, kt_derivatives *)


cdef extern from "design/residuals.h" nogil:
    ctypedef struct kt_fitted:
        kt_design design
        const int64_t *starts
        const int64_t *inputs
        const double *weights
        const double *offsets
        int64_t n_windows
        const void *windows
        kt_design last_step

    ctypedef struct kt_sign:
        pass
    ctypedef struct kt_signs
    ctypedef struct kt_update_terms

    void kt_residuals(kt_work *, const kt_fitted *, int64_t spin, int64_t length, float *fields,
                      float *values, float *variances)
    void kt_read_signs(kt_work *, const kt_fitted *, int64_t spin, int64_t length, kt_signs *)
    void kt_read_same_step(kt_work *, const kt_fitted *, int64_t count, const int64_t *spins,
                           int64_t length, double *products, double *squares)
    kt_sign kt_read_relays(kt_work *, const kt_fitted *, int64_t spin, int64_t length)
    void kt_draw_skipped(kt_work *, const kt_fitted *, int64_t spin, float update,
                         const kt_stream *, uint8_t *skipped, kt_update_terms *)


cdef extern from "design/events.h" nogil:
    ctypedef struct kt_lags:
        int64_t first, count

    ctypedef struct kt_stretches:
        int64_t count
        int64_t *starts
        int64_t *stops
        int64_t *places

    ctypedef struct kt_rate:
        kt_stretches waits, busy
        int64_t oldest
        const float *by_age
        const int32_t *trace
        const float *by_pattern

    ctypedef struct kt_train:
        int64_t count
        const int64_t *steps

    void kt_correlate(int64_t n_events, const int64_t *steps, const int32_t *units,
                      int64_t n_places, const int64_t *places, kt_lags, const int32_t *cell_of,
                      int64_t n_cells, uint32_t *counts)
    void kt_expect(kt_work *, const kt_rate *, int64_t n_sources, kt_train *sources, kt_lags,
                   double *sums)


cdef extern from "latent.h" nogil:
    enum: KT_STRETCH

    ctypedef struct kt_latent:
        int64_t n, steps
        int8_t *spins
        const int8_t *recorded
        const uint8_t *linked
        const float *base_odds
        bint driven
        const int64_t *starts
        const int64_t *targets
        const float *factors
        float false_up, false_down, stay
        int64_t n_windows
        const void *windows
        const int64_t *window_of
        const float *first_odds

    void kt_redraw(kt_work *, const kt_latent *, int64_t first, int sweeps, uint64_t seed,
                   uint64_t round)
    int64_t kt_windowed_stretch(const kt_latent *)
    void kt_redraw_windowed(kt_work *, const kt_latent *, int64_t first, int sweeps, uint64_t seed,
                            uint64_t round)
