/* One pass over the listed patterns.
 *
 * A lane models the log-odds of its target's event, as a sum over bits. The outcomes enter the
 * log-likelihood linearly, so they are counted beforehand, and the pass needs none of them. */
#include <float.h>
#include <math.h>

#include "lanes.h"

enum { L = KT_SINGLES };
enum { RECENT = 1024, RECENT_FOR_PAIRS = 8 * RECENT }; /* quartets that one float may add up */
enum { MOST_APART = 192 }; /* regressors whose four sets of sums fit the first-level cache */
enum { MOST_OFFSET_STEPS = 50 };
static const double LONGEST_STEP = 2, SETTLED = 1e-3; /* of an offset, in log-odds */
static const double LEAST_DIVISOR = 0.6;

/* The parts of by_regressor, of by_pattern, and of a stretch's totals. */
enum { WEIGHTS, MIXED, RECENT_BENDS, RECENT_MEANS, REGRESSOR_PARTS = RECENT_MEANS + KT_QUARTET };
enum { LOG_ODDS, MEANS, CURVATURES, BENDS, PATTERN_PARTS };
typedef struct { float mean[L], curvature[L], loss[L]; } totals;

static float *by_regressor(const kt_pass *pass, int part) {
    return pass->by_regressor + part * L * pass->group->lists->width;
}

static float *by_pattern(const kt_pass *pass, int part) {
    return pass->by_pattern + part * L * KT_QUARTET * pass->group->lists->longest;
}

static int64_t pair_at(int64_t i, int64_t j) { return L * (i * (i + 1) / 2 + j); }

static int64_t target_in(const kt_pass *pass, int lane) {
    return pass->group->targets[pass->rows[lane]];
}

/* The change of a lane's log-odds with its field. */
static double odds_per_field(const kt_pass *pass, int lane) {
    return 2 * pass->group->lists->event_signs[target_in(pass, lane)];
}

static const int64_t *inputs_in(const kt_pass *pass, int lane) {
    return pass->group->inputs + pass->group->starts[pass->rows[lane]];
}

int64_t kt_widest_row(const kt_group *group) {
    int64_t most = 0;
    for (int r = 0; r < group->count; r++) most = kt_max(most, kt_row_size(group, r));
    return most;
}

bool kt_open_pass(kt_work *work, const kt_group *group, kt_pass *pass) {
    const int64_t width = group->lists->width;
    *pass = (kt_pass){.work = work, .group = group};
    pass->means = KT_TAKE(work, double, L * width), pass->bends = KT_TAKE(work, double, L * width);
    pass->pairs = group->pairs ? group->pairs : KT_TAKE(work, float, pair_at(width, 0));
    pass->recent_pairs = KT_TAKE(work, float, pair_at(width, 0));
    pass->by_regressor = KT_TAKE(work, float, REGRESSOR_PARTS * L * width);
    pass->by_pattern = KT_TAKE(work, float, PATTERN_PARTS * L * KT_QUARTET * group->lists->longest);
    pass->active = KT_TAKE(work, uint16_t, width);
    return !work->out_of_memory;
}

/* Turn a lane's weights into those of bits, and return the linear part of its log-likelihood. */
static double load_weights(kt_pass *pass, int lane) {
    const kt_lists *lists = pass->group->lists;
    const double *weights = pass->weights[lane], scale = odds_per_field(pass, lane);
    const double *events = lists->events + target_in(pass, lane) * lists->width;
    const int64_t *inputs = inputs_in(pass, lane);
    float *loaded = by_regressor(pass, WEIGHTS) + lane;
    double constant = scale * weights[0], linear = 0;
    for (int64_t a = 1; a < kt_row_size(pass->group, pass->rows[lane]); a++) {
        const int64_t j = inputs[a] + 1;
        loaded[L * j] = (float)(2 * scale * lists->signs[j] * weights[a]);
        constant -= (double)loaded[L * j] / 2, linear += loaded[L * j] * events[j];
    }
    pass->constants[lane] = (float)constant;
    return linear + pass->constants[lane] * events[0];
}

static totals expect_events(kt_pass *pass, kt_listed stretch, const float offsets[L]) {
    totals found;
    float shifts[L];
    for (int l = 0; l < L; l++) shifts[l] = pass->constants[l] + offsets[l];
    pass->work->kernels->lane_logistic(stretch, by_pattern(pass, LOG_ODDS), shifts,
                                       by_pattern(pass, MEANS), by_pattern(pass, CURVATURES),
                                       (float *)&found);
    return found;
}

/* One slot's offsets, and all that their optimum depends on, in log-odds. */
typedef struct { float shifts[L]; double events[L], precisions[L]; } slot;

static bool improve_offsets(const kt_pass *pass, const totals *found, slot *s) {
    bool has_moved = false;
    for (int l = 0; l < L; l++) {
        if (!pass->weights[l]) continue;
        const double slope = s->events[l] - found->mean[l] - s->precisions[l] * s->shifts[l];
        const double firmness = found->curvature[l] + s->precisions[l], plain = slope / firmness;
        if (!(fabs(plain) > SETTLED)) continue;
        /* Halley's step, with a curvature that grows exponentially while events are rare. */
        const double rarity = 2 * found->curvature[l] / (found->mean[l] + DBL_MIN) - 1;
        const double divisor = 1 + plain * rarity * found->curvature[l] / (2 * firmness);
        const double step = plain / (divisor > LEAST_DIVISOR ? divisor : LEAST_DIVISOR);
        s->shifts[l] += (float)(fabs(step) < LONGEST_STEP ? step : copysign(LONGEST_STEP, step));
        has_moved = true;
    }
    return has_moved;
}

static totals fit_offsets(kt_pass *pass, int64_t k, kt_listed stretch, slot *s) {
    const kt_group *group = pass->group;
    const int64_t n_slots = group->lists->n_stretches;
    for (int l = 0; l < L; l++) {
        if (!pass->weights[l]) continue;
        const double scale = odds_per_field(pass, l);
        s->shifts[l] = (float)(scale * group->offsets[pass->rows[l] * n_slots + k]);
        s->events[l] = group->lists->slot_events[target_in(pass, l) * n_slots + k];
        s->precisions[l] = group->slot_precisions[pass->rows[l]] / (scale * scale);
    }
    totals found = expect_events(pass, stretch, s->shifts);
    for (int steps = 0; steps < MOST_OFFSET_STEPS && improve_offsets(pass, &found, s); steps++)
        found = expect_events(pass, stretch, s->shifts);
    for (int l = 0; l < L; l++) {
        if (!pass->weights[l]) continue;
        group->offsets[pass->rows[l] * n_slots + k] = s->shifts[l] / odds_per_field(pass, l);
        pass->values[l] += s->shifts[l] * (s->events[l] - s->precisions[l] * s->shifts[l] / 2);
    }
    return found;
}

/* Take out the curvature that a slot's offsets absorb, as kt_discount_offsets does. */
static void discount_offsets(kt_pass *pass, kt_listed stretch, const totals *found, const slot *s) {
    const int64_t width = pass->group->lists->width;
    float *mixed = memset(by_regressor(pass, MIXED), 0, (size_t)(L * width) * sizeof *mixed);
    pass->work->kernels->lane_sums(stretch, by_pattern(pass, CURVATURES), 0, mixed);
    float factors[L];
    for (int l = 0; l < L; l++) {
        mixed[l] = found->curvature[l];
        factors[l] = pass->weights[l] ? (float)(1 / (mixed[l] + s->precisions[l])) : 0;
    }
    int64_t count = 0;
    for (int64_t j = 0; j < width; j++) /* no curvature is quite zero, in any lane */
        pass->active[count] = (uint16_t)j, count += mixed[L * j] > 0;
    pass->work->kernels->lane_discount(count, pass->active, mixed, factors, pass->pairs);
}

/* Sum the bends, or else the mixture of bends and curvatures that kt_debiasing_slope explains. */
static void sum_bends(kt_pass *pass, kt_listed stretch, const totals *found, const slot *biased) {
    const kt_kernels *kernels = pass->work->kernels;
    const float *means = by_pattern(pass, MEANS), *curvatures = by_pattern(pass, CURVATURES);
    float scales[L], shifts[L], total[L], *bends = by_pattern(pass, BENDS);
    for (int l = 0; l < L; l++) scales[l] = 1, shifts[l] = 0;
    kernels->lane_bends(stretch, means, curvatures, scales, shifts, bends, total);
    for (int l = 0; biased && l < L; l++) {
        if (!pass->weights[l]) continue;
        const double firmness = found->curvature[l] + biased->precisions[l];
        const double held_back = biased->precisions[l] * biased->shifts[l];
        scales[l] = (float)(found->curvature[l] / (2 * firmness * firmness));
        shifts[l] = (float)(-(scales[l] * total[l] + held_back) / firmness);
    }
    if (biased) kernels->lane_bends(stretch, means, curvatures, scales, shifts, bends, total);
    kernels->lane_sums(stretch, bends, 0, by_regressor(pass, RECENT_BENDS));
    for (int l = 0; l < L; l++) pass->bends[l] += total[l];
}

static void pass_stretch(kt_pass *pass, int64_t k, int wanted) {
    const kt_kernels *kernels = pass->work->kernels;
    const kt_lists *lists = pass->group->lists;
    const int64_t first = lists->stretches[k];
    const kt_listed stretch = {lists->stretches[k + 1] - first, lists->listed.starts + first,
                               lists->listed.ups, lists->listed.sizes + KT_QUARTET * first};
    kernels->lane_fields(stretch, by_regressor(pass, WEIGHTS), by_pattern(pass, LOG_ODDS));
    slot s = {0};
    const totals found = lists->slot_events ? fit_offsets(pass, k, stretch, &s)
                                            : expect_events(pass, stretch, s.shifts);
    for (int l = 0; l < L; l++) pass->values[l] -= found.loss[l], pass->means[l] += found.mean[l];
    const int64_t apart = lists->width <= MOST_APART ? L * lists->width : 0;
    kernels->lane_sums(stretch, by_pattern(pass, MEANS), apart, by_regressor(pass, RECENT_MEANS));
    if (wanted & (KT_BENDS | KT_BIAS))
        sum_bends(pass, stretch, &found, wanted & KT_BIAS ? &s : NULL);
    if (!(wanted & KT_PAIRS)) return;
    kernels->lane_pair_sums(stretch, by_pattern(pass, CURVATURES), pass->recent_pairs);
    for (int l = 0; l < L; l++) pass->recent_totals[l] += found.curvature[l];
    if (lists->slot_events) discount_offsets(pass, stretch, &found, &s);
}

/* The constant's sums come from the totals. */
static void move_to_doubles(int64_t count, float *recent, double *sums) {
    for (int64_t i = L; i < count; i++) sums[i] += recent[i];
    memset(recent, 0, (size_t)count * sizeof *recent);
}

/* The constant is not listed; an input's pair with it is that with itself. */
static void move_pairs(kt_pass *pass) {
    const int64_t width = pass->group->lists->width;
    float *recent = pass->recent_pairs;
    for (int l = 0; l < L; l++) recent[l] = pass->recent_totals[l], pass->recent_totals[l] = 0;
    for (int64_t j = 1; j < width; j++)
        memcpy(recent + pair_at(j, 0), recent + pair_at(j, j), L * sizeof *recent);
    pass->work->kernels->add_singles(pair_at(width, 0), recent, pass->pairs);
    memset(recent, 0, (size_t)pair_at(width, 0) * sizeof *recent);
}

void kt_run_pass(kt_pass *pass, int wanted) {
    const kt_lists *lists = pass->group->lists;
    const int64_t size = L * lists->width;
    memset(pass->by_regressor, 0, (size_t)(REGRESSOR_PARTS * size) * sizeof(float));
    memset(pass->means, 0, (size_t)size * sizeof(double));
    memset(pass->bends, 0, (size_t)size * sizeof(double));
    if (wanted & KT_PAIRS) {
        memset(pass->pairs, 0, (size_t)pair_at(lists->width, 0) * sizeof(float));
        memset(pass->recent_pairs, 0, (size_t)pair_at(lists->width, 0) * sizeof(float));
    }
    for (int l = 0; l < L; l++) pass->values[l] = pass->weights[l] ? load_weights(pass, l) : 0;

    for (int64_t k = 0; k < lists->n_stretches && !kt_halted_at(pass->work, k); k++) {
        pass_stretch(pass, k, wanted);
        const int64_t first = lists->stretches[k], stop = lists->stretches[k + 1];
        const bool is_last = k + 1 == lists->n_stretches;
        if (is_last || first / RECENT < stop / RECENT) {
            for (int p = 0; p < KT_QUARTET; p++)
                move_to_doubles(size, by_regressor(pass, RECENT_MEANS + p), pass->means);
            move_to_doubles(size, by_regressor(pass, RECENT_BENDS), pass->bends);
        }
        if (wanted & KT_PAIRS && (is_last || first / RECENT_FOR_PAIRS < stop / RECENT_FOR_PAIRS))
            move_pairs(pass);
    }
}

int kt_pass_at(kt_pass *pass, int first_row, const double *weights, int wanted) {
    const kt_group *group = pass->group;
    const int count = (int)kt_min(L, group->count - first_row);
    for (int l = 0; l < L; l++) {
        pass->rows[l] = l < count ? first_row + l : 0;
        pass->weights[l] = l < count ? weights + group->starts[first_row + l] : NULL;
    }
    if (group->pairs) pass->pairs = group->pairs + first_row / L * pair_at(group->lists->width, 0);
    kt_run_pass(pass, wanted);
    return count;
}

double kt_lane_residual(const kt_pass *pass, int lane, int64_t regressor) {
    const kt_lists *lists = pass->group->lists;
    const double events = lists->events[target_in(pass, lane) * lists->width + regressor];
    return odds_per_field(pass, lane) * (events - pass->means[L * regressor + lane]);
}

static double curvature_at(const kt_pass *pass, int lane, int64_t regressor, int64_t other) {
    return 4.0 * pass->pairs[pair_at(kt_max(regressor, other), kt_min(regressor, other)) + lane];
}

kt_sums kt_lane_sums(const kt_pass *pass, int lane, int64_t regressor) {
    return (kt_sums){kt_lane_residual(pass, lane, regressor),
                     curvature_at(pass, lane, regressor, regressor),
                     4 * odds_per_field(pass, lane) * pass->bends[L * regressor + lane]};
}

double kt_lane_entry(const kt_pass *pass, int lane, int64_t regressor, int64_t other) {
    const int8_t *signs = pass->group->lists->signs;
    const double both = curvature_at(pass, lane, regressor, other);
    const double each =
        curvature_at(pass, lane, regressor, 0) + curvature_at(pass, lane, other, 0);
    return signs[regressor] * signs[other] *
           (4 * both - 2 * each + curvature_at(pass, lane, 0, 0));
}

/* From sums over bits to those over the spins of a lane's row. */
static void project(const kt_pass *pass, int lane, double (*at_bit)(const kt_pass *, int, int64_t),
                    double *sums) {
    const int64_t *inputs = inputs_in(pass, lane);
    const double total = at_bit(pass, lane, 0);
    for (int64_t a = 0; a < kt_row_size(pass->group, pass->rows[lane]); a++) {
        const int64_t j = inputs[a] + 1;
        sums[a] = pass->group->lists->signs[j] * (2 * at_bit(pass, lane, j) - total);
    }
}

void kt_lane_gradient(const kt_pass *pass, int lane, double *gradient) {
    project(pass, lane, kt_lane_residual, gradient);
}

static double bias_at(const kt_pass *pass, int lane, int64_t regressor) {
    return odds_per_field(pass, lane) * pass->bends[L * regressor + lane];
}

void kt_lane_bias(const kt_pass *pass, int lane, double *slope) {
    project(pass, lane, bias_at, slope);
}

void kt_lane_hessian(const kt_pass *pass, int lane, double *hessian) {
    const int64_t *inputs = inputs_in(pass, lane), d = kt_row_size(pass->group, pass->rows[lane]);
    for (int64_t a = 0; a < d; a++)
        for (int64_t b = 0; b <= a; b++)
            hessian[a * d + b] = hessian[b * d + a] =
                kt_lane_entry(pass, lane, inputs[a] + 1, inputs[b] + 1);
}
