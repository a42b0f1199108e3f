/* The likelihood of a dense model: packing, checks, and the loop over blocks of rows. */
#include "likelihood.h"

#include <math.h>

/* One code per transition from up to `count` rows of bits, starting at row `first`. */
static void read_codes(const kinetic_likelihood *data, const uint8_t *bits, int64_t stride,
                       int64_t first, int count, uint8_t *codes) {
    const uint8_t *rows[8] = {0};
    for (int r = 0; r < count && first + r < data->n; r++) rows[r] = bits + (first + r) * stride;
    data->kernels->transpose(rows, 0, kt_ceil_div(data->transitions, KT_BLOCK), codes);
}

kinetic_status kt_likelihood_from_bits(int64_t n, int64_t transitions, int64_t stride,
                                       const uint8_t *before, const uint8_t *after,
                                       kinetic_likelihood **likelihood) {
    const kt_kernels *kernels = kt_select_kernels();
    const int per_pass = kernels->codes_per_pass, lanes = kernels->lanes;
    const int64_t M = transitions, passes = kt_ceil_div(n, per_pass * kernels->code_bits);
    const int bits = (int)kt_ceil_div(n, passes * per_pass);

    kinetic_likelihood *data = *likelihood = malloc(sizeof *data);
    if (!data) return KINETIC_ERROR_MEMORY;
    *data = (kinetic_likelihood){
        .kernels = kernels, .n = n, .transitions = M, .passes = passes, .bits = bits,
        /* Long spans repay the tables of many passes; short ones spare a small model's cache. */
        .span = passes > 4 ? 5120 : 1280,
        .codes = kt_allocate(passes * per_pass * M, sizeof(uint16_t)),
        .targets = kt_allocate(kt_ceil_div(n, lanes) * M, 1),
    };
    uint8_t *codes = kt_allocate(M + KT_BLOCK, 1);
    if (!data->codes || !data->targets || !codes) {
        kt_free(codes);
        kinetic_likelihood_destroy(data);
        *likelihood = NULL;
        return KINETIC_ERROR_MEMORY;
    }
    for (int64_t pass = 0; pass < passes; pass++)
        for (int c = 0; c < per_pass; c++) {
            read_codes(data, before, stride, (pass * per_pass + c) * bits, bits, codes);
            uint16_t *offsets = data->codes + pass * M * per_pass + c;
            for (int64_t t = 0; t < M; t++)
                offsets[t * per_pass] = (uint16_t)(((c << bits) + codes[t]) * lanes);
        }
    for (int64_t first = 0; first < n; first += lanes) {
        read_codes(data, after, stride, first, lanes, codes);
        memcpy(data->targets + first / lanes * M, codes, (size_t)M);
    }
    kt_free(codes);
    return KINETIC_OK;
}

kinetic_status kinetic_likelihood_create(int64_t n, int64_t trials, int64_t length,
                                         const int8_t *spins, kinetic_likelihood **likelihood) {
    if (likelihood) *likelihood = NULL;
    if (!likelihood || !spins) return KINETIC_ERROR_NULL;
    if (n < 1 || n > INT32_MAX || trials < 1 || length < 2 ||
        trials > INT64_MAX / KT_BLOCK / n / length)
        return KINETIC_ERROR_SIZE;

    const int64_t M = trials * (length - 1), stride = kt_ceil_div(M, KT_BLOCK) * (KT_BLOCK / 8);
    uint8_t *before = calloc(2 * (size_t)n, (size_t)stride);
    if (!before) return KINETIC_ERROR_MEMORY;
    uint8_t *after = before + n * stride;
    bool valid = true;
    for (int64_t t = 0; t < M; t++) {
        const int8_t *now = spins + (t + t / (length - 1)) * n, *next = now + n;
        for (int64_t i = 0; i < n; i++) {
            valid &= abs(now[i]) == 1 && abs(next[i]) == 1;
            before[i * stride + t / 8] |= (uint8_t)((now[i] > 0) << t % 8);
            after[i * stride + t / 8] |= (uint8_t)((next[i] > 0) << t % 8);
        }
    }
    kinetic_status status = valid ? kt_likelihood_from_bits(n, M, stride, before, after, likelihood)
                                  : KINETIC_ERROR_VALUE;
    free(before);
    return status;
}

void kinetic_likelihood_destroy(kinetic_likelihood *likelihood) {
    if (!likelihood) return;
    kt_free(likelihood->codes);
    kt_free(likelihood->targets);
    free(likelihood);
}

bool kt_finite_when_scaled(int64_t count, const double *values, double beta) {
    int bad = 0;
    for (int64_t k = 0; k < count; k++) bad |= !isfinite(beta * values[k]);
    return !bad;
}

kinetic_status kinetic_likelihood_evaluate(const kinetic_likelihood *likelihood, const double *J,
                                           const double *h, double beta, int64_t begin, int64_t end,
                                           double *value, double *dJ, double *dh) {
    if (!likelihood || !J || !value) return KINETIC_ERROR_NULL;
    const int64_t n = likelihood->n, lanes = likelihood->kernels->lanes;
    if (begin < 0 || begin > end || end > n) return KINETIC_ERROR_SIZE;
    if (!kt_finite_when_scaled((end - begin) * n, J + begin * n, beta) ||
        (h && !kt_finite_when_scaled(end - begin, h + begin, beta)))
        return KINETIC_ERROR_VALUE;

    int64_t vectors = 2 * kt_padded_inputs(likelihood) + likelihood->span;
    double *scratch = kt_allocate(vectors * lanes, sizeof *scratch);
    if (!scratch) return KINETIC_ERROR_MEMORY;
    *value = 0;
    for (int64_t first = begin - begin % lanes; first < end; first += lanes)
        *value += likelihood->kernels->dense_rows(likelihood, first, kt_max(first, begin),
                                                  kt_min(first + lanes, end), J, h, beta, dJ, dh,
                                                  scratch);
    kt_free(scratch);
    return isnan(*value) ? KINETIC_ERROR_VALUE : KINETIC_OK;
}
