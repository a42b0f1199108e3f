/* Many of Newton's climbs to each pass, for the solvers in this folder. */
#ifndef KT_CLIMBS_H
#define KT_CLIMBS_H

#include "lanes.h"

/* Numbered climbs. `begin` sets one off, and returns its row in the group. */
typedef struct {
    int64_t count;
    int (*begin)(void *data, int64_t task, kt_climb *c);
    void (*end)(void *data, int64_t task, const kt_climb *c);
    void *data;
} kt_tasks;

/* Each pass serves whichever tasks are waiting for its kind. The group's pairs are spared. */
void kt_climb_all(kt_work *work, const kt_group *group, const kt_tasks *tasks);

/* Make one kt_pass_at, and put each of its rows at the optimum of its quadratic model there. */
void kt_expand_rows(kt_pass *pass, int first_row, const double *precision, const double *weights,
                    int wanted, kt_climb *rows);

#endif
