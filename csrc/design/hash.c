/* Count the patterns of a row with many inputs, or with contexts.
 *
 * A transition is silent if no input has its bit there and the target has no context of its own.
 * Its pattern is then simply its context, and pattern c is kept for context c. Only the others, the
 * busy ones, go through a hash set, so rare events cost in proportion to their number. */
#include "pattern_set.h"

enum {
    FIRST_SET_BITS = 10,  /* room for the first block, after which the count may give up */
    CACHED_SET_BITS = 17, /* a set that fits the second-level cache is not worth growing into */
    GROWTH_BITS = 2,
    AHEAD = 64, /* bytes of each input: the processor follows too few streams by itself */
};

/* Merging is not worth its cost if this share of the first block's patterns are new, and a typical
 * pattern can be expected to recur less often than this. */
static const double MOSTLY_NEW = 0.9, FEW_REPEATS = 0.5;

/* KT_BLOCK transitions of one row. */
typedef struct {
    int64_t first;
    const uint8_t *target, *own_bits; /* from `first` on */
    const int32_t *contexts;
    int n_busy, busy[KT_BLOCK];
    uint64_t *keys;           /* of the busy ones */
    uint32_t trace[KT_BLOCK]; /* likewise */
} block;

KT_INLINE uint32_t bit_at(const uint8_t *bits, int t) { return bits[t >> 3] >> (t & 7) & 1; }

static void move_to(const kt_design *design, const kt_bit_row *row, int64_t first, block *b) {
    static const int32_t one_context[KT_BLOCK] = {0};
    const kt_contexts *contexts = &design->contexts;
    const int64_t own = row->target * design->stride + first / 8;
    b->first = first;
    b->target = design->targets + own;
    b->own_bits = contexts->own_bits ? contexts->own_bits + own : NULL;
    b->contexts = contexts->numbers ? contexts->numbers + first : one_context;
}

/* Begin as if every transition were silent and down; each block then corrects its own. */
static void assume_silence(const kt_contexts *contexts, kt_patterns *found) {
    const int64_t words = found->words;
    memset(found->keys, 0, (size_t)(contexts->count * words) * sizeof *found->keys);
    for (int64_t c = 0; c < contexts->count; c++) {
        found->keys[c * words + words - 1] = (uint64_t)c << KT_CONTEXT_SHIFT;
        found->outcomes[2 * c] = (uint32_t)contexts->sizes[c];
        found->outcomes[2 * c + 1] = 0;
    }
}

/* List the busy transitions. Of the silent counts, take them out and move those that went up. */
static void correct_silence(const kt_design *design, const kt_bit_row *row, block *b,
                            uint32_t *outcomes) {
    enum { WORDS = KT_BLOCK / 64 };
    uint64_t busy[WORDS] = {0};
    for (int w = 0; b->own_bits && w < WORDS; w++) busy[w] = kt_load64(b->own_bits + 8 * w);
    for (int64_t j = 0; j < row->n_inputs; j++) {
        const uint8_t *bits = design->inputs + row->inputs[j] * design->stride + b->first / 8;
        KT_PREFETCH(bits + AHEAD);
        for (int w = 0; w < WORDS; w++) busy[w] |= kt_load64(bits + 8 * w);
    }
    int count = 0;
    for (int w = 0; w < WORDS; w++) {
        for (uint64_t up = kt_load64(b->target + 8 * w) & ~busy[w]; up; up &= up - 1) {
            const int64_t context = b->contexts[64 * w + kt_lowest_bit(up)];
            outcomes[2 * context]--;
            outcomes[2 * context + 1]++;
        }
        for (; busy[w]; busy[w] &= busy[w] - 1) b->busy[count++] = 64 * w + kt_lowest_bit(busy[w]);
    }
    b->n_busy = count;
    if (!design->contexts.numbers) outcomes[0] -= (uint32_t)count;
    else for (int i = 0; i < count; i++) outcomes[2 * (int64_t)b->contexts[b->busy[i]]]--;
}

/* The word of each transition in the block that holds the 64 inputs from `first` on. */
static void interleave_codes(kt_work *work, const kt_design *design, const kt_bit_row *row,
                             int64_t first, const block *b, uint8_t *restrict words) {
    uint8_t codes[8][KT_BLOCK];
    for (int c = 0; c < 8; c++, first += 8) {
        if (first >= row->n_inputs) {
            memset(codes[c], 0, KT_BLOCK);
            continue;
        }
        const uint8_t *rows[8];
        kt_input_rows(design, row->n_inputs - first, row->inputs + first, rows);
        work->kernels->transpose(rows, b->first / 8, 1, codes[c]);
    }
    for (int t = 0; t < KT_BLOCK; t++)
        KT_UNROLL for (int c = 0; c < 8; c++) words[8 * t + c] = codes[c][t];
}

static void put_codes_in_keys(kt_work *work, const kt_design *design, const kt_bit_row *row,
                              int64_t words, block *b) {
    const int count = b->n_busy;
    if (count == 0) return;
    uint8_t all[8 * KT_BLOCK];
    if (words == 1 && row->n_inputs <= 8) { /* one code, which needs no interleaving */
        const uint8_t *rows[8];
        kt_input_rows(design, row->n_inputs, row->inputs, rows);
        work->kernels->transpose(rows, b->first / 8, 1, all);
        for (int i = 0; i < count; i++) b->keys[i] = all[b->busy[i]];
        return;
    }
    for (int64_t w = 0; w < words; w++) {
        interleave_codes(work, design, row, 64 * w, b, all);
        for (int i = 0; i < count; i++) b->keys[i * words + w] = kt_load64(all + 8 * b->busy[i]);
    }
}

/* `next_own` walks along the target's own contexts, from block to block. */
static void put_contexts_in_keys(int64_t words, const int32_t **next_own, block *b) {
    for (int i = 0; i < b->n_busy; i++) {
        int32_t context = b->contexts[b->busy[i]];
        if (b->own_bits && bit_at(b->own_bits, b->busy[i])) context = *(*next_own)++;
        b->keys[i * words + words - 1] |= (uint64_t)context << KT_CONTEXT_SHIFT;
    }
}

static void count_busy(pattern_set *set, block *b) {
    const int64_t words = set->found->words;
    const int64_t most_keys = set->found->count - set->first_hashed + KT_BLOCK;
    if (2 * most_keys > (int64_t)1 << set->bits) resize_set(set, set->bits + GROWTH_BITS);
    for (int i = 0; i < b->n_busy; i++) b->trace[i] = bit_at(b->target, b->busy[i]);
    /* A constant width lets the compiler unroll the common case. */
    if (words == 1) count_keys(set, 1, b->n_busy, b->keys, b->trace);
    else count_keys(set, words, b->n_busy, b->keys, b->trace);
}

/* Trace all `length` transitions as silent, then write the busy ones over that. */
static void write_trace(const block *b, int length, uint32_t *restrict trace) {
    for (int t = 0; t < length; t++) trace[t] = 2 * (uint32_t)b->contexts[t];
    for (int base = 0; base < KT_BLOCK; base += 64)
        for (uint64_t up = kt_load64(b->target + base / 8); up; up &= up - 1)
            trace[base + kt_lowest_bit(up)]++;
    for (int i = 0; i < b->n_busy; i++) trace[b->busy[i]] = b->trace[i];
}

/* Judge by the first block's patterns, and by how the inputs would recur were they independent. */
static bool too_varied(const kt_design *design, const kt_bit_row *row, int64_t seen) {
    if (design->contexts.numbers || seen <= MOSTLY_NEW * KT_BLOCK) return false;
    double repeats = (double)design->transitions;
    for (int64_t j = 0; j < row->n_inputs && repeats > FEW_REPEATS; j++) {
        double share = (double)design->input_counts[row->inputs[j]] / (double)design->transitions;
        repeats *= 1 - 2 * share * (1 - share);
    }
    return repeats <= FEW_REPEATS;
}

bool kt_count_by_hashing(kt_work *work, const kt_design *design, const kt_bit_row *row,
                         kt_patterns *found) {
    const kt_contexts *contexts = &design->contexts;
    const int64_t M = design->transitions, most = contexts->count + M;
    const int64_t words = kt_ceil_div(row->n_inputs + (contexts->numbers ? 32 : 0), 64);
    int most_bits = FIRST_SET_BITS; /* of the largest set that growth can lead to */
    while ((int64_t)1 << most_bits < (M + KT_BLOCK) << GROWTH_BITS) most_bits++;

    /* These are sized for the worst case, but only the pages in use are touched. */
    *found = (kt_patterns){contexts->count, words, KT_TAKE(work, uint64_t, (most + 1) * words),
                           KT_TAKE(work, uint32_t, 2 * most)};
    pattern_set set = {found, contexts->count, KT_TAKE(work, uint32_t, (int64_t)1 << most_bits), 0};
    block b = {.keys = KT_TAKE(work, uint64_t, KT_BLOCK * words)};
    if (most > INT32_MAX) work->out_of_memory = true;
    if (work->out_of_memory) return true;

    resize_set(&set, FIRST_SET_BITS);
    assume_silence(contexts, found);
    const int32_t *next_own =
        contexts->own_bits ? contexts->own_numbers + contexts->own_starts[row->target] : NULL;
    for (int64_t first = 0; first < M && !kt_halted_at(work, first / KT_BLOCK); first += KT_BLOCK) {
        if (first == KT_BLOCK) {
            if (too_varied(design, row, found->count)) return false;
            resize_set(&set, (int)kt_min(most_bits, CACHED_SET_BITS));
        }
        move_to(design, row, first, &b);
        correct_silence(design, row, &b, found->outcomes);
        put_codes_in_keys(work, design, row, words, &b);
        if (contexts->numbers) put_contexts_in_keys(words, &next_own, &b);
        count_busy(&set, &b);
        if (row->trace) write_trace(&b, (int)kt_min(KT_BLOCK, M - first), row->trace + first);
    }
    return true;
}
