/* Merge the transitions at which a row sees the same inputs and regressors.
 *
 * A pattern's key is a few 64-bit words: the codes of its inputs, eight to a word, and then, if the
 * design has them, its context and level. */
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

static bool has_setting(const kt_design *design) { return design->contexts || design->crowd; }

/* ---- Few inputs: the target's bit and the inputs' bits are the index of a counter ------------ */

static void count_directly(kt_work *work, const kt_design *design, int64_t target, int64_t n_inputs,
                           const int64_t *inputs, patterns *found, uint32_t *outcome) {
    enum { COPIES = 4 }; /* of each counter, as a frozen system hits one again and again */
    const int64_t M = design->transitions, size = (int64_t)2 << n_inputs;
    uint32_t(*counts)[COPIES] = kt_take(work, size, sizeof *counts);
    uint32_t *renumbered = KT_TAKE(work, uint32_t, size);
    *found = (patterns){0, 1, KT_TAKE(work, uint64_t, size / 2), KT_TAKE(work, uint32_t, size)};
    if (work->out_of_memory) return;

    const uint8_t *rows[9] = {design->targets + target * design->stride}, *more[8];
    kt_input_rows(design, n_inputs, inputs, rows + 1);
    kt_input_rows(design, n_inputs - 7, inputs + kt_min(n_inputs, 7), more);
    memset(counts, 0, (size_t)size * sizeof *counts);
    uint8_t low[KT_BLOCK], high[KT_BLOCK] = {0};
    for (int64_t first = 0; first < M; first += KT_BLOCK) {
        uint32_t spare[KT_BLOCK], *index = outcome ? outcome + first : spare;
        work->kernels->transpose(rows, first / 8, 1, low);
        if (more[0]) work->kernels->transpose(more, first / 8, 1, high);
        for (int t = 0; t < KT_BLOCK; t++) index[t] = low[t] | (uint32_t)high[t] << 8;
        for (int t = 0; t < KT_BLOCK; t += COPIES)
            KT_UNROLL for (int c = 0; c < COPIES; c++) counts[index[t + c]][c]++;
    }
    counts[0][0] -= (uint32_t)(kt_ceil_div(M, KT_BLOCK) * KT_BLOCK - M); /* the padding */

    for (int64_t key = 0; key < size / 2; key++) {
        uint32_t *pair = found->outcomes + 2 * found->count;
        for (int up = 0; up < 2; up++) {
            const uint32_t *count = counts[2 * key + up];
            pair[up] = count[0] + count[1] + count[2] + count[3];
            renumbered[2 * key + up] = (uint32_t)(2 * found->count + up);
        }
        found->keys[found->count] = (uint64_t)key;
        found->count += pair[0] || pair[1];
    }
    if (found->count < size / 2)
        for (int64_t t = 0; outcome && t < M; t++) outcome[t] = renumbered[outcome[t]];
}

/* ---- Many inputs, or real regressors: a hash set with linear probing ------------------------- */

typedef struct {
    patterns *found;
    uint32_t *cells; /* pattern + 1, or 0 if empty */
    int bits;
} pattern_set;

KT_INLINE uint32_t *probe(const pattern_set *set, int64_t words, const uint64_t *key) {
    uint64_t hash = 0;
    for (int64_t w = 0; w < words; w++) {
        hash = (hash ^ key[w]) * 0x9E3779B97F4A7C15u;
        hash ^= hash >> 29;
    }
    const uint64_t mask = ((uint64_t)1 << set->bits) - 1;
    for (uint64_t at = hash * 0xD6E8FEB86659FD93u >> (64 - set->bits);; at = (at + 1) & mask) {
        uint32_t *cell = set->cells + at;
        if (!*cell) return cell;
        const uint64_t *held = set->found->keys + (int64_t)(*cell - 1) * words;
        uint64_t differ = 0;
        for (int64_t w = 0; w < words; w++) differ |= held[w] ^ key[w];
        if (!differ) return cell;
    }
}

static void resize(pattern_set *set, int bits) {
    const patterns *found = set->found;
    set->bits = bits;
    memset(set->cells, 0, sizeof *set->cells << bits);
    for (int64_t u = 0; u < found->count; u++)
        *probe(set, found->words, found->keys + u * found->words) = (uint32_t)u + 1;
}

/* The pattern whose key has been written just past the last one, which becomes it if it is new. */
KT_INLINE uint32_t admit(pattern_set *set, int64_t words) {
    patterns *found = set->found;
    uint32_t *cell = probe(set, words, found->keys + found->count * words);
    if (!*cell) *cell = (uint32_t)++found->count;
    return *cell - 1;
}

static void write_levels(const kt_design *design, int64_t target, uint32_t *level) {
    memcpy(level, design->crowd, (size_t)design->transitions * sizeof *level);
    for (int64_t k = design->own_starts[target]; k < design->own_starts[target + 1]; k++)
        for (int64_t t = design->own_ranges[k][0]; t < design->own_ranges[k][1]; t++) level[t]--;
}

KT_INLINE uint64_t setting_at(const kt_design *design, const uint32_t *level, int64_t t) {
    return (design->contexts ? (uint64_t)design->contexts[t] << 32 : 0) |
           (design->crowd ? level[t] : 0);
}

/* Rare inputs leave most transitions silent. Their pattern depends on the setting alone, and is
 * remembered here to spare them the hash set. */
enum { SILENT_CELLS = 1024 };
typedef struct { uint64_t setting; uint32_t pattern; } silent_cell;

/* Replace each level in pattern[] by the pattern of its transition. */
KT_INLINE void find_patterns(kt_work *work, const kt_design *design, int64_t n_codes, int64_t words,
                             const uint8_t *(*rows)[8], uint8_t (*codes)[KT_BLOCK],
                             pattern_set *set, uint32_t *pattern) {
    const int64_t M = design->transitions, code_words = words - has_setting(design);
    patterns *found = set->found;
    silent_cell silent[SILENT_CELLS];
    memset(silent, 0xFF, sizeof silent);
    for (int64_t first = 0; first < M; first += KT_BLOCK) {
        if (2 * (found->count + KT_BLOCK) > (int64_t)1 << set->bits) resize(set, set->bits + 2);
        uint64_t active[KT_BLOCK / 64] = {0};
        for (int64_t c = 0; c < n_codes; c++) {
            work->kernels->transpose(rows[c], first / 8, 1, codes[c]);
            for (int r = 0; r < 8 && rows[c][r]; r++)
                for (int w = 0; w < KT_BLOCK / 64; w++)
                    active[w] |= kt_load64(rows[c][r] + first / 8 + 8 * w);
        }
        for (int w = 0; w < KT_BLOCK / 64 && first + 64 * w < M; w++) {
            const int64_t base = first + 64 * w;
            uint64_t quiet = ~active[w] & UINT64_MAX >> (64 - kt_min(64, M - base));
            for (; quiet; quiet &= quiet - 1) {
                int64_t t = base + kt_lowest_bit(quiet);
                uint64_t setting = setting_at(design, pattern, t);
                silent_cell *cell = silent + (setting + (setting >> 32)) % SILENT_CELLS;
                if (cell->setting != setting) {
                    uint64_t *key = found->keys + found->count * words;
                    memset(key, 0, (size_t)words * sizeof *key);
                    key[words - 1] = setting;
                    *cell = (silent_cell){setting, admit(set, words)};
                }
                pattern[t] = cell->pattern;
            }
            for (uint64_t left = active[w]; left; left &= left - 1) {
                int64_t t = base + kt_lowest_bit(left);
                uint64_t *key = found->keys + found->count * words;
                key[words - 1] = setting_at(design, pattern, t);
                for (int64_t k = 0; k < code_words; k++) {
                    uint64_t word = 0;
                    for (int64_t c = kt_min(8 * k + 8, n_codes) - 1; c >= 8 * k; c--)
                        word = word << 8 | codes[c][t - first];
                    key[k] = word;
                }
                pattern[t] = admit(set, words);
            }
        }
    }
}

static void count_by_hashing(kt_work *work, const kt_design *design, int64_t target, int64_t n_inputs,
                             const int64_t *inputs, patterns *found, uint32_t *outcome) {
    const int64_t M = design->transitions, n_codes = kt_ceil_div(n_inputs, 8);
    const int64_t words = kt_ceil_div(n_codes, 8) + has_setting(design);
    int bits = 10;
    while ((int64_t)1 << bits < 2 * (M + KT_BLOCK)) bits++;
    /* These are sized for the worst case, but only the pages in use are touched. */
    *found = (patterns){0, words, KT_TAKE(work, uint64_t, (M + 1) * words),
                        KT_TAKE(work, uint32_t, 2 * M)};
    pattern_set set = {found, KT_TAKE(work, uint32_t, (int64_t)2 << bits), 0};
    const uint8_t *(*rows)[8] = kt_take(work, n_codes, sizeof *rows);
    uint8_t(*codes)[KT_BLOCK] = kt_take(work, n_codes, sizeof *codes);
    if (!outcome) outcome = KT_TAKE(work, uint32_t, M);
    if (work->out_of_memory) return;

    for (int64_t c = 0; c < n_codes; c++)
        kt_input_rows(design, n_inputs - 8 * c, inputs + 8 * c, rows[c]);
    if (design->crowd) write_levels(design, target, outcome);
    resize(&set, (int)kt_min(bits + 1, 17));
    /* A constant width lets the compiler unroll the common cases. */
    if (words == 1) find_patterns(work, design, n_codes, 1, rows, codes, &set, outcome);
    else if (words == 2) find_patterns(work, design, n_codes, 2, rows, codes, &set, outcome);
    else find_patterns(work, design, n_codes, words, rows, codes, &set, outcome);

    const uint8_t *up = design->targets + target * design->stride;
    memset(found->outcomes, 0, 2 * (size_t)found->count * sizeof *found->outcomes);
    for (int64_t t = 0; t < M; t++) {
        outcome[t] = 2 * outcome[t] + (up[t >> 3] >> (t & 7) & 1);
        found->outcomes[outcome[t]]++;
    }
}

/* ---- The table ------------------------------------------------------------------------------- */

static bool allocate_table(const kt_design *design, int64_t n_inputs, int64_t count, kt_table *table) {
    const int64_t U = kt_ceil_div(count, 8) * 8, n_codes = kt_ceil_div(n_inputs, 8);
    const int64_t regressors = design->n_covariates + (design->crowd != NULL);
    const int64_t doubles = (3 + regressors) * U + n_inputs + design->n_slots;
    const int64_t slots = design->n_slots ? U : 0, bytes = 8 * doubles + 4 * slots + n_codes * U;
    double *memory = kt_allocate(bytes, 1);
    if (!memory) return false;
    memset(memory, 0, (size_t)bytes);
    *table = (kt_table){
        .patterns = U, .n_reals = design->intercept + regressors, .n_inputs = n_inputs,
        .n_codes = n_codes, .n_slots = design->n_slots, .intercept = design->intercept,
        .ups = memory, .downs = memory + U, .ones = memory + 2 * U,
        .reals = memory + (3 - design->intercept) * U, .signs = memory + (3 + regressors) * U,
        .offsets = memory + doubles - design->n_slots, .slots = (int32_t *)(memory + doubles),
        .codes = (uint8_t *)(memory + doubles) + 4 * slots,
    };
    return true;
}

static void fill_table(const kt_design *design, const patterns *found, kt_table *table) {
    const int64_t U = table->patterns;
    for (int64_t u = 0; u < found->count; u++) {
        const uint64_t *key = found->keys + u * found->words, setting = key[found->words - 1];
        table->downs[u] = found->outcomes[2 * u];
        table->ups[u] = found->outcomes[2 * u + 1];
        table->ones[u] = 1;
        for (int64_t c = 0; c < table->n_codes; c++)
            table->codes[c * U + u] = (uint8_t)(key[c >> 3] >> 8 * (c & 7));
        const int64_t context = (int64_t)(setting >> 32);
        for (int64_t r = 0; r < design->n_covariates; r++)
            table->ones[(1 + r) * U + u] = design->covariates[context * design->n_covariates + r];
        if (design->crowd)
            table->reals[(table->n_reals - 1) * U + u] = design->levels[(uint32_t)setting];
        if (design->n_slots) table->slots[u] = design->slots[context];
    }
}

void kt_build_table(kt_work *work, const kt_design *design, int64_t target, int64_t n_inputs,
                    const int64_t *inputs, kt_table *table, uint32_t *outcome) {
    const int mark = work->taken;
    patterns found;
    *table = (kt_table){0};
    if (n_inputs <= DIRECT_INPUTS && !has_setting(design))
        count_directly(work, design, target, n_inputs, inputs, &found, outcome);
    else count_by_hashing(work, design, target, n_inputs, inputs, &found, outcome);
    if (work->out_of_memory || !allocate_table(design, n_inputs, found.count, table)) {
        work->out_of_memory = true;
        return;
    }
    fill_table(design, &found, table);
    for (int64_t j = 0; j < n_inputs; j++) table->signs[j] = design->signs[inputs[j]];
    if (design->given_offsets)
        memcpy(table->offsets, design->given_offsets + target * design->n_slots,
               (size_t)design->n_slots * sizeof *table->offsets);
    else if (design->n_slots) table->slot_precision = design->slot_precision[target];
    work->taken = mark;
}

void kt_free_table(kt_table *table) {
    kt_free(table->ups);
    *table = (kt_table){0};
}
