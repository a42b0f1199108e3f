/* A fitted model along time, in single precision: its residuals, the signs of a flaw that
 * they show, and a draw of the updates that were skipped. */
#ifndef KT_RESIDUALS_H
#define KT_RESIDUALS_H

#include "../sampler.h"
#include "design.h"

/* Spin i has the entries from starts[i]: its reals, then its inputs. */
typedef struct {
    kt_design design;
    const int64_t *starts, *inputs;
    const double *weights;
    const double *offsets; /* [spin][slot] */

    /* Input j * n_windows + w is spin j in window w. Those of `last_step` are the spins themselves,
     * one step before the same transitions. */
    int64_t n_windows;
    const int64_t (*windows)[2];
    kt_design last_step;
} kt_fitted;

enum { KT_SPAN = 4 * KT_BLOCK }; /* transitions whose rows stay in the first-level cache */

/* One spin from transition `first` on. `count` is padded to whole blocks; the padding, like the
 * transitions that the spin does without, has no residual and no variance. */
typedef struct {
    int64_t first, count;
    float fields[KT_SPAN], means[KT_SPAN], values[KT_SPAN], variances[KT_SPAN];
} kt_span;

/* ---- residuals.c ----------------------------------------------------------------------------- */

/* x += weight * the input, as +1 or -1, at each of the span's transitions. */
void kt_add_input(const kt_kernels *kernels, const kt_design *design, const kt_span *span,
                  int64_t input, float weight, float *x);

/* x += sign * the spin's offsets, if it has any. */
void kt_add_offsets(const kt_fitted *model, int64_t spin, const kt_span *span, float sign,
                    float *x);

/* Fill in the span that begins at `first`, of the first `length` transitions. The former stops at
 * its fields and means. */
void kt_predict_span(const kt_kernels *kernels, const kt_fitted *model, int64_t spin, int64_t first,
                     int64_t length, kt_span *span);
void kt_fill_span(const kt_kernels *kernels, const kt_fitted *model, int64_t spin, int64_t first,
                  int64_t length, kt_span *span);

/* Write the first `length` of each; any may be NULL. */
void kt_residuals(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length,
                  float *fields, float *values, float *variances);

/* ---- signs.c --------------------------------------------------------------------------------- */

/* The sum of the residuals against a signal, and its expected and its observed variance. */
typedef struct { double sum, expected, observed; } kt_sign;

/* The signals, and why a residual follows each if the model is wrong:
 *
 *     misrecording   what the inputs' own inputs foretold of them adds to what was recorded
 *     saturation     if a spin is not always updated, no field can make a flip certain
 *     slowness       if a field wanders, the residuals of neighbouring stretches agree */
typedef struct { kt_sign misrecording, saturation, slowness; } kt_signs;

void kt_read_signs(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length,
                   kt_signs *signs);

/* products[a][b] = residuals a @ residuals b, and squares[a][b] the same of their squares, for
 * b <= a among `count` spins. Both must start as zeros. */
void kt_read_same_step(kt_work *work, const kt_fitted *model, int64_t count, const int64_t *spins,
                       int64_t length, double *products, double *squares);

/* ---- relays.c -------------------------------------------------------------------------------- */

/* The spin's excess of events where a lost event of an input would explain them. The design must
 * have no contexts or windows, and leave nothing out. */
kt_sign kt_read_relays(kt_work *work, const kt_fitted *model, int64_t spin, int64_t length);

/* ---- updates.c ------------------------------------------------------------------------------- */

/* The log-likelihood of an update's chance p has the slope flips / p - sum, and the curvature
 * flips / p^2 + squares. */
typedef struct { double flips, sum, squares; } kt_update_terms;

/* Mark, in a padded row of bits, the transitions at which the spin stayed because it was not
 * updated. The design must leave nothing out. */
void kt_draw_skipped(kt_work *work, const kt_fitted *model, int64_t spin, float update,
                     const kt_stream *stream, uint8_t *skipped, kt_update_terms *terms);

#endif
