/* Merge the transitions at which a row sees the same inputs and regressors.
 *
 * A pattern's key is a few 64-bit words: the codes of its inputs, eight to a word, and if the design
 * has contexts, its context in the upper half of the last word. */
#include "fit.h"

enum { DIRECT_INPUTS = 11 }; /* up to here, counting every possible pattern beats hashing */

typedef struct {
    int64_t count, words;
    uint64_t *keys;       /* [pattern][word] */
    uint32_t *outcomes;   /* [pattern][down, up] */
} patterns;

void kt_input_rows(const kt_design *design, int64_t count, const int64_t *inputs,
                   const uint8_t *rows[8]) {
    for (int r = 0; r < 8; r++)
        rows[r] = r < count ? design->inputs + inputs[r] * design->stride : NULL;
}

/* ---- Few inputs: the target's bit and the inputs' bits are the index of a counter ------------ */

static void count_directly(kt_work *work, const kt_design *design, const kt_table *table,
                           patterns *found) {
    enum { COPIES = 4 }; /* of each counter, as a frozen system hits one again and again */
    const int64_t M = design->transitions, k = table->n_inputs, size = (int64_t)2 << k;
    uint32_t(*counts)[COPIES] = kt_take(work, size, sizeof *counts);
    *found = (patterns){size / 2, 1, KT_TAKE(work, uint64_t, size / 2), KT_TAKE(work, uint32_t, size)};
    if (work->out_of_memory) return;

    const uint8_t *rows[9] = {design->targets + table->target * design->stride}, *more[8];
    kt_input_rows(design, k, table->inputs, rows + 1);
    kt_input_rows(design, k - 7, table->inputs + kt_min(k, 7), more);
    memset(counts, 0, (size_t)size * sizeof *counts);
    uint8_t low[KT_BLOCK], high[KT_BLOCK] = {0};
    for (int64_t first = 0; first < M; first += KT_BLOCK) {
        uint32_t spare[KT_BLOCK], *index = table->outcome ? table->outcome + first : spare;
        work->kernels->transpose(rows, first / 8, 1, low);
        if (more[0]) work->kernels->transpose(more, first / 8, 1, high);
        for (int t = 0; t < KT_BLOCK; t++) index[t] = low[t] | (uint32_t)high[t] << 8;
        for (int t = 0; t < KT_BLOCK; t += COPIES)
            KT_UNROLL for (int c = 0; c < COPIES; c++) counts[index[t + c]][c]++;
    }
    counts[0][0] -= (uint32_t)(kt_ceil_div(M, KT_BLOCK) * KT_BLOCK - M); /* the padding */

    for (int64_t key = 0; key < size / 2; key++) found->keys[key] = (uint64_t)key;
    for (int64_t i = 0; i < size; i++)
        found->outcomes[i] = counts[i][0] + counts[i][1] + counts[i][2] + counts[i][3];
}

/* ---- Many inputs, or contexts ----------------------------------------------------------------
 * Where no input has its bit, the transition is silent, and its pattern is simply its context.
 * Only the others go through a hash set, so rare events cost in proportion to their number. */

typedef struct {
    patterns *found;
    int64_t n_silent;
    uint32_t *cells; /* a pattern, or 0 if empty; probed linearly */
    int bits;
} pattern_set;

KT_INLINE uint64_t first_cell(const pattern_set *set, int64_t words, const uint64_t *key) {
    uint64_t hash = 0;
    for (int64_t w = 0; w < words; w++) {
        hash = (hash ^ key[w]) * 0x9E3779B97F4A7C15u;
        hash ^= hash >> 32;
    }
    return hash * 0xD6E8FEB86659FD93u >> (64 - set->bits);
}

KT_INLINE uint32_t *probe(const pattern_set *set, int64_t words, const uint64_t *key, uint64_t at) {
    for (const uint64_t mask = ((uint64_t)1 << set->bits) - 1;; at = (at + 1) & mask) {
        uint32_t *cell = set->cells + at;
        const uint64_t *held = set->found->keys + *cell * words;
        uint64_t differ = 0;
        for (int64_t w = 0; w < words; w++) differ |= held[w] ^ key[w];
        if ((differ < *cell ? differ : *cell) == 0) return cell; /* equal or empty, in one branch */
    }
}

static void resize(pattern_set *set, int bits) {
    const int64_t words = set->found->words;
    set->bits = bits;
    memset(set->cells, 0, sizeof *set->cells << bits);
    for (int64_t u = set->n_silent; u < set->found->count; u++) {
        const uint64_t *key = set->found->keys + u * words;
        *probe(set, words, key, first_cell(set, words, key)) = (uint32_t)u;
    }
}

/* Count `count` transitions with these keys and target bits; each bit becomes an outcome. */
KT_INLINE void count_keys(pattern_set *set, int64_t words, int count, const uint64_t *keys,
                          uint32_t *outcome) {
    patterns *found = set->found;
    uint64_t cells[KT_BLOCK];
    for (int i = 0; i < count; i++) {
        cells[i] = first_cell(set, words, keys + i * words);
        KT_PREFETCH(set->cells + cells[i]);
    }
    /* Whether a pattern is new cannot be predicted, so each is written as if it were. */
    int64_t next = found->count;
    for (int i = 0; i < count; i++) {
        uint32_t *cell = probe(set, words, keys + i * words, cells[i]), fresh = *cell == 0;
        for (int64_t w = 0; w < words; w++) found->keys[next * words + w] = keys[i * words + w];
        *cell |= -fresh & (uint32_t)next;
        outcome[i] += 2 * *cell;
        next += fresh;
    }
    memset(found->outcomes + 2 * found->count, 0, 2 * (size_t)(next - found->count) * sizeof *outcome);
    found->count = next;
    for (int i = 0; i < count; i++) found->outcomes[outcome[i]]++;
}

KT_INLINE uint32_t bit_at(const uint8_t *bits, int t) { return bits[t >> 3] >> (t & 7) & 1; }

/* List the block's transitions that are not silent, and count the silent ones that are up. */
static int split_block(const kt_design *design, const kt_table *table, int64_t first,
                       const int32_t *contexts, uint32_t *silent, int active[KT_BLOCK]) {
    const int64_t own = table->target * design->stride + first / 8;
    uint64_t busy[KT_BLOCK / 64] = {0};
    for (int w = 0; design->exceptions && w < KT_BLOCK / 64; w++)
        busy[w] = kt_load64(design->exceptions + own + 8 * w);
    for (int64_t j = 0; j < table->n_inputs; j++)
        for (int w = 0; w < KT_BLOCK / 64; w++)
            busy[w] |= kt_load64(design->inputs + table->inputs[j] * design->stride + first / 8 + 8 * w);
    int count = 0;
    for (int w = 0; w < KT_BLOCK / 64; w++) {
        for (uint64_t up = kt_load64(design->targets + own + 8 * w) & ~busy[w]; up; up &= up - 1) {
            uint32_t *pair = silent + 2 * (int64_t)contexts[64 * w + kt_lowest_bit(up)];
            pair[0]--, pair[1]++;
        }
        for (; busy[w]; busy[w] &= busy[w] - 1) active[count++] = 64 * w + kt_lowest_bit(busy[w]);
    }
    return count;
}

static void write_codes(kt_work *work, const kt_design *design, const kt_table *table, int64_t first,
                        int count, const int *active, int64_t words, uint64_t *keys) {
    memset(keys, 0, (size_t)(count * words) * sizeof *keys);
    for (int64_t c = 0; 8 * c < table->n_inputs; c++) {
        const uint8_t *rows[8];
        uint8_t codes[KT_BLOCK];
        kt_input_rows(design, table->n_inputs - 8 * c, table->inputs + 8 * c, rows);
        work->kernels->transpose(rows, first / 8, 1, codes);
        uint64_t *word = keys + c / 8, place = (uint64_t)1 << c % 8 * 8;
        for (int i = 0; i < count; i++) word[i * words] |= codes[active[i]] * place;
    }
}

/* Whether the inputs, were they independent, would rarely show a pattern twice. */
static bool too_varied(const kt_design *design, const kt_table *table) {
    double repeats = (double)design->transitions;
    for (int64_t j = 0; j < table->n_inputs && repeats > 0.5; j++) {
        double share = (double)design->input_counts[table->inputs[j]] / (double)design->transitions;
        repeats *= 1 - 2 * share * (1 - share);
    }
    return repeats <= 0.5;
}

/* Gives up, returning false, if the first block confirms that there is little to merge. */
static bool count_by_hashing(kt_work *work, const kt_design *design, const kt_table *table,
                             patterns *found) {
    static const int32_t one_context[KT_BLOCK] = {0};
    const int64_t M = design->transitions, S = design->n_contexts;
    const int64_t words = kt_ceil_div(table->n_inputs + (design->contexts ? 32 : 0), 64);
    int bits = 10;
    while ((int64_t)1 << bits < 2 * (M + KT_BLOCK)) bits++;
    /* These are sized for the worst case, but only the pages in use are touched. */
    *found = (patterns){S, words, KT_TAKE(work, uint64_t, (S + M + 1) * words),
                        KT_TAKE(work, uint32_t, 2 * (S + M))};
    pattern_set set = {found, S, KT_TAKE(work, uint32_t, (int64_t)2 << bits), 0};
    uint64_t *keys = KT_TAKE(work, uint64_t, KT_BLOCK * words);
    if (S + M > INT32_MAX) work->out_of_memory = true;
    if (work->out_of_memory) return true;

    resize(&set, 10);
    memset(found->keys, 0, (size_t)(S * words) * sizeof *keys);
    for (int64_t s = 0; s < S; s++) {
        found->keys[s * words + words - 1] = (uint64_t)s << 32;
        found->outcomes[2 * s] = (uint32_t)design->context_sizes[s], found->outcomes[2 * s + 1] = 0;
    }
    int64_t exception = design->exceptions ? design->exception_starts[table->target] : 0;
    for (int64_t first = 0; first < M; first += KT_BLOCK) {
        if (first == KT_BLOCK) {
            if (found->count > 0.9 * KT_BLOCK && !design->contexts && too_varied(design, table)) return false;
            resize(&set, (int)kt_min(bits + 1, 17));
        }
        if (2 * (found->count - S + KT_BLOCK) > (int64_t)1 << set.bits) resize(&set, set.bits + 2);
        const int64_t own = table->target * design->stride + first / 8;
        const int32_t *contexts = design->contexts ? design->contexts + first : one_context;
        int active[KT_BLOCK], count = split_block(design, table, first, contexts, found->outcomes, active);
        uint32_t outcome[KT_BLOCK];
        if (count) write_codes(work, design, table, first, count, active, words, keys);
        for (int i = 0; i < count; i++) outcome[i] = bit_at(design->targets + own, active[i]);
        if (!design->contexts) found->outcomes[0] -= (uint32_t)count;
        for (int i = 0; design->contexts && i < count; i++) {
            int64_t context = contexts[active[i]];
            found->outcomes[2 * context]--;
            if (design->exceptions && bit_at(design->exceptions + own, active[i]))
                context = design->exception_contexts[exception++];
            keys[i * words + words - 1] |= (uint64_t)context << 32;
        }
        /* A constant width lets the compiler unroll the common case. */
        if (words == 1) count_keys(&set, 1, count, keys, outcome);
        else count_keys(&set, words, count, keys, outcome);

        if (!table->outcome) continue;
        uint32_t *restrict traced = table->outcome + first;
        for (int t = 0, end = (int)kt_min(KT_BLOCK, M - first); t < end; t++)
            traced[t] = 2 * (uint32_t)contexts[t];
        for (int base = 0; base < KT_BLOCK; base += 64)
            for (uint64_t up = kt_load64(design->targets + own + base / 8); up; up &= up - 1)
                traced[base + kt_lowest_bit(up)]++;
        for (int i = 0; i < count; i++) traced[active[i]] = outcome[i];
    }
    return true;
}

/* ---- The table ------------------------------------------------------------------------------- */

/* Remove the patterns that never occur, if they are enough to repay renumbering the outcomes. */
static void drop_unseen(kt_work *work, int64_t transitions, patterns *found, uint32_t *outcome) {
    int64_t unseen = 0, kept = 0;
    for (int64_t u = 0; u < found->count; u++)
        unseen += !(found->outcomes[2 * u] | found->outcomes[2 * u + 1]);
    if (unseen * 200 <= (outcome ? transitions : 0)) return;
    uint32_t *renumbered = KT_TAKE(work, uint32_t, 2 * found->count);
    for (int64_t u = 0; renumbered && u < found->count; u++) {
        const uint32_t down = found->outcomes[2 * u], up = found->outcomes[2 * u + 1];
        for (int64_t w = 0; w < found->words; w++)
            found->keys[kept * found->words + w] = found->keys[u * found->words + w];
        found->outcomes[2 * kept] = down, found->outcomes[2 * kept + 1] = up;
        renumbered[2 * u] = (uint32_t)(2 * kept), renumbered[2 * u + 1] = (uint32_t)(2 * kept + 1);
        kept += down || up;
    }
    found->count = kept;
    for (int64_t t = 0; renumbered && outcome && t < transitions; t++)
        outcome[t] = renumbered[outcome[t]];
}

static bool allocate_columns(kt_work *work, const kt_design *design, int64_t count, kt_table *table) {
    const int64_t U = table->patterns = kt_ceil_div(count, 8) * 8;
    const int64_t doubles = (2 + design->n_covariates) * U + table->n_inputs + table->n_slots;
    const int64_t slots = table->n_slots ? U : 0, bytes = 8 * doubles + 4 * slots + table->n_codes * U;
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

static void fill_columns(const kt_design *design, const patterns *found, kt_table *table) {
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
    patterns found;
    work->out_of_memory |= traced && !table->outcome;
    bool merged = true;
    if (n_inputs <= DIRECT_INPUTS && !design->contexts) count_directly(work, design, table, &found);
    else merged = count_by_hashing(work, design, table, &found);
    if (!merged) list_transitions(work, design, table);
    else if (!work->out_of_memory) {
        drop_unseen(work, design->transitions, &found, table->outcome);
        if (allocate_columns(work, design, found.count, table)) fill_columns(design, &found, table);
    }
    work->taken = mark;
}

void kt_free_table(kt_table *table) {
    kt_free(table->ups);
    kt_free(table->outcome);
    *table = (kt_table){0};
}
