/* Steps of the dynamics: parallel, partial or sequential. */
#include <math.h>

#include "sampler_counts.h"

/* Which spins are updated is drawn from a stream of its own, at times that no step reaches. */
static kt_stream choices_of(const kt_stream *stream) {
    return (kt_stream){stream->seed, stream->trial, stream->time | (uint64_t)1 << 63};
}

float kt_pull_on(const kinetic_sampler *sampler, const int8_t *state, int64_t spin) {
    const kt_slice *slice = sampler->slices + spin / KT_SLICE;
    const int lane = (int)(spin % KT_SLICE);
    float sums[2] = {0, 0};
    for (int64_t k = 0; k < slice->terms; k++)
        sums[k % 2] += kt_weight_of(slice, &sampler->temperature, k, lane) *
                       (float)state[kt_input_of(slice, k, lane)];
    return sums[0] + sums[1];
}

/* N updates, each of one spin picked at random, which sees all the updates before it. */
static void sweep_sequentially(const kinetic_sampler *sampler, const kt_stream *stream,
                               const double *h, int8_t *state) {
    const kt_stream choices = choices_of(stream);
    _Alignas(64) uint32_t noise[KT_CHUNK], picks[2 * KT_CHUNK];
    for (int64_t first = 0; first < sampler->n; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
        sampler->kernels->draw(stream, first, count, noise);
        sampler->kernels->draw(&choices, 2 * first, 2 * count, picks);
        for (int k = 0; k < count; k++) {
            /* With 64 bits, no spin is picked measurably more often than another. */
            const uint64_t pick = (uint64_t)picks[2 * k] << 32 | picks[2 * k + 1];
            const int64_t spin = (int64_t)(pick % (uint64_t)sampler->n);
            float field = kt_pull_on(sampler, state, spin);
            if (h) field += (float)(sampler->temperature.scale * h[spin]);
            kt_sweep_portable.decide(&field, noise + k, 1, state + spin);
        }
    }
}

/* Put back the spins that are not updated in this step. */
static void undo_updates(const kt_sweep_kernels *kernels, const kt_stream *stream, double update,
                         int64_t first, int count, const int8_t *now, int8_t *restrict next) {
    const kt_stream choices = choices_of(stream);
    const uint32_t threshold = (uint32_t)(update * 0x1p32);
    _Alignas(64) uint32_t noise[KT_CHUNK];
    kernels->draw(&choices, first, count, noise);
    for (int i = 0; i < count; i++) {
        const int8_t old = now[first + i], drawn = next[first + i];
        next[first + i] = noise[i] < threshold ? drawn : old;
    }
}

void kt_sum_fields(const kinetic_sampler *sampler, int trials, const double *h, const int8_t *now,
                   int64_t first, int count, float *fields) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    const kt_temperature *temperature = &sampler->temperature;
    const kt_slice *slices = sampler->slices + first / KT_SLICE;
    for (int k = 0; count % 32 && k < trials; k++)
        memset(fields + k * KT_CHUNK + count / 32 * 32, 0, 32 * sizeof *fields);
    for (int i = 0; h && i < count; i++) fields[i] = (float)(temperature->scale * h[first + i]);
    if (trials == 1) kernels->add_inputs(slices, temperature, now, count, h != NULL, fields);
    else kernels->add_octets(slices, temperature, now, count, h != NULL, fields);
}

/* Write the next state of `count` spins, up to a multiple of 32, in one trial or in an octet. */
static void step_by_fields(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                           const double *h, const int8_t *now, int64_t first, int count,
                           int8_t *next, int64_t stride) {
    const kt_sweep_kernels *kernels = sampler->kernels;
    _Alignas(64) uint32_t noise[KT_CHUNK];
    _Alignas(64) float fields[KT_OCTET * KT_CHUNK];
    kt_sum_fields(sampler, trials, h, now, first, count, fields);
    for (int k = 0; k < trials; k++) {
        const kt_stream own = {stream->seed, stream->trial + (uint64_t)k, stream->time};
        kernels->draw(&own, first, count, noise);
        kernels->decide(fields + k * KT_CHUNK, noise, count, next + k * stride);
    }
}

/* Whether rows are so long that reading their couplings, twice the size of weights, is the cost. */
static bool pays_to_rescale(const kinetic_sampler *sampler) {
    enum { LEAST_TERMS = 32 };
    const double most_ratio = 0x1p64; /* or a stored weight might have underflowed */
    return !sampler->temperature.has_weights &&
           sampler->n_terms * KT_SLICE >= LEAST_TERMS * sampler->n &&
           fabs(sampler->temperature.scale) < most_ratio * fabs(sampler->stored_scale);
}

/* The step of one trial by fields, from the weights of another beta. Their sums round differently,
 * so spins are summed anew where that could change one. */
static void step_by_rescaling(const kinetic_sampler *sampler, const kt_stream *stream,
                              const double *h, const int8_t *now, int64_t first, int count,
                              int8_t *next) {
    enum { MORE_ROUNDINGS = 8 };
    const double rounding = 0x1p-24, blur = 0x1p-16; /* of a sum; of the odds, in bits */
    const kt_sweep_kernels *kernels = sampler->kernels;
    const kt_slice *slices = sampler->slices + first / KT_SLICE;
    const double scale = sampler->temperature.scale, ratio = scale / sampler->stored_scale;
    _Alignas(64) uint32_t noise[KT_CHUNK];
    _Alignas(64) float low[KT_CHUNK], high[KT_CHUNK];
    int8_t if_high[KT_CHUNK];
    memset(low, 0, (size_t)kt_ceil_div(count, 32) * 32 * sizeof *low);
    memset(high, 0, (size_t)kt_ceil_div(count, 32) * 32 * sizeof *high);
    kernels->add_inputs(slices, &(kt_temperature){.has_weights = true}, now, count, false, low);
    for (int at = 0; at < count; at += KT_SLICE) {
        const kt_slice *slice = slices + at / KT_SLICE;
        const double error = (slice->terms + (double)MORE_ROUNDINGS) * rounding;
        for (int i = at; i < kt_min(at + KT_SLICE, count); i++) {
            const double drive = h ? scale * h[first + i] : 0, field = ratio * low[i] + drive;
            const double doubt = error * (fabs(scale) * slice->reach + fabs(drive)) + blur;
            low[i] = (float)(field - doubt), high[i] = (float)(field + doubt);
        }
    }
    kernels->draw(stream, first, count, noise);
    kernels->decide(low, noise, count, next);
    kernels->decide(high, noise, count, if_high);
    for (int at = 0; at < count; at += 32) {
        const int width = (int)kt_min(32, count - at);
        int is_open = 0;
        for (int i = at; i < at + width; i++)
            is_open |= (next[i] != if_high[i]) | !(low[i] * high[i] > 0);
        if (is_open) step_by_fields(sampler, stream, 1, h, now, first + at, width, next + at, 0);
    }
}

void kt_sweep(const kinetic_sampler *sampler, const kt_stream *stream, double update,
              const double *h, const int8_t *now, int8_t *next, int64_t begin, int64_t end) {
    if (update == KINETIC_SEQUENTIAL) {
        sweep_sequentially(sampler, stream, h, memcpy(next, now, (size_t)sampler->n));
        return;
    }
    int8_t padded[KT_CHUNK];
    kt_packed packed = {0};
    const bool by_counts = kt_can_count(sampler, h) && kt_pack_state(sampler, now, &packed);
    const bool rescales = pays_to_rescale(sampler);
    for (int64_t first = begin; first < end; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, end - first);
        const bool is_whole = first % KT_CHUNK == 0 && (count == KT_CHUNK || end == sampler->n);
        int8_t *out = count % KT_WIDEST ? padded : next + first;
        if (by_counts && is_whole) kt_step_by_counts(sampler, stream, &packed, first, out);
        else if (rescales) step_by_rescaling(sampler, stream, h, now, first, count, out);
        else step_by_fields(sampler, stream, 1, h, now, first, count, out, 0);
        if (count % KT_WIDEST) memcpy(next + first, padded, (size_t)count);
        if (update < 1) undo_updates(sampler->kernels, stream, update, first, count, now, next);
    }
    kt_free(packed.planes);
}

/* One step by fields of at most KT_OCTET trials. */
static void sweep_octet(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                        const double *h, const int8_t *const states[KT_OCTET], int8_t *next,
                        int64_t stride, int8_t *octets) {
    const int64_t n = sampler->n, whole = n - n % KT_CHUNK;
    sampler->kernels->put_in_octets(n, states, octets);
    for (int64_t first = 0; first < whole; first += KT_CHUNK)
        step_by_fields(sampler, stream, trials, h, octets, first, KT_CHUNK, next + first, stride);
    if (whole == n) return;
    int8_t padded[KT_OCTET * KT_CHUNK];
    step_by_fields(sampler, stream, trials, h, octets, whole, (int)(n - whole), padded, KT_CHUNK);
    for (int k = 0; k < trials; k++)
        memcpy(next + k * stride + whole, padded + k * KT_CHUNK, (size_t)(n - whole));
}

bool kt_goes_abreast(const kinetic_sampler *sampler, const double *h) {
    if (sampler->counting && !h) return !sampler->counting->has_diagonals;
    return sampler->kernels->add_octets != NULL;
}

void kt_sweep_abreast(const kinetic_sampler *sampler, const kt_stream *stream, int trials,
                      const double *h, const int8_t *now, int8_t *next, int64_t stride,
                      kt_abreast *spare) {
    const int8_t *states[KT_ABREAST];
    for (int k = 0; k < KT_ABREAST; k++) states[k] = now + kt_min(k, trials - 1) * stride;
    if (kt_can_count(sampler, h)) {
        kt_count_abreast(sampler, stream, trials, states, next, stride, spare);
        return;
    }
    for (int k = 0; k < trials; k += KT_OCTET) {
        const kt_stream own = {stream->seed, stream->trial + (uint64_t)k, stream->time};
        sweep_octet(sampler, &own, (int)kt_min(KT_OCTET, trials - k), h, states + k,
                    next + k * stride, stride, (int8_t *)spare);
    }
}

static bool valid_trial(int64_t trial) { return trial >= 0 && trial <= UINT32_MAX; }

kinetic_status kinetic_random_state(int64_t n, uint64_t seed, int64_t trial, int8_t *state) {
    if (!state) return KINETIC_ERROR_NULL;
    if (n < 1 || n > INT32_MAX || !valid_trial(trial)) return KINETIC_ERROR_SIZE;
    const kt_stream before_time_zero = {seed, (uint64_t)trial, UINT64_MAX};
    uint32_t noise[KT_CHUNK];
    for (int64_t first = 0; first < n; first += KT_CHUNK) {
        int count = (int)kt_min(KT_CHUNK, n - first);
        kt_sweep_portable.draw(&before_time_zero, first, count, noise);
        for (int i = 0; i < count; i++) state[first + i] = noise[i] >> 31 ? 1 : -1;
    }
    return KINETIC_OK;
}

kinetic_status kt_check_run(int64_t n, int64_t trial, int64_t time, int64_t steps, const double *h,
                            int64_t h_stride, const int8_t *state) {
    if (!valid_trial(trial) || time < 0 || steps < 0 || steps > INT64_MAX - time ||
        (h && h_stride != 0 && h_stride < n))
        return KINETIC_ERROR_SIZE;
    int bad = 0;
    for (int64_t i = 0; i < n; i++) bad |= abs(state[i]) != 1;
    for (int64_t k = 0; h && k < (h_stride ? steps : 1); k++)
        for (int64_t i = 0; i < n; i++) bad |= !isfinite(h[k * h_stride + i]);
    return bad ? KINETIC_ERROR_VALUE : KINETIC_OK;
}

kinetic_status kinetic_sampler_run(const kinetic_sampler *sampler, uint64_t seed, int64_t trial,
                                   int64_t time, int64_t steps, const double *h, int64_t h_stride,
                                   int8_t *state, int8_t *trajectory) {
    return kinetic_sampler_run_updating(sampler, 1, seed, trial, time, steps, h, h_stride, state,
                                        trajectory);
}

kinetic_status kinetic_sampler_run_updating(const kinetic_sampler *sampler, double update,
                                            uint64_t seed, int64_t trial, int64_t time,
                                            int64_t steps, const double *h, int64_t h_stride,
                                            int8_t *state, int8_t *trajectory) {
    if (!sampler || !state) return KINETIC_ERROR_NULL;
    if (update != KINETIC_SEQUENTIAL && !(update > 0 && update <= 1)) return KINETIC_ERROR_VALUE;
    const int64_t n = sampler->n;
    const kinetic_status status = kt_check_run(n, trial, time, steps, h, h_stride, state);
    if (status != KINETIC_OK) return status;
    int8_t *spare = trajectory ? NULL : malloc((size_t)n);
    if (!trajectory && !spare) return KINETIC_ERROR_MEMORY;

    kinetic_sampler own = *sampler; /* which other threads may be using */
    const bool is_long = steps >= KT_WORTH_ROUTES && !h && update != KINETIC_SEQUENTIAL;
    own.routed = is_long ? kt_plan_routes(sampler) : NULL;
    const int8_t *now = state;
    for (int64_t k = 0; k < steps; k++) {
        int8_t *next = trajectory ? trajectory + k * n : now == state ? spare : state;
        kt_stream stream = {seed, (uint64_t)trial, (uint64_t)(time + k)};
        kt_sweep(&own, &stream, update, h ? h + k * h_stride : NULL, now, next, 0, n);
        now = next;
    }
    memmove(state, now, (size_t)n);
    kt_free_counting(own.routed);
    free(spare);
    return KINETIC_OK;
}
