/* The inner loops, as one table of functions per instruction set.
 *
 * Those in kernels/ that end in .h are written once against the vector type of simd/, and compiled
 * once for each instruction set. */
#ifndef KT_KERNELS_H
#define KT_KERNELS_H

#include "sweep.h"

enum {
    KT_BLOCK = 256,      /* rows of bits are padded with zeros to a multiple of this */
    KT_BINS = 256 + 8,   /* one per code, and a few that take turns for code 0 */
    KT_FEW_ROWS = 6,     /* whose 2^6 codes are faster to count by popcount than one by one */
    KT_STRIP = 512,      /* patterns whose columns stay in the first-level cache together */
    KT_PAIR_ROWS = 4,    /* rows of bits that are counted together ... */
    KT_PAIR_COLUMNS = 4, /* ... against so many others */
    KT_SINGLES = 16,     /* floats in the widest vector */
    KT_TILE = 64,        /* inputs screened side by side */
    KT_SCREEN_ROWS = 4,  /* rows of J that share each load of a tile */
    KT_SCREEN_BYTES = 8, /* of time, whose sums are held in single bytes */
    KT_SCREEN_SPAN = 128 /* bytes of time per call */
};

enum { KT_TILE_BYTES = 2 * KT_SCREEN_SPAN * KT_TILE, KT_MOST_TILES = 2 };
enum { KT_WINDOW_MULTIPLE = 4 * KT_SINGLES };

/* An input ranks by (its sum - center * the sum of all residuals)^2 * scale: the score test, if all
 * transitions had the same curvature. */
enum { KT_RUN = 32 }; /* inputs that are ranked together */
typedef struct {
    const int32_t *sums;
    const float *centers, *scales;
    float total;
} kt_ranking;

KT_INLINE float kt_rank(const kt_ranking *ranking, int64_t j) {
    const float sum = (float)ranking->sums[j] - ranking->centers[j] * ranking->total;
    return (sum * sum + 1) * ranking->scales[j];
}

/* Patterns, each as the rising list of its inputs that are up, counted from 1. The lists of a
 * quartet of patterns are interleaved, and the shorter ones begin with zeros. So one loop serves
 * them all, and entries are scaled so that addressing needs no shift. */
enum { KT_QUARTET = 4, KT_ENTRY_SCALE = 8 };
typedef struct {
    int64_t quartets;
    const int64_t *starts; /* of each quartet in `ups`, and then their end */
    const uint64_t *ups; /* 16 bits for each pattern, and one more word at the end */
    const float *sizes; /* the transitions that have each pattern, which may be none */
} kt_listed;

enum { KT_SHAPE_MULTIPLE = 32 }; /* shapes whose sums stay in registers */

/* Of normals, the first of which is all at 0. Beyond `count`, a prior has zeros. */
enum { KT_MOST_COMPONENTS = 16 };
typedef struct {
    double shares[KT_MOST_COMPONENTS], means[KT_MOST_COMPONENTS], variances[KT_MOST_COMPONENTS];
    int count;
} kt_mixture;

struct kinetic_likelihood;
struct kt_latent;
struct kt_stretch;

/* A "code" is a byte that holds eight binary inputs at one transition, or in one pattern. */
typedef struct kt_kernels {
    const char *name;
    const kt_sweep_kernels *sweep;

    /* dense.h: all inputs of `lanes` rows of J at once. */
    int lanes, code_bits, codes_per_pass;
    double (*dense_rows)(const struct kinetic_likelihood *data, int64_t first, int64_t begin,
                         int64_t end, const double *J, const double *h, double beta, double *dJ,
                         double *dh, double *scratch);

    /* transpose.h: `blocks` blocks of eight rows of bits, from byte `offset`, to one code per
     * transition. A NULL row counts as zeros. */
    void (*transpose)(const uint8_t *const rows[8], int64_t offset, int64_t blocks, uint8_t *codes);
    /* counts[code] = how often the first `n` rows of bits, up to KT_FEW_ROWS, spell that code. */
    void (*count_codes)(int n, const uint8_t *const *rows, int64_t bytes, uint32_t *counts);
    int64_t (*count_both)(const uint8_t *a, const uint8_t *b, int64_t bytes);

    /* pairs.h: add to counts[i][j] how often a[i] and b[j] are both set. */
    void (*count_pairs)(const uint8_t *const *a, const uint8_t *const *b, int64_t bytes,
                        int64_t counts[KT_PAIR_ROWS][KT_PAIR_COLUMNS]);

    /* columns.h: add to, or sum, the x whose bits are set; n is a multiple of 8. */
    void (*add_at_bits)(int64_t n, const uint8_t *bits, double value, double *x);
    double (*sum_at_bits)(int64_t n, const uint8_t *bits, const double *x);

    /* patterns.h: one row of J on its distinct patterns; n is a multiple of 8. */
    double (*logistic)(int64_t n, const double *field, const double *ups, const double *downs,
                       double *residual, double *curvature);
    void (*sum_by_bit)(int64_t n, const uint8_t *codes, const double *values, double sums[8]);
    void (*sum_by_bit_pair)(int64_t n, const uint32_t *which, const uint8_t *a, const uint8_t *b,
                            const double *values, int a_bits, double sums[8][8]);
    void (*tally)(const uint8_t *const rows[8], int64_t transitions, const uint32_t *trace,
                  uint32_t (*counts)[8]);
    void (*take_counts)(int64_t n, uint32_t *counts, double *values);
    void (*sum_counts)(int64_t n, double (*counts)[8], const double *values, double sums[8]);
    void (*bin_counts)(int64_t n, double (*counts)[8], const uint8_t *codes, const double *values,
                       double bins[KT_BINS][8]);
    void (*fold_bins)(int bits, double bins[KT_BINS][8], double sums[8][8]);

    /* rough.h: the costliest of those, in single precision. The first is NULL in plain C. */
    void (*rough_fields)(int64_t n_codes, const uint8_t *codes, int64_t stride,
                         const float *weights, double *field);
    double (*rough_logistic)(int64_t n, const double *field, const double *ups, const double *downs,
                             double *residual, double *curvature);
    void (*rough_sums_by_bit)(int64_t n, int64_t n_codes, const uint8_t *codes, int64_t stride,
                              const double *values, double (*sums)[8]);
    void (*rough_sum_by_bit_pair)(int64_t n, const uint32_t *which, const uint8_t *a,
                                  const uint8_t *b, const float *values, int a_bits,
                                  double sums[8][8]);
    void (*rough_drain)(int64_t n, uint32_t (*counts)[8], const double *const values[3],
                        double *const sums[3], int64_t n_codes, const uint8_t *codes,
                        int64_t stride, float (*bins)[KT_BINS][8]);

    /* lanes.h: a row in each lane, on listed patterns. */
    void (*lane_fields)(kt_listed listed, const float *weights, float *log_odds);
    void (*lane_logistic)(kt_listed listed, const float *log_odds, const float *shifts,
                          float *means, float *curvatures, float *totals);
    void (*lane_bends)(kt_listed listed, const float *means, const float *curvatures,
                       const float *scales, const float *shifts, float *bends, float *totals);
    void (*lane_sums)(kt_listed listed, const float *values, int64_t apart, float *sums);
    void (*lane_pair_sums)(kt_listed listed, const float *values, float *sums);
    void (*lane_discount)(int64_t count, const uint16_t *which, const float *mixed,
                          const float *factors, float *sums);

    /* latent.h: one Gibbs update of a spin, at all the steps of a stretch. */
    bool (*weigh_recording)(const struct kt_latent *model, struct kt_stretch *stretch,
                            int64_t spin);
    void (*redraw_spin)(const struct kt_latent *model, struct kt_stretch *stretch, int64_t spin,
                        const uint32_t *noise);
    void (*start_odds)(const struct kt_latent *model, struct kt_stretch *stretch);

    /* mixture.h */
    void (*update_mixture)(const kt_mixture *prior, double peak, double variance,
                           kt_mixture *posterior, double moments[3]);

    /* singles.h: n is a multiple of 32. */
    void (*add_where)(int64_t n, const uint8_t *bits, float value, float *x);
    void (*pack_negative)(int64_t n, const float *x, uint8_t *bits);
    void (*tanh_singles)(int64_t n, const float *x, float *y);
    double (*dot_singles)(int64_t n, const float *x, const float *y);

    /* shapes.h: `plain` holds n slopes and then n curvatures, n a multiple of KT_SHAPE_MULTIPLE.
     * Write them to `left`, less explained @ overlaps and taken @ overlaps², and return the most
     * that a shape then gains. */
    float (*discount_shapes)(int64_t n, int64_t components, const float *overlaps,
                             const float *explained, const float *taken, const float *plain,
                             float *left);

    /* algebra.h */
    double (*sum)(int64_t n, const double *x);
    double (*dot)(int64_t n, const double *x, const double *y);
    void (*axpy)(int64_t n, double a, const double *x, double *y);
    void (*project_columns)(int64_t n, int64_t count, const double *columns, int64_t stride,
                            const double *x, double *sums);
    void (*add_columns)(int64_t n, int64_t count, const double *columns, int64_t stride,
                        const double *weights, double *y);
    void (*add_singles)(int64_t n, const float *x, float *y); /* n is a multiple of KT_SINGLES */
    void (*multiply)(int64_t n, int64_t stride, const double *A, const double *x, double *y);
    void (*eliminate)(int64_t n, double *matrix, int64_t pivot);

    /* items.h: sums[i] += x[starts[e] + shift + i] for each e. The sums are aligned, and their
     * width is a multiple of KT_WINDOW_MULTIPLE. */
    void (*add_windows)(int64_t width, int64_t count, const int64_t *starts, int64_t shift,
                        const float *x, float *sums);

    /* screen_*.h: the first KT_TILE of `count` rows of bits, as an aligned tile[nibble][row]. */
    void (*make_tile)(const uint8_t *bits, int64_t stride, int64_t count, int64_t bytes,
                      uint8_t *tile);
    /* Add to sums[row * stride + input] the entries of the lookups that each input's nibbles
     * select, for `count` tiles of inputs over `bytes` bytes of time. The sum of each
     * KT_SCREEN_BYTES may saturate at the limits of a signed byte. */
    void (*screen)(const uint8_t *tiles, int count, int64_t bytes, const uint8_t *lookups,
                   int32_t *sums, int64_t stride);
    int screen_tiles; /* the most that it takes, KT_TILE_BYTES apart */

    /* ranks.h: the start of the next run in which inputs rank above `bar`, with a bit for each of
     * those; or `stop` if there is none. */
    int64_t (*next_above)(const kt_ranking *ranking, int64_t first, int64_t stop, float bar,
                          uint32_t *above);
} kt_kernels;

extern const kt_kernels kt_kernels_portable, kt_kernels_avx2, kt_kernels_avx512;
extern const kt_sweep_kernels kt_sweep_portable;

const kt_kernels *kt_select_kernels(void);

#endif
