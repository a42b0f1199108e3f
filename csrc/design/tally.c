/* Count where candidates have their bits, pattern by pattern. */
#include "design.h"

/* The sum of the row's outcomes, +1 or -1, over the transitions at which `input` has its bit. */
static double outcome_sum(const kt_kernels *kernels, const kt_design *design, int64_t target,
                          int64_t input) {
    const int64_t stride = design->stride, own = target * stride;
    const uint8_t *bits = design->inputs + input * stride;
    int64_t count = design->input_counts[input];
    if (design->left_out) count -= kernels->count_both(bits, design->left_out + own, stride);
    return (double)(2 * kernels->count_both(bits, design->targets + own, stride) - count);
}

/* Following the trace costs a step wherever one of eight candidates has its bit. Popcounts cost a
 * pass over the bits for each code instead, which is less if the row has few inputs. */
static bool prefers_popcounts(const kt_kernels *kernels, const kt_design *design,
                              const kt_bit_row *row, int64_t count, const int64_t *candidates) {
    enum { CODES_PER_LANE = 4 }; /* that cost as much as a step at every transition */
    if (count == 0 || row->n_inputs >= KT_FEW_ROWS) return false;
    int64_t bits = 0;
    for (int64_t i = 0; i < count; i++) bits += design->input_counts[candidates[i]];
    const int64_t steps = kt_min(8 * bits / count, design->transitions);
    return (design->transitions << row->n_inputs) <= CODES_PER_LANE * kernels->lanes * steps;
}

/* Return a row of bits for each code of the row's inputs, set where they spell it. */
static const uint8_t *mark_codes(kt_work *work, const kt_design *design, const kt_bit_row *row) {
    const int64_t stride = design->stride;
    uint8_t *marks = KT_TAKE(work, uint8_t, stride << row->n_inputs);
    if (!marks) return NULL;
    memset(marks, 0xFF, (size_t)stride);
    for (int64_t j = 0; j < row->n_inputs; j++) {
        const uint8_t *input = design->inputs + row->inputs[j] * stride;
        for (int64_t code = 0; code < 1 << j; code++) {
            uint8_t *restrict off = marks + code * stride, *restrict on = off + (stride << j);
            for (int64_t b = 0; b < stride; b++) on[b] = off[b] & input[b], off[b] &= ~input[b];
        }
    }
    return marks;
}

/* Count the bits of `count` rows, at most eight, within the marks of each pattern that occurs. */
static void tally_by_popcounts(kt_tally *tally, const uint8_t *marks, int64_t stride, int count,
                               const uint8_t *const rows[8]) {
    const kt_table *table = tally->row->table;
    for (int64_t u = 0; u < table->patterns; u += KT_PAIR_ROWS) {
        const uint8_t *patterns[KT_PAIR_ROWS], *columns[KT_PAIR_COLUMNS];
        bool occurs[KT_PAIR_ROWS], any_occurs = false;
        for (int a = 0; a < KT_PAIR_ROWS; a++) {
            patterns[a] = marks + table->codes[u + a] * stride;
            any_occurs |= occurs[a] = table->ups[u + a] + table->downs[u + a] > 0;
        }
        for (int i = 0; any_occurs && i < count; i += KT_PAIR_COLUMNS) {
            int64_t both[KT_PAIR_ROWS][KT_PAIR_COLUMNS] = {{0}};
            for (int b = 0; b < KT_PAIR_COLUMNS; b++) columns[b] = rows[kt_min(i + b, count - 1)];
            tally->row->work->kernels->count_pairs(patterns, columns, stride, both);
            for (int a = 0; a < KT_PAIR_ROWS; a++)
                for (int b = 0; occurs[a] && b < KT_PAIR_COLUMNS; b++)
                    tally->counts[u + a][i + b] = (uint32_t)both[a][b];
        }
    }
}

void kt_tally_candidates(kt_tally *tally, const kt_design *design, const kt_bit_row *row,
                         int64_t count, const int64_t *candidates, kt_derivatives *derivatives) {
    kt_work *work = tally->row->work;
    /* Whether the row's inputs alone tell a transition's pattern. */
    const bool is_plain = !design->contexts.numbers && !design->left_out;
    const bool one_pattern = is_plain && row->n_inputs == 0;
    const bool by_popcounts = is_plain && !one_pattern &&
                              prefers_popcounts(work->kernels, design, row, count, candidates);
    const uint8_t *marks = by_popcounts ? mark_codes(work, design, row) : NULL;
    for (int64_t first = 0; first < count && !kt_halted(work); first += 8) {
        const int octet = (int)kt_min(8, count - first);
        const uint8_t *rows[8];
        kt_input_rows(design, octet, candidates + first, rows);
        if (marks) tally_by_popcounts(tally, marks, design->stride, octet, rows);
        else if (!one_pattern)
            work->kernels->tally(rows, design->transitions, row->trace, tally->counts);
        for (int i = 0; i < octet; i++) {
            const int64_t input = candidates[first + i];
            if (one_pattern) tally->counts[0][i] = (uint32_t)design->input_counts[input];
            tally->outcome_sums[i] = outcome_sum(work->kernels, design, row->target, input);
            tally->signs[i] = design->signs[input];
        }
        kt_read_tally(tally, octet, derivatives + first);
    }
}
