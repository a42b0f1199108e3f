/* Fit each row on ever fewer of its inputs, all from one quadratic model. */
#include <math.h>

#include "climbs.h"

typedef struct { int row; int64_t cut; } place;

typedef struct {
    const kt_group *group;
    const kt_nesting *nesting;
    kt_climb rows[KT_GROUP]; /* each without the inputs that the cuts so far have taken */
    place *places;           /* of the tasks */
    double *log_likelihoods;
} fitting;

static int begin_cut(void *data, int64_t task, kt_climb *c) {
    fitting *f = data;
    const place at = f->places[task];
    const int64_t *lifetimes = f->nesting->lifetimes + f->group->starts[at.row];
    kt_climb *row = f->rows + at.row;
    for (int64_t i = 0; i < row->size; i++)
        if (lifetimes[i] == at.cut) kt_drop(row, i);
    kt_copy_climb(row, c);
    kt_begin_climb(c, INFINITY, f->nesting->tolerance, f->nesting->max_steps);
    return at.row;
}

static void end_cut(void *data, int64_t task, const kt_climb *c) {
    const fitting *f = data;
    const place at = f->places[task];
    f->log_likelihoods[at.row * f->nesting->cuts + at.cut] = kt_climbed_likelihood(c);
}

static bool is_changed_by(const fitting *f, int row, int64_t cut) {
    for (int64_t entry = f->group->starts[row]; entry < f->group->starts[row + 1]; entry++)
        if (f->nesting->lifetimes[entry] == cut) return true;
    return cut == 0;
}

void kt_fit_nested(kt_pass *pass, const double *precision, const double *weights,
                   const kt_nesting *nesting, double *log_likelihoods) {
    const kt_group *group = pass->group;
    fitting f = {.group = group, .nesting = nesting, .log_likelihoods = log_likelihoods};
    f.places = KT_TAKE(pass->work, place, group->count * nesting->cuts);
    if (!kt_open_climbs(pass->work, group->count, kt_widest_row(group), false, f.rows)) return;
    for (int row = 0; row < group->count; row += KT_SINGLES)
        kt_expand_rows(pass, row, precision, weights, KT_PAIRS, f.rows);
    kt_tasks tasks = {0, begin_cut, end_cut, &f};
    for (int64_t cut = 0; cut < nesting->cuts; cut++)
        for (int row = 0; row < group->count; row++)
            if (is_changed_by(&f, row, cut)) f.places[tasks.count++] = (place){row, cut};
    kt_climb_all(pass->work, group, &tasks);
    for (int row = 0; row < group->count; row++, log_likelihoods += nesting->cuts)
        for (int64_t cut = 1; cut < nesting->cuts; cut++)
            if (!is_changed_by(&f, row, cut)) log_likelihoods[cut] = log_likelihoods[cut - 1];
}
