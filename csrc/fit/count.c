/* Find the distinct patterns among a row's transitions, and count their outcomes. */
#include "fit.h"

enum { DIRECT_INPUTS = 11 }; /* up to here, counting every possible pattern beats hashing */

/* ---- Few inputs: the target's bit and the inputs' bits are the index of a counter ------------ */

static void count_one_by_one(kt_work *work, const kt_design *design, const kt_table *table,
                             const uint8_t *rows[16], int64_t size, uint32_t *outcomes) {
    enum { COPIES = 4 }; /* of each counter, as a frozen system hits one again and again */
    uint32_t(*counts)[COPIES] = kt_take(work, size, sizeof *counts);
    if (!counts) return;
    memset(counts, 0, (size_t)size * sizeof *counts);
    uint8_t low[KT_BLOCK], high[KT_BLOCK] = {0};
    for (int64_t first = 0; first < design->transitions; first += KT_BLOCK) {
        uint32_t spare[KT_BLOCK], *index = table->outcome ? table->outcome + first : spare;
        work->kernels->transpose(rows, first / 8, 1, low);
        if (rows[8]) work->kernels->transpose(rows + 8, first / 8, 1, high);
        for (int t = 0; t < KT_BLOCK; t++) index[t] = low[t] | (uint32_t)high[t] << 8;
        if (size <= 1 << KT_FEW_ROWS) continue; /* the caller wants only the outcomes */
        for (int t = 0; t < KT_BLOCK; t += COPIES)
            KT_UNROLL for (int c = 0; c < COPIES; c++) counts[index[t + c]][c]++;
    }
    for (int64_t i = 0; i < size; i++)
        outcomes[i] = counts[i][0] + counts[i][1] + counts[i][2] + counts[i][3];
}

static void count_directly(kt_work *work, const kt_design *design, const kt_table *table,
                           kt_patterns *found) {
    const int64_t k = table->n_inputs, count = (int64_t)1 << k;
    *found = (kt_patterns){count, 1, KT_TAKE(work, uint64_t, count),
                           KT_TAKE(work, uint32_t, 2 * count)};
    const uint8_t *rows[17] = {design->targets + table->target * design->stride};
    kt_input_rows(design, k, table->inputs, rows + 1);
    kt_input_rows(design, k - 8, table->inputs + kt_min(k, 8), rows + 9);
    if (k >= KT_FEW_ROWS || table->outcome)
        count_one_by_one(work, design, table, rows, 2 * count, found->outcomes);
    if (work->out_of_memory) return;
    if (k < KT_FEW_ROWS)
        work->kernels->count_codes((int)k + 1, rows, design->stride, found->outcomes);
    found->outcomes[0] -= (uint32_t)(8 * design->stride - design->transitions); /* the padding */
    for (int64_t key = 0; key < count; key++) found->keys[key] = (uint64_t)key;
}

/* ---- Many inputs, or contexts ----------------------------------------------------------------
 * Where no input has its bit, the transition is silent, and its pattern is simply its context.
 * Only the others go through a hash set, so rare events cost in proportion to their number. */

typedef struct {
    kt_patterns *found;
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
    kt_patterns *found = set->found;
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
    memset(found->outcomes + 2 * found->count, 0,
           2 * (size_t)(next - found->count) * sizeof *outcome);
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
            busy[w] |=
                kt_load64(design->inputs + table->inputs[j] * design->stride + first / 8 + 8 * w);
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

static void write_codes(kt_work *work, const kt_design *design, const kt_table *table,
                        int64_t first, int count, const int *active, int64_t words,
                        uint64_t *keys) {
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
                             kt_patterns *found) {
    static const int32_t one_context[KT_BLOCK] = {0};
    const int64_t M = design->transitions, S = design->n_contexts;
    const int64_t words = kt_ceil_div(table->n_inputs + (design->contexts ? 32 : 0), 64);
    int bits = 10;
    while ((int64_t)1 << bits < 2 * (M + KT_BLOCK)) bits++;
    /* These are sized for the worst case, but only the pages in use are touched. */
    *found = (kt_patterns){S, words, KT_TAKE(work, uint64_t, (S + M + 1) * words),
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
            if (found->count > 0.9 * KT_BLOCK && !design->contexts && too_varied(design, table))
                return false;
            resize(&set, (int)kt_min(bits + 1, 17));
        }
        if (2 * (found->count - S + KT_BLOCK) > (int64_t)1 << set.bits) resize(&set, set.bits + 2);
        const int64_t own = table->target * design->stride + first / 8;
        const int32_t *contexts = design->contexts ? design->contexts + first : one_context;
        int active[KT_BLOCK];
        const int count = split_block(design, table, first, contexts, found->outcomes, active);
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

/* ---- Either way ------------------------------------------------------------------------------ */

/* Remove the patterns that never occur, if they are enough to repay renumbering the outcomes. */
static void drop_unseen(kt_work *work, int64_t transitions, kt_patterns *found, uint32_t *outcome) {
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

bool kt_count_patterns(kt_work *work, const kt_design *design, const kt_table *table,
                       kt_patterns *found) {
    if (table->n_inputs <= DIRECT_INPUTS && !design->contexts)
        count_directly(work, design, table, found);
    else if (!count_by_hashing(work, design, table, found)) return false;
    if (!work->out_of_memory) drop_unseen(work, design->transitions, found, table->outcome);
    return !work->out_of_memory;
}
