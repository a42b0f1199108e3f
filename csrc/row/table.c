/* The memory of a row's table: one allocation for all its columns. */
#include "row.h"

bool kt_allocate_table(kt_work *work, int64_t count, kt_table *table) {
    const int64_t patterns = table->patterns = kt_ceil_div(count, 8) * 8;
    table->n_codes = kt_ceil_div(table->n_inputs, 8);
    const int64_t covariates = table->covariates ? 0 : table->n_reals - table->intercept;
    const int64_t doubles = (2 + covariates) * patterns + table->n_inputs;
    const int64_t slots = table->n_slots && !table->slots ? patterns : 0;
    table->bytes = 8 * doubles + 4 * slots + table->n_codes * patterns;
    table->memory = work->out_of_memory ? NULL : kt_allocate(table->bytes, 1);
    work->out_of_memory = !table->memory;
    if (!table->memory) return false;

    table->ups = memset(table->memory, 0, (size_t)table->bytes);
    table->downs = table->ups + patterns;
    if (covariates) table->covariates = table->downs + patterns;
    table->signs = table->downs + (1 + covariates) * patterns;
    int32_t *after_doubles = (int32_t *)(table->signs + table->n_inputs);
    if (slots) table->slots = after_doubles;
    table->codes = (uint8_t *)(after_doubles + slots);
    return true;
}

void kt_free_table(kt_table *table) {
    kt_free(table->memory);
    kt_free(table->remembered);
    *table = (kt_table){0};
}
