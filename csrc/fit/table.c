/* A row's table: its distinct patterns as columns, which the kernels sweep. */
#include "fit.h"

void kt_input_rows(const kt_design *design, int64_t count, const int64_t *inputs,
                   const uint8_t *rows[8]) {
    for (int r = 0; r < 8; r++)
        rows[r] = r < count ? design->inputs + inputs[r] * design->stride : NULL;
}

static bool allocate_columns(kt_work *work, const kt_design *design, int64_t count,
                             kt_table *table) {
    const int64_t U = table->patterns = kt_ceil_div(count, 8) * 8;
    const int64_t doubles = (2 + design->n_covariates) * U + table->n_inputs + table->n_slots;
    const int64_t slots = table->n_slots ? U : 0;
    const int64_t bytes = 8 * doubles + 4 * slots + table->n_codes * U;
    table->ups = work->out_of_memory ? NULL : kt_allocate(bytes, 1);
    work->out_of_memory = !table->ups;
    if (!table->ups) return false;
    memset(table->ups, 0, (size_t)bytes);
    table->downs = table->ups + U;
    table->covariates = table->downs + U;
    table->signs = table->covariates + design->n_covariates * U;
    table->offsets = table->signs + table->n_inputs;
    table->slots = (int32_t *)(table->offsets + table->n_slots);
    table->codes = (uint8_t *)(table->slots + slots);
    for (int64_t j = 0; j < table->n_inputs; j++) table->signs[j] = design->signs[table->inputs[j]];
    return true;
}

static void fill_columns(const kt_design *design, const kt_patterns *found, kt_table *table) {
    const int64_t U = table->patterns, count = found->count, words = found->words;
    for (int64_t u = 0; u < count; u++)
        table->downs[u] = found->outcomes[2 * u], table->ups[u] = found->outcomes[2 * u + 1];
    for (int64_t c = 0; c < table->n_codes; c++) {
        const uint64_t *word = found->keys + c / 8;
        uint8_t *restrict codes = table->codes + c * U;
        for (int64_t u = 0; u < count; u++) codes[u] = (uint8_t)(word[u * words] >> c % 8 * 8);
    }
    for (int64_t u = 0; design->contexts && u < count; u++) {
        const int64_t context = (int64_t)(found->keys[u * words + words - 1] >> 32);
        for (int64_t r = 0; r < design->n_covariates; r++)
            table->covariates[r * U + u] = design->covariates[context * design->n_covariates + r];
        if (table->n_slots) table->slots[u] = design->slots[context];
    }
    if (design->given_offsets)
        memcpy(table->offsets, design->given_offsets + table->target * table->n_slots,
               (size_t)table->n_slots * sizeof *table->offsets);
    else if (table->n_slots) table->slot_precision = design->slot_precision[table->target];
}

/* Make every transition its own pattern. */
static void list_transitions(kt_work *work, const kt_design *design, kt_table *table) {
    const int64_t M = design->transitions, blocks = kt_ceil_div(M, KT_BLOCK);
    uint8_t *up = KT_TAKE(work, uint8_t, blocks * KT_BLOCK);
    if (!allocate_columns(work, design, blocks * KT_BLOCK, table)) return;
    const uint8_t *rows[8] = {design->targets + table->target * design->stride};
    work->kernels->transpose(rows, 0, blocks, up);
    for (int64_t t = 0; t < M; t++) table->ups[t] = up[t], table->downs[t] = 1 - up[t];
    for (int64_t t = 0; table->outcome && t < M; t++) table->outcome[t] = (uint32_t)(2 * t + up[t]);
    for (int64_t c = 0; c < table->n_codes; c++) {
        kt_input_rows(design, table->n_inputs - 8 * c, table->inputs + 8 * c, rows);
        work->kernels->transpose(rows, 0, blocks, table->codes + c * table->patterns);
    }
}

void kt_build_table(kt_work *work, const kt_design *design, int64_t target, int64_t n_inputs,
                    const int64_t *inputs, bool traced, kt_table *table) {
    const int mark = work->taken;
    *table = (kt_table){
        .target = target, .n_inputs = n_inputs, .inputs = inputs, .intercept = design->intercept,
        .n_reals = design->intercept + design->n_covariates, .n_codes = kt_ceil_div(n_inputs, 8),
        .n_slots = design->n_slots,
        .outcome = traced ? kt_allocate(8 * design->stride, sizeof *table->outcome) : NULL,
    };
    kt_patterns found;
    work->out_of_memory |= traced && !table->outcome;
    if (!kt_count_patterns(work, design, table, &found)) list_transitions(work, design, table);
    else if (allocate_columns(work, design, found.count, table))
        fill_columns(design, &found, table);
    work->taken = mark;
}

void kt_free_table(kt_table *table) {
    kt_free(table->ups);
    kt_free(table->outcome);
    *table = (kt_table){0};
}
