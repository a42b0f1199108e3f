/* Backward elimination for the rows of a group.
 *
 * Refits cannot follow each other as they do in kt_prune, or few would share a pass. So a worth is
 * its quadratic estimate, corrected by the input's skew. All that are then in doubt are measured at
 * once, the weakest inputs leave the quadratic model, and only then is a row refitted. */
#include <math.h>

#include "climbs.h"

enum { L = KT_SINGLES, MOST_REFIT_STEPS = 50 };
static const double LEAST_WORTH = 1e-12; /* of an estimate, so that it can be scaled */

/* How exactly a refit must end: after a drop, and as a share of a worth. The last step's gain is
 * added, which leaves an error of under a tenth of these. */
static const double REFITTED = 0.05, WORTH_SHARE = 0.03, LEAST_TOLERANCE = 1e-3;

/* A worth is in doubt within this share of the limit, plus this share of its correction. */
static const double CLOSE_CALL = 0.03, DOUBTED_SHARE = 0.5;

typedef struct { int row; int64_t input; } place;

typedef struct {
    double skew;  /* as in kt_derivatives */
    double share; /* of the quadratic estimate, that the worth was measured to be; or NaN */
} known;

typedef struct {
    const kt_group *group;
    kt_climb rows[KT_GROUP];
    known *inputs[KT_GROUP];
    double ridge, limit;
    place *places; /* of the tasks */
} pruning;

static double quadratic(const pruning *p, place at) {
    return fmax(kt_quadratic_worth(p->rows + at.row, at.input), LEAST_WORTH);
}

static double worth_of(const pruning *p, place at) {
    const known *own = p->inputs[at.row] + at.input;
    const double growth = -own->skew * p->rows[at.row].weights[at.input];
    return quadratic(p, at) * (isnan(own->share) ? kt_share_after(growth) : own->share);
}

static bool is_kept(const pruning *p, place at) { return !p->rows[at.row].frozen[at.input]; }

static bool is_in_doubt(const pruning *p, place at) {
    if (!is_kept(p, at) || !isnan(p->inputs[at.row][at.input].share)) return false;
    const double worth = worth_of(p, at), correction = fabs(log(worth / quadratic(p, at)));
    return isinf(p->limit) || fabs(log(worth / p->limit)) < CLOSE_CALL + DOUBTED_SHARE * correction;
}

static int begin_measure(void *data, int64_t task, kt_climb *c) {
    const pruning *p = data;
    const place at = p->places[task];
    const double worth = fmin(worth_of(p, at), quadratic(p, at));
    kt_copy_climb(p->rows + at.row, c);
    kt_drop(c, at.input);
    kt_begin_climb(c, INFINITY, LEAST_TOLERANCE + WORTH_SHARE * worth, MOST_REFIT_STEPS);
    return at.row;
}

static void end_measure(void *data, int64_t task, const kt_climb *c) {
    const pruning *p = data;
    const place at = p->places[task];
    const double worth = kt_worth_between(p->rows + at.row, c, 1, p->ridge);
    p->inputs[at.row][at.input].share = worth / quadratic(p, at);
}

static int begin_refit(void *data, int64_t task, kt_climb *c) {
    const pruning *p = data;
    kt_copy_climb(p->rows + p->places[task].row, c);
    kt_begin_climb(c, INFINITY, REFITTED, MOST_REFIT_STEPS);
    return p->places[task].row;
}

static void end_refit(void *data, int64_t task, const kt_climb *c) {
    pruning *p = data;
    kt_copy_climb(c, p->rows + p->places[task].row);
}

/* Drop the weakest input that is known to be worth less than the limit, if there is one. */
static bool drop_weakest(pruning *p, int row, double *worths) {
    int64_t weakest = 0;
    double least = p->limit;
    for (place at = {row, 1}; at.input < p->rows[row].size; at.input++)
        if (is_kept(p, at) && worth_of(p, at) < least && !is_in_doubt(p, at))
            weakest = at.input, least = worth_of(p, at);
    if (!weakest) return false;
    worths[weakest] = least;
    kt_drop(p->rows + row, weakest);
    return true;
}

/* Drop what is plainly worthless, and refit. Return whether there was any. */
static bool drop_and_refit(kt_work *work, pruning *p, double *worths) {
    kt_tasks refits = {0, begin_refit, end_refit, p};
    for (int row = 0; row < p->group->count; row++) {
        bool has_dropped = false;
        while (drop_weakest(p, row, worths + p->group->starts[row])) has_dropped = true;
        if (has_dropped) p->places[refits.count++] = (place){row, 0};
    }
    kt_climb_all(work, p->group, &refits);
    return refits.count > 0;
}

/* Measure the worths that are in doubt. Return whether there were any. */
static bool settle_doubts(kt_work *work, pruning *p) {
    kt_tasks measures = {0, begin_measure, end_measure, p};
    for (int row = 0; row < p->group->count; row++)
        for (place at = {row, 1}; at.input < p->rows[row].size; at.input++)
            if (is_in_doubt(p, at)) p->places[measures.count++] = at;
    kt_climb_all(work, p->group, &measures);
    return measures.count > 0;
}

static void note_skews(const kt_pass *pass, int lane, known *inputs) {
    const kt_group *group = pass->group;
    const int row = pass->rows[lane];
    for (int64_t i = 1; i < kt_row_size(group, row); i++) {
        const int64_t j = group->inputs[group->starts[row] + i] + 1;
        const double skew = kt_skew(kt_lane_sums(pass, lane, 0), kt_lane_sums(pass, lane, j), true);
        inputs[i] = (known){group->lists->signs[j] * skew, NAN};
    }
}

void kt_prune_lanes(kt_pass *pass, const double *precision, double ridge, double limit,
                    double *weights, double *worths, double *log_likelihoods) {
    kt_work *work = pass->work;
    const kt_group *group = pass->group;
    const int64_t most = kt_widest_row(group);
    pruning p = {.group = group, .ridge = ridge, .limit = limit};
    known *inputs = KT_TAKE(work, known, group->count * most);
    p.places = KT_TAKE(work, place, group->count * most);
    if (!kt_open_climbs(work, group->count, most, false, p.rows)) return;
    for (int row = 0; row < group->count; row++) {
        if (row % L == 0) kt_expand_rows(pass, row, precision, weights, KT_BENDS, p.rows);
        if (kt_halted(work)) return;
        p.inputs[row] = inputs + row * most;
        note_skews(pass, row % L, p.inputs[row]);
    }

    for (bool has_changed = true; has_changed && !kt_halted(work);) {
        has_changed = drop_and_refit(work, &p, worths);
        has_changed |= settle_doubts(work, &p);
    }
    for (int row = 0; row < group->count; row++) {
        const kt_climb *c = p.rows + row;
        const int64_t first = group->starts[row];
        memcpy(weights + first, c->weights, (size_t)c->size * sizeof *weights);
        log_likelihoods[row] = kt_climbed_likelihood(c);
        worths[first] = INFINITY;
        for (place at = {row, 1}; at.input < c->size; at.input++)
            if (is_kept(&p, at)) worths[first + at.input] = worth_of(&p, at);
    }
}
