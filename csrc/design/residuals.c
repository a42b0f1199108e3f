/* Fields, means and residuals, a span of transitions at a time. */
#include "residuals.h"

static const uint8_t *bits_of(const kt_design *design, const uint8_t *rows, int64_t spin,
                              const kt_span *span) {
    return rows + spin * design->stride + span->first / 8;
}

void kt_add_input(const kt_kernels *kernels, const kt_design *design, const kt_span *span,
                  int64_t input, float weight, float *x) {
    const float where_set = weight * design->signs[input];
    for (int64_t t = 0; t < span->count; t++) x[t] -= where_set;
    kernels->add_where(span->count, bits_of(design, design->inputs, input, span), 2 * where_set, x);
}

void kt_add_offsets(const kt_fitted *model, int64_t spin, const kt_span *span, float sign,
                    float *x) {
    const kt_design *design = &model->design;
    const kt_contexts *contexts = &design->contexts;
    const int64_t count = kt_min(span->count, design->transitions - span->first);
    for (int64_t t = 0; design->n_slots && t < count; t++) {
        const int32_t slot = contexts->slots[contexts->numbers[span->first + t]];
        x[t] += sign * (float)model->offsets[spin * design->n_slots + slot];
    }
}

static void add_contexts(const kt_fitted *model, int64_t spin, kt_span *span) {
    const kt_design *design = &model->design;
    const kt_contexts *contexts = &design->contexts;
    const int64_t count = kt_min(span->count, design->transitions - span->first);
    const int64_t n_covariates = design->n_covariates;
    const int32_t *numbers = contexts->numbers + span->first;
    const double *weights = model->weights + model->starts[spin] + design->intercept;
    float *restrict fields = span->fields;
    for (int64_t c = 0; c < n_covariates; c++) {
        const double weight = weights[c], *values = contexts->covariates + c;
        if (contexts->covariate_columns) {
            values = contexts->covariate_columns + c * 8 * design->stride + span->first;
            for (int64_t t = 0; t < count; t++) fields[t] += (float)(weight * values[t]);
        } else {
            for (int64_t t = 0; t < count; t++)
                fields[t] += (float)(weight * values[numbers[t] * n_covariates]);
        }
    }
    kt_add_offsets(model, spin, span, 1, fields);
}

void kt_predict_span(const kt_kernels *kernels, const kt_fitted *model, int64_t spin, int64_t first,
                     int64_t length, kt_span *span) {
    const kt_design *design = &model->design;
    span->first = first;
    span->count = kt_min(KT_SPAN, kt_ceil_div(length - first, KT_BLOCK) * KT_BLOCK);
    const int64_t begin = model->starts[spin] + design->intercept + design->n_covariates;
    const int64_t end = model->starts[spin + 1];

    double without_bits = design->intercept ? model->weights[model->starts[spin]] : 0;
    for (int64_t e = begin; e < end; e++)
        without_bits -= model->weights[e] * design->signs[model->inputs[e]];
    for (int64_t t = 0; t < span->count; t++) span->fields[t] = (float)without_bits;
    for (int64_t e = begin; e < end; e++)
        kernels->add_where(span->count, bits_of(design, design->inputs, model->inputs[e], span),
                           (float)(2 * model->weights[e] * design->signs[model->inputs[e]]),
                           span->fields);
    if (design->contexts.numbers) add_contexts(model, spin, span);
    kernels->tanh_singles(span->count, span->fields, span->means);
}

void kt_fill_span(const kt_kernels *kernels, const kt_fitted *model, int64_t spin, int64_t first,
                  int64_t length, kt_span *span) {
    const kt_design *design = &model->design;
    kt_predict_span(kernels, model, spin, first, length, span);
    const int64_t count = span->count;
    for (int64_t t = 0; t < count; t++) {
        span->values[t] = -1 - span->means[t];
        span->variances[t] = (1 - span->means[t]) * (1 + span->means[t]);
    }
    kernels->add_where(count, bits_of(design, design->targets, spin, span), 2, span->values);
    if (design->left_out) {
        float used[KT_SPAN];
        for (int64_t t = 0; t < count; t++) used[t] = 1;
        kernels->add_where(count, bits_of(design, design->left_out, spin, span), -1, used);
        for (int64_t t = 0; t < count; t++)
            span->values[t] *= used[t], span->variances[t] *= used[t];
    }
    for (int64_t t = length - first; t < count; t++) span->values[t] = span->variances[t] = 0;
}

void kt_residuals(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length,
                  float *fields, float *values, float *variances) {
    kt_span span;
    for (int64_t first = 0; first < length && !kt_halted_at(work, first / KT_SPAN);
         first += KT_SPAN) {
        kt_fill_span(work->kernels, model, spin, first, length, &span);
        const size_t bytes = (size_t)kt_min(span.count, length - first) * sizeof(float);
        if (fields) memcpy(fields + first, span.fields, bytes);
        if (values) memcpy(values + first, span.values, bytes);
        if (variances) memcpy(variances + first, span.variances, bytes);
    }
}
