/* Above the seam: data stored as rows of bits, and the three things that are asked of them.
 *
 *     count    a row's transitions into its table
 *     screen   all inputs against a row's residuals, roughly
 *     tally    a few candidates by pattern, for their exact derivatives
 *
 * Only this folder reads the bits; residuals.h follows a fitted model along them. events.h is the
 * other way of storing data. */
#ifndef KT_DESIGN_H
#define KT_DESIGN_H

#include "../row/row.h"

/* Transitions with one context share their covariates and their slot. */
typedef struct {
    int64_t count;
    const int32_t *numbers;   /* [transition]; NULL if all are in context 0 */
    const int64_t *sizes;     /* [context] */
    const double *covariates; /* [context][covariate] */
    const int32_t *slots;     /* [context] */

    /* Where a target's row of `own_bits` has a bit, the next of its own contexts holds instead.
     * Their numbers may lie beyond `count`. NULL if there are none. */
    const uint8_t *own_bits;
    const int64_t *own_starts; /* [target] */
    const int32_t *own_numbers;

    /* If contexts rarely recur, nothing is merged, and all tables borrow these columns, which are
     * as long as the padded rows of bits. Otherwise NULL. */
    double *covariate_columns;
    int32_t *slot_column;
} kt_contexts;

typedef struct {
    int64_t transitions, stride, n_inputs; /* stride: bytes per row of bits */
    const uint8_t *targets;
    const uint8_t *left_out; /* the transitions that each row does without, where its target has no
                                bit; NULL if every row has them all */
    const uint8_t *inputs;   /* a set bit is the input's rarer value */
    const int8_t *signs;     /* that value, +1 or -1 */
    const int64_t *input_counts; /* of its set bits */
    bool intercept;
    int64_t n_covariates, n_slots;
    kt_contexts contexts;
} kt_design;

/* Which of the design's bits make up one row. */
typedef struct {
    int64_t target, n_inputs;
    const int64_t *inputs;
    /* For screening and tallying, else NULL: 2 * pattern + up for each transition, with room for
     * the padding. One that is left out has a pattern without weight. */
    uint32_t *trace;
} kt_bit_row;

/* Point rows[8] at up to eight of `count` inputs, and the rest at NULL. */
KT_INLINE void kt_input_rows(const kt_design *design, int64_t count, const int64_t *inputs,
                             const uint8_t *rows[8]) {
    for (int r = 0; r < 8; r++)
        rows[r] = r < count ? design->inputs + inputs[r] * design->stride : NULL;
}

/* ---- gather.c -------------------------------------------------------------------------------- */

/* OR the ranges [start - lag, stop - lag) of `source`, end to end, into `out`. */
void kt_gather_bits(const uint8_t *source, int64_t n_ranges, const int64_t (*ranges)[2],
                    int64_t lag, uint8_t *out);

/* ---- tabulate.c, over count.c and hash.c ----------------------------------------------------- */

/* Fill the table, all but its offsets, and the row's trace. On failure it has no memory. */
void kt_tabulate(kt_work *work, const kt_design *design, const kt_bit_row *row, kt_table *table);

/* A pattern's key is a few 64-bit words: the codes of its inputs, eight to a word, and if the
 * design has contexts, its context in the upper half of the last word. */
typedef struct {
    int64_t count, words;
    uint64_t *keys;     /* [pattern][word] */
    uint32_t *outcomes; /* [pattern][down, up] */
} kt_patterns;

enum { KT_CONTEXT_SHIFT = 32 };
enum { KT_DIRECT_INPUTS = 11 }; /* up to here, counting every possible pattern beats hashing */

/* Both fill `found`, in buffers of `work`, and the row's trace. The first is for few inputs and no
 * contexts. The second gives up, returning false, if too few transitions are alike. */
void kt_count_directly(kt_work *work, const kt_design *design, const kt_bit_row *row,
                       kt_patterns *found);
bool kt_count_by_hashing(kt_work *work, const kt_design *design, const kt_bit_row *row,
                         kt_patterns *found);

/* ---- screen.c and tally.c: inputs that a row lacks ------------------------------------------- */

typedef struct {
    const kt_bit_row *row;
    kt_table *table;
    const double *weights;
    int64_t n_allowed; /* or -1 for all */
    const int64_t *allowed; /* none of which the row has already */
    int64_t length;         /* at least one, and at most as many as are allowed */
    int64_t *best; /* gets `length` inputs, ending in -1s if there are too few */
} kt_shortlist;

/* The bytes of the inputs that are screened: one in every so many, from the first. */
typedef struct {
    const uint8_t *bits;
    int64_t stride, every; /* stride: bytes per row, a multiple of 16 */
} kt_glance;

enum { KT_SCREEN_BATCH = 64 }; /* rows that share the regrouping of the inputs into tiles */

/* Rank the inputs against the rounded residuals of up to KT_SCREEN_BATCH rows. A batch of one row
 * costs only as much as the inputs that it allows; a list does not depend on its batch. */
void kt_screen(kt_work *work, const kt_design *design, const kt_glance *seen, int rows,
               const kt_shortlist *lists);

/* The exact derivatives in `count` candidates, for the row on which `tally` was opened. */
void kt_tally_candidates(kt_tally *tally, const kt_design *design, const kt_bit_row *row,
                         int64_t count, const int64_t *candidates, kt_derivatives *derivatives);

#endif
