/* Serve many climbs with each pass, and with that fit the rows of a group. */
#include <math.h>

#include "climbs.h"

enum { L = KT_SINGLES };
enum { POOL = 2 * L };                  /* climbs, so that one kind of pass can fill the lanes */
enum { PATIENCE = 8 };                  /* steps, as a pass with pairs costs several others */
static const double NOISE_SHARE = 1e-6; /* of a log-likelihood that is summed in floats */

typedef struct { kt_climb *climb; int64_t task; int row; } climber;

static bool is_waiting(const climber *c) { return c->climb->need != KT_NEEDS_NOTHING; }

static const double *asks_at(const kt_climb *c) {
    return c->need == KT_NEEDS_VALUE ? c->trial : c->weights;
}

/* Whether a climb can use a pass with pairs, and no other would take it far. */
static bool awaits_pairs(const kt_climb *c) {
    return c->need == KT_NEEDS_HESSIAN || (c->length == 0 && c->acceptable == 0);
}

/* Put a waiting climb in each lane, and return how many that is. Pairs are summed when they would
 * serve all lanes or nothing else is left. */
static int board(climber pool[POOL], climber *aboard[L], bool *with_pairs) {
    int waiting = 0, for_pairs = 0, count = 0;
    for (climber *c = pool; c < pool + POOL; c++)
        if (is_waiting(c)) waiting++, for_pairs += awaits_pairs(c->climb);
    *with_pairs = for_pairs >= L || for_pairs == waiting;
    for (climber *c = pool; c < pool + POOL && count < L; c++)
        if (is_waiting(c) && awaits_pairs(c->climb) == *with_pairs) aboard[count++] = c;
    return count;
}

/* Give a climb what it needs from its lane. */
static void serve(const kt_pass *pass, int lane, bool with_pairs, kt_climb *c) {
    if (c->need == KT_NEEDS_VALUE) {
        kt_lane_gradient(pass, lane, c->gradient);
        c->noise = NOISE_SHARE * fabs(pass->values[lane]);
        kt_take_value(c, pass->values[lane]);
    }
    if (with_pairs) {
        kt_lane_hessian(pass, lane, c->inverse);
        kt_take_hessian(c);
    }
}

void kt_climb_all(kt_work *work, const kt_group *group, const kt_tasks *tasks) {
    const int mark = work->taken;
    kt_group scratch = *group;
    scratch.pairs = NULL;
    kt_pass pass;
    kt_climb climbs[POOL];
    if (!kt_open_pass(work, &scratch, &pass)) return;
    /* Not even the field may leap, since floats say nothing of a vast one. */
    if (!kt_open_climbs(work, POOL, kt_widest_row(group), false, climbs)) return;
    climber pool[POOL], *aboard[L];
    for (int k = 0; k < POOL; k++) pool[k] = (climber){.climb = climbs + k};
    int64_t begun = 0, ended = 0;
    while (ended < tasks->count && !kt_halted(work)) {
        for (climber *c = pool; c < pool + POOL && begun < tasks->count; c++) {
            if (is_waiting(c)) continue;
            c->climb->patience = PATIENCE, c->task = begun++;
            c->row = tasks->begin(tasks->data, c->task, c->climb);
        }
        bool with_pairs;
        const int count = board(pool, aboard, &with_pairs);
        for (int l = 0; l < L; l++) {
            pass.weights[l] = l < count ? asks_at(aboard[l]->climb) : NULL;
            pass.rows[l] = l < count ? aboard[l]->row : 0;
        }
        kt_run_pass(&pass, with_pairs ? KT_PAIRS : KT_SLOPES);
        for (int l = 0; l < count && !kt_halted(work); l++) {
            serve(&pass, l, with_pairs, aboard[l]->climb);
            if (is_waiting(aboard[l])) continue;
            tasks->end(tasks->data, aboard[l]->task, aboard[l]->climb), ended++;
        }
    }
    work->taken = mark;
}

void kt_expand_rows(kt_pass *pass, int first_row, const double *precision, const double *weights,
                    int wanted, kt_climb *rows) {
    const kt_group *group = pass->group;
    const int count = kt_pass_at(pass, first_row, weights, KT_PAIRS | wanted);
    for (int l = 0; l < count && !kt_halted(pass->work); l++) {
        const int row = pass->rows[l];
        const int64_t first = group->starts[row];
        kt_place_climb(rows + row, kt_row_size(group, row), precision + first, weights + first);
        kt_begin_climb(rows + row, 0, INFINITY, 0);
        serve(pass, l, true, rows + row);
    }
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
