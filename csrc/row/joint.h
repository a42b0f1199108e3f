/* What the users of a joint Hessian share: Newton's step in joint.c, and sampling in gibbs.c. */
#ifndef KT_JOINT_H
#define KT_JOINT_H

#include "row.h"

/* A coupling's entry in one of its rows, and its line of that row's Hessian among the couplings. */
typedef struct { int64_t entry, first, count; const double *line; } kt_place;

/* The quadratic model in the couplings alone, for changing one at a time. */
typedef struct {
    double *gradient, *diagonal; /* by parameter; the diagonal is 0 at the reals */
    kt_place (*places)[2];       /* the second has no line unless the coupling is shared */
    double *pull;                /* Hessian @ (the changes so far), by entry */
} kt_coordinates;

bool kt_open_coordinates(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                         kt_coordinates *at);

KT_INLINE double kt_slope_in(const kt_coordinates *at, int64_t p) {
    const kt_place *pair = at->places[p];
    return at->gradient[p] - at->pull[pair[0].entry] - (pair[1].line ? at->pull[pair[1].entry] : 0);
}

KT_INLINE void kt_change(const kt_kernels *kernels, kt_coordinates *at, int64_t p, double change) {
    const kt_place *pair = at->places[p];
    for (int k = 0; k < 2 && pair[k].line; k++)
        kernels->axpy(pair[k].count, change, pair[k].line, at->pull + pair[k].first);
}

/* Add to the reals' part of `step` their best response to the couplings' part. */
void kt_let_reals_follow(const kt_joint_hessian *H, const double *gradient, double *step);

#endif
