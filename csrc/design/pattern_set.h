/* A hash set that numbers the keys of patterns in order of first appearance. */
#ifndef KT_PATTERN_SET_H
#define KT_PATTERN_SET_H

#include "design.h"

typedef struct {
    kt_patterns *found;
    int64_t first_hashed; /* patterns before this one are not in the set; at least 1 */
    uint32_t *cells;      /* a pattern, or 0 if empty; probed linearly */
    int bits;             /* of the number of cells in use */
} pattern_set;

/* Multiplicative hashing, whose upper bits are the well mixed ones. */
KT_INLINE uint64_t first_cell(const pattern_set *set, int64_t words, const uint64_t *key) {
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15u, another_odd = 0xD6E8FEB86659FD93u;
    uint64_t hash = 0;
    for (int64_t w = 0; w < words; w++) {
        hash = (hash ^ key[w]) * golden_ratio;
        hash ^= hash >> 32;
    }
    return hash * another_odd >> (64 - set->bits);
}

/* The cell that holds `key`, or else the empty one where it belongs. */
KT_INLINE uint32_t *probe(const pattern_set *set, int64_t words, const uint64_t *key, uint64_t at) {
    for (const uint64_t mask = ((uint64_t)1 << set->bits) - 1;; at = (at + 1) & mask) {
        uint32_t *cell = set->cells + at;
        const uint64_t *held = set->found->keys + *cell * words;
        uint64_t differ = 0;
        for (int64_t w = 0; w < words; w++) differ |= held[w] ^ key[w];
        if ((differ < *cell ? differ : *cell) == 0) return cell; /* equal or empty, in one branch */
    }
}

static inline void resize_set(pattern_set *set, int bits) {
    const int64_t words = set->found->words;
    set->bits = bits;
    memset(set->cells, 0, sizeof *set->cells << bits);
    for (int64_t u = set->first_hashed; u < set->found->count; u++) {
        const uint64_t *key = set->found->keys + u * words;
        *probe(set, words, key, first_cell(set, words, key)) = (uint32_t)u;
    }
}

/* Count up to a block of transitions. Each one's `trace` comes as its target's bit, and gains
 * twice its pattern. */
KT_INLINE void count_keys(pattern_set *set, int64_t words, int count, const uint64_t *keys,
                          uint32_t *trace) {
    kt_patterns *found = set->found;
    uint64_t cells[KT_BLOCK];
    for (int i = 0; i < count; i++) {
        cells[i] = first_cell(set, words, keys + i * words);
        KT_PREFETCH(set->cells + cells[i]);
    }
    for (int i = 0; i < count; i++) KT_PREFETCH(found->keys + set->cells[cells[i]] * words);
    /* Whether a pattern is new cannot be predicted, so each is written as if it were. */
    int64_t next = found->count;
    for (int i = 0; i < count; i++) {
        uint32_t *cell = probe(set, words, keys + i * words, cells[i]), fresh = *cell == 0;
        for (int64_t w = 0; w < words; w++) found->keys[next * words + w] = keys[i * words + w];
        *cell |= -fresh & (uint32_t)next;
        trace[i] += 2 * *cell;
        next += fresh;
    }
    memset(found->outcomes + 2 * found->count, 0,
           2 * (size_t)(next - found->count) * sizeof *found->outcomes);
    found->count = next;
    for (int i = 0; i < count; i++) found->outcomes[trace[i]]++;
}

#endif
