/* Serve many climbs with each pass, and with that fit the rows of a group. */
#include <math.h>

#include "climbs.h"

enum { L = KT_SINGLES };
enum { PATIENCE = 8 };                  /* steps, as a pass with pairs costs several others */
static const double NOISE_SHARE = 1e-6; /* of a log-likelihood that is summed in floats */

/* Whether a climb can use a pass with pairs, and no other would take it far. */
static bool awaits_pairs(const kt_climb *c) {
    return c->need == KT_NEEDS_HESSIAN || (c->length == 0 && c->acceptable == 0);
}

/* Serve the climbs that need only values. If there are none, serve those that await pairs. */
static void serve(kt_pass *pass, kt_climb climbs[L]) {
    bool with_pairs = true;
    for (int l = 0; l < L; l++)
        with_pairs &= climbs[l].need == KT_NEEDS_NOTHING || awaits_pairs(climbs + l);
    for (int l = 0; l < L; l++) {
        const bool is_served =
            climbs[l].need != KT_NEEDS_NOTHING && awaits_pairs(climbs + l) == with_pairs;
        pass->weights[l] = is_served ? climbs[l].trial : NULL;
    }
    kt_run_pass(pass, with_pairs ? KT_PAIRS : KT_SLOPES);
    for (int l = 0; l < L && !kt_halted(pass->work); l++) {
        kt_climb *c = climbs + l;
        if (pass->weights[l] && c->need == KT_NEEDS_VALUE) {
            kt_lane_gradient(pass, l, c->gradient);
            c->noise = NOISE_SHARE * fabs(pass->values[l]);
            kt_take_value(c, pass->values[l]);
        }
        if (pass->weights[l] && with_pairs) {
            kt_lane_hessian(pass, l, c->inverse);
            kt_take_hessian(c);
        }
    }
}

void kt_climb_all(kt_work *work, const kt_group *group, const kt_tasks *tasks) {
    const int mark = work->taken;
    kt_group scratch = *group;
    scratch.pairs = NULL;
    kt_pass pass;
    kt_climb climbs[L];
    if (!kt_open_pass(work, &scratch, &pass)) return;
    /* Not even the field may leap, since floats say nothing of a vast one. */
    if (!kt_open_climbs(work, L, kt_widest_row(group), false, climbs)) return;
    int64_t task_in[L], begun = 0, ended = 0;
    while (ended < tasks->count && !kt_halted(work)) {
        for (int l = 0; l < L && begun < tasks->count; l++) {
            if (climbs[l].need != KT_NEEDS_NOTHING) continue;
            climbs[l].patience = PATIENCE, task_in[l] = begun++;
            pass.rows[l] = tasks->begin(tasks->data, task_in[l], climbs + l);
        }
        serve(&pass, climbs);
        for (int l = 0; l < L; l++)
            if (pass.weights[l] && climbs[l].need == KT_NEEDS_NOTHING)
                tasks->end(tasks->data, task_in[l], climbs + l), ended++;
    }
    work->taken = mark;
}

bool kt_expand_rows(kt_pass *pass, const double *precision, const double *weights, int wanted,
                    kt_climb rows[L]) {
    const kt_group *group = pass->group;
    if (!kt_open_climbs(pass->work, L, kt_widest_row(group), false, rows)) return false;
    kt_pass_at(pass, weights, KT_PAIRS | wanted);
    for (int row = 0; row < group->count; row++) {
        kt_climb *c = rows + row;
        const int64_t first = group->starts[row];
        kt_place_climb(c, kt_row_size(group, row), precision + first, weights + first);
        kt_begin_climb(c, 0, INFINITY, 0);
        kt_lane_gradient(pass, row, c->gradient);
        kt_take_value(c, pass->values[row]);
        kt_lane_hessian(pass, row, c->inverse);
        kt_take_hessian(c);
    }
    return !kt_halted(pass->work);
}

typedef struct {
    const kt_group *group;
    const double *precision;
    double tolerance;
    int64_t max_steps;
    double *weights, *log_likelihoods;
    int8_t *endings;
} fitting;

static int begin_fit(void *data, int64_t row, kt_climb *c) {
    const fitting *f = data;
    const int64_t first = f->group->starts[row];
    kt_place_climb(c, kt_row_size(f->group, (int)row), f->precision + first, f->weights + first);
    kt_begin_climb(c, 0, f->tolerance, f->max_steps);
    return (int)row;
}

static void end_fit(void *data, int64_t row, const kt_climb *c) {
    const fitting *f = data;
    memcpy(f->weights + f->group->starts[row], c->weights, (size_t)c->size * sizeof *c->weights);
    f->log_likelihoods[row] = kt_climbed_likelihood(c);
    f->endings[row] = (int8_t)c->ending;
}

void kt_maximize_lanes(kt_pass *pass, const double *precision, double tolerance, int64_t max_steps,
                       double *weights, double *log_likelihoods, int8_t *endings) {
    fitting f = {pass->group, precision, tolerance, max_steps, weights, log_likelihoods, endings};
    kt_climb_all(pass->work, pass->group, &(kt_tasks){pass->group->count, begin_fit, end_fit, &f});
}
