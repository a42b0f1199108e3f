/* Steps with same-step couplings K: Gibbs sweeps from the plain step's independent draw.
 *
 * Sweeps are numbered backwards, so the last is 0, and each has noise of its own. More sweeps thus
 * reach further into the past, and end with the same ones. A spin may also be unknown: it becomes
 * known when its noise decides it whatever its unknown neighbours are. If sweeps that start with
 * all spins unknown end with none, no earlier sweep can matter, and the draw is exact. This is
 * coupling from the past with a bounding chain. Where that bound is too loose, chains from a few
 * starts, the witnesses, stand for all. See docs/mathematics.md. */
#ifndef KT_SAMPLER_SAME_STEP_H
#define KT_SAMPLER_SAME_STEP_H

#include "sampler.h"

/* The bytes of scratch memory that a step of n spins needs, aligned as malloc does. */
int64_t kt_same_step_room(int64_t n);

/* One step, with so many sweeps or KINETIC_AUTOMATIC, which is added to `report`. Nothing is
 * checked; h may be NULL. */
void kt_step_together(const kinetic_sampler *sampler, const kinetic_same_step *K, int64_t sweeps,
                      const kt_stream *stream, const double *h, const int8_t *now, int8_t *next,
                      void *room, kinetic_sweep_report *report);

#endif
