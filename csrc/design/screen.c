/* A rough ranking of all inputs, by their products with a row's rounded residuals. */
#include <math.h>

#include "../kernels/amx.h"
#include "design.h"

/* Residuals are rounded to integers within +-LEVELS, and of about TYPICAL in size. The sum of those
 * in KT_SCREEN_BYTES then fits a byte, even while a spin is frozen. */
enum { LEVELS = 15, TYPICAL = 2, FRACTION_BITS = 16 };
enum { AMX_INPUTS = 512 }; /* with fewer, the screen is too small a part of the search to matter */
static const double LEAST_RESIDUAL = 1e-9; /* keeps the scale finite if all are zero */

/* fixed[2 * pattern + up] = that outcome's residual, in fixed point, scaled to fill the levels. */
static void scale_residuals(kt_work *work, const kt_shortlist *list, int32_t *fixed) {
    const kt_table *table = list->table;
    const int mark = work->taken;
    kt_row row;
    double *mean = KT_TAKE(work, double, table->patterns);
    double largest = LEAST_RESIDUAL, squares = 0, total = LEAST_RESIDUAL;
    if (!kt_open_row(work, list->table, &row)) return;
    kt_evaluate(&row, list->weights, NULL);
    kt_means(&row, mean);
    for (int64_t u = 0; u < table->patterns; u++) {
        double down = (table->downs[u] > 0) * (1 + mean[u]);
        double up = (table->ups[u] > 0) * (1 - mean[u]);
        largest = down > largest ? down : largest;
        largest = up > largest ? up : largest;
        squares += table->downs[u] * down * down + table->ups[u] * up * up;
        total += table->downs[u] + table->ups[u];
    }
    const double typical = sqrt(squares / total) + LEAST_RESIDUAL;
    const double scale = (1 << FRACTION_BITS) * fmin(LEVELS / largest, TYPICAL / typical);
    for (int64_t u = 0; u < table->patterns; u++) {
        fixed[2 * u] = (int32_t)(scale * (table->downs[u] > 0) * (-1 - mean[u]));
        fixed[2 * u + 1] = (int32_t)(scale * (table->ups[u] > 0) * (1 - mean[u]));
    }
    work->taken = mark;
}

/* A row's residuals, as they are rounded in the order of time. Each rounding error is carried on in
 * `running`; otherwise the many small residuals of a rare event would all round to zero. */
typedef struct {
    const uint32_t *trace;
    const int32_t *fixed;
    int64_t transitions, running;
} rounding;

KT_INLINE int64_t next_level(rounding *row, int64_t t, bool is_real) {
    const int64_t before = row->running >> FRACTION_BITS;
    if (is_real) row->running += row->fixed[row->trace[t]];
    return (row->running >> FRACTION_BITS) - before;
}

/* Round `count` residuals from t on, at most four, and list the sums of all their subsets, eight
 * at a time in the bytes of a word. */
KT_INLINE void fill_lookup(rounding *row, int64_t t, int64_t count, uint8_t lookup[16]) {
    static const uint64_t subsets_with[4] = {0x0100010001000100u, 0x0101000001010000u,
                                             0x0101010100000000u, 0x0101010101010101u};
    const uint64_t top_bits = 0x8080808080808080u; /* keep a negative sum from borrowing */
    uint64_t sums = top_bits;
    KT_UNROLL for (int k = 0; k < 4; k++) {
        if (k == 3) kt_store64(lookup, sums ^ top_bits);
        sums += (uint64_t)next_level(row, t + k, k < count) * subsets_with[k];
    }
    kt_store64(lookup + 8, sums ^ top_bits);
}

typedef uint8_t byte_lookups[KT_SCREEN_ROWS][2][16];

/* Fill row r's lookups for `bytes` screened bytes from `first` on. */
static rounding fill_lookups(rounding row, int64_t every, int64_t first, int64_t bytes, int r,
                             byte_lookups *lookups) {
    enum { BYTES_AHEAD = 16 }; /* the traces of a batch lie far beyond the nearer caches */
    for (int64_t b = 0; b < bytes; b++) KT_UNROLL for (int half = 0; half < 2; half++) {
        const int64_t t = 8 * every * (first + b) + 4 * half;
        if (!half) KT_PREFETCH(row.trace + kt_min(t + 8 * every * BYTES_AHEAD, row.transitions));
        if (t + 4 <= row.transitions) fill_lookup(&row, t, 4, lookups[b][r][half]);
        else fill_lookup(&row, t, row.transitions - t, lookups[b][r][half]);
    }
    return row;
}

/* The same for the matrix unit, which takes the levels as they are. */
static rounding fill_levels(rounding row, int64_t every, int64_t first, int64_t bytes, int r,
                            kt_levels *levels) {
    for (int64_t b = 0; b < bytes; b++) KT_UNROLL for (int bit = 0; bit < 8; bit++) {
        const int64_t t = 8 * every * (first + b) + bit;
        levels[b / KT_AMX_BYTES][r][kt_level_place(b, bit)] =
            (int8_t)next_level(&row, t, t < row.transitions);
    }
    return row;
}

/* The inputs that a batch of rows is screened against, each in a column of their sums. */
typedef struct {
    int64_t count, width;  /* width: the count, padded to whole tiles */
    const int64_t *inputs; /* NULL if column j is input j */
} columns;

/* Several rows share each tile of all inputs. A row on its own needs only those that it allows. */
static columns columns_for(const kt_design *design, int rows, const kt_shortlist *lists) {
    const bool own = rows == 1 && lists->n_allowed >= 0;
    const int64_t count = own ? lists->n_allowed : design->n_inputs;
    return (columns){count, kt_ceil_div(count, KT_TILE) * KT_TILE, own ? lists->allowed : NULL};
}

KT_INLINE int64_t input_in(const columns *all, int64_t j) {
    return all->inputs ? all->inputs[j] : j;
}

/* Regroup `bytes` screened bytes, from `first` on, of the columns from j on. */
static void make_tile(const kt_kernels *kernels, const kt_glance *seen, const columns *all,
                      int64_t j, int64_t first, int64_t bytes, uint8_t *tile) {
    const uint8_t *bits = seen->bits + first;
    if (!all->inputs) {
        kernels->make_tile(bits + j * seen->stride, seen->stride, all->count - j, bytes, tile);
        return;
    }
    uint8_t gathered[KT_TILE * KT_SCREEN_SPAN];
    const int64_t count = kt_min(KT_TILE, all->count - j);
    for (int64_t r = 0; r < count; r++)
        memcpy(gathered + r * bytes, bits + all->inputs[j + r] * seen->stride, (size_t)bytes);
    kernels->make_tile(gathered, bytes, count, bytes, tile);
}

typedef byte_lookups lookup_span[KT_SCREEN_SPAN];

/* Both add to sums[row][column] the row's rounded residuals at the column's set bits, over `bytes`
 * screened bytes from `first` on. */
static void add_by_lookups(const kt_kernels *kernels, const kt_glance *seen, const columns *all,
                           int64_t first, int64_t bytes, int rows, rounding *residuals,
                           lookup_span *lookups, int32_t *sums) {
    for (int r = 0; r < rows; r++)
        residuals[r] = fill_lookups(residuals[r], seen->every, first, bytes, r % KT_SCREEN_ROWS,
                                    lookups[r / KT_SCREEN_ROWS]);
    for (int64_t j = 0; j < all->width; j += kernels->screen_tiles * KT_TILE) {
        _Alignas(64) uint8_t tiles[KT_MOST_TILES * KT_TILE_BYTES];
        const int count = (int)kt_min(kernels->screen_tiles, (all->width - j) / KT_TILE);
        for (int k = 0; k < count; k++)
            make_tile(kernels, seen, all, j + k * KT_TILE, first, bytes, tiles + k * KT_TILE_BYTES);
        for (int r = 0; r < rows; r += KT_SCREEN_ROWS)
            kernels->screen(tiles, count, bytes, (const uint8_t *)lookups[r / KT_SCREEN_ROWS],
                            sums + r * all->width + j, all->width);
    }
}

static void add_by_products(kt_add_products *amx, const kt_glance *seen, const columns *all,
                            int64_t first, int64_t bytes, int rows, rounding *residuals,
                            kt_level_span *levels, int32_t *sums) {
    for (int r = 0; r < rows; r++)
        residuals[r] = fill_levels(residuals[r], seen->every, first, bytes, r % KT_AMX_ROWS,
                                   levels[r / KT_AMX_ROWS]);
    amx(seen->bits + first, seen->stride, all->count, bytes, kt_ceil_div(rows, KT_AMX_ROWS), levels,
        sums, all->width);
}

/* Return those sums over all screened bytes, in a buffer of `work`, unless that is halted. */
static int32_t *sum_residuals(kt_work *work, const kt_glance *seen, const columns *all,
                              kt_add_products *amx, int rows, rounding *residuals) {
    const int64_t group = amx ? KT_AMX_ROWS : KT_SCREEN_ROWS, groups = kt_ceil_div(rows, group);
    const size_t group_bytes = amx ? sizeof(kt_level_span) : sizeof(lookup_span);
    int32_t *sums = KT_TAKE(work, int32_t, groups * group * all->width);
    void *room = kt_take(work, groups, group_bytes);
    if (work->out_of_memory) return NULL;
    memset(sums, 0, (size_t)(groups * group * all->width) * sizeof *sums);
    memset((char *)room + (groups - 1) * group_bytes, 0, group_bytes); /* which may lack rows */
    for (int64_t first = 0; first < seen->stride; first += KT_SCREEN_SPAN) {
        if (kt_halted(work)) return NULL;
        const int64_t bytes = kt_min(KT_SCREEN_SPAN, seen->stride - first);
        if (amx) add_by_products(amx, seen, all, first, bytes, rows, residuals, room, sums);
        else add_by_lookups(work->kernels, seen, all, first, bytes, rows, residuals, room, sums);
    }
    return sums;
}

/* Put an input in its place on the list, if it beats the last. */
static void enter(const kt_shortlist *list, int64_t input, float rank, float *best_ranks) {
    int64_t k = list->length - 1;
    if (rank <= best_ranks[k]) return;
    for (; k > 0 && best_ranks[k - 1] < rank; k--)
        list->best[k] = list->best[k - 1], best_ranks[k] = best_ranks[k - 1];
    list->best[k] = input, best_ranks[k] = rank;
}

static bool has_input(const kt_bit_row *row, int64_t input) {
    bool found = false;
    for (int64_t j = 0; j < row->n_inputs; j++) found |= row->inputs[j] == input;
    return found;
}

static void choose_best(const kt_kernels *kernels, const kt_shortlist *list, const columns *all,
                        const kt_ranking *ranking, float *best_ranks) {
    for (int64_t k = 0; k < list->length; k++) list->best[k] = -1, best_ranks[k] = 0;
    for (int64_t a = 0; a < list->n_allowed; a++) {
        const int64_t input = list->allowed[a];
        enter(list, input, kt_rank(ranking, all->inputs ? a : input), best_ranks);
    }
    if (list->n_allowed >= 0) return;
    for (int64_t first = 0; first < all->width; first += KT_RUN) {
        uint32_t above;
        const float bar = best_ranks[list->length - 1];
        first = kernels->next_above(ranking, first, all->width, bar, &above);
        for (; above; above &= above - 1) {
            const int64_t input = first + kt_lowest_bit(above);
            if (!has_input(list->row, input))
                enter(list, input, kt_rank(ranking, input), best_ranks);
        }
    }
}

/* Fill the centers and scales of a `kt_ranking`. The padding ranks at zero. */
static void weigh_inputs(const kt_design *design, const columns *all, float *centers,
                         float *scales) {
    const float per_transition = 1 / (float)design->transitions;
    for (int64_t j = 0; j < all->width; j++) {
        const int64_t count = j < all->count ? design->input_counts[input_in(all, j)] : 0;
        centers[j] = design->intercept ? (float)count * per_transition : 0.5f;
        scales[j] = count > 1 ? 1 / (centers[j] * (1 - centers[j])) : 0;
    }
}

void kt_screen(kt_work *work, const kt_design *design, const kt_glance *seen, int rows,
               const kt_shortlist *lists) {
    const columns all = columns_for(design, rows, lists);
    kt_add_products *amx = lists->n_allowed < 0 && all.count >= AMX_INPUTS ? kt_claim_amx() : NULL;
    const int64_t width = all.width;
    const int mark = work->taken;
    float *centers = KT_TAKE(work, float, 3 * width);
    int64_t starts[KT_SCREEN_BATCH + 1] = {0};
    for (int r = 0; r < rows; r++) starts[r + 1] = starts[r] + 2 * lists[r].table->patterns;
    int32_t *fixed = KT_TAKE(work, int32_t, starts[rows]);
    rounding residuals[KT_SCREEN_BATCH];
    for (int r = 0; r < rows && !work->out_of_memory; r++) {
        scale_residuals(work, lists + r, fixed + starts[r]);
        residuals[r] = (rounding){lists[r].row->trace, fixed + starts[r], design->transitions,
                                  1 << (FRACTION_BITS - 1)};
    }
    const int32_t *sums = sum_residuals(work, seen, &all, amx, rows, residuals);
    if (!sums) return;

    float *scales = centers + width, *best_ranks = centers + 2 * width;
    weigh_inputs(design, &all, centers, scales);
    for (int r = 0; r < rows; r++) {
        const float total = (float)(residuals[r].running >> FRACTION_BITS);
        const kt_ranking ranking = {sums + r * width, centers, scales, total};
        choose_best(work->kernels, lists + r, &all, &ranking, best_ranks);
    }
    work->taken = mark;
}
