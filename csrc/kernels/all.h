/* Gather the kernels of the instruction set NAME into its table. */
#include "elementary.h"

#include "algebra.h"
#include "dense.h"
#include "latent.h"
#include "mixture.h"
#include "ranks.h"
#include "singles.h"
#include "transpose.h"

#include "pairs.h"
#include "patterns.h"
#include "rough.h"

#include "columns.h"
#include "items.h"
#include "lanes.h"
#include "shapes.h"

#define JOIN(a, b) a##b
#define TABLE(name) JOIN(kt_kernels_, name)
#define QUOTE(name) #name
#define STRING(name) QUOTE(name)

const kt_kernels TABLE(NAME) = {
    .name = STRING(NAME),
    .sweep = &SWEEP,
    .lanes = LANES,
    .code_bits = CODE_BITS,
    .codes_per_pass = CODES_PER_PASS,
    .dense_rows = dense_rows,
    .transpose = transpose,
    .count_codes = count_codes,
    .count_both = count_both,
    .count_pairs = count_pairs,
    .add_at_bits = add_at_bits,
    .sum_at_bits = sum_at_bits,
    .logistic = logistic,
    .sum_by_bit = sum_by_bit,
    .sum_by_bit_pair = sum_by_bit_pair,
    .tally = tally,
    .take_counts = take_counts,
    .sum_counts = sum_counts,
    .bin_counts = bin_counts,
    .fold_bins = fold_bins,
#ifdef FEATURES
    .rough_fields = rough_fields,
#endif
    .rough_logistic = rough_logistic,
    .rough_sums_by_bit = rough_sums_by_bit,
    .rough_sum_by_bit_pair = rough_sum_by_bit_pair,
    .rough_drain = rough_drain,
    .lane_fields = lane_fields,
    .lane_logistic = lane_logistic,
    .lane_bends = lane_bends,
    .lane_sums = lane_sums,
    .lane_pair_sums = lane_pair_sums,
    .lane_discount = lane_discount,
    .weigh_recording = weigh_recording,
    .redraw_spin = redraw_spin,
    .start_odds = start_odds,
    .update_mixture = update_mixture,
    .add_where = add_where,
    .pack_negative = pack_negative,
    .tanh_singles = tanh_singles,
    .dot_singles = dot_singles,
    .discount_shapes = discount_shapes,
    .sum = sum,
    .dot = dot,
    .axpy = axpy,
    .project_columns = project_columns,
    .add_columns = add_columns,
    .add_singles = add_singles,
    .add_windows = add_windows,
    .multiply = multiply,
    .eliminate = eliminate,
    .make_tile = make_tile,
    .screen_tiles = SCREEN_TILES,
    .screen = screen,
    .next_above = next_above,
};
