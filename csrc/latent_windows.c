/* Redraw spins whose inputs are windows of earlier steps, one entry at a time.
 *
 * A flip changes a window only where no other step of it is up, and those transitions overlap with
 * the next step's. So this cannot run along time in vectors, as kernels/latent.h does.
 *
 * A window of lag 0 is the step itself. A spin's own row then holds all that the others of its step
 * say about it, so their rows are kept up to date but not weighed. */
#include "latent.h"

#include "sampler.h"

enum { REACHES_PER_STRETCH = 8 }; /* at least; the first of them stays fixed in each round */

/* Transition u leads from step first + u to the next. */
typedef struct {
    const kt_latent *model;
    int64_t first, span, reach;
    float *odds;     /* [spin][u], of going down */
    uint8_t *linked; /* [u] */
    int32_t *ups;    /* [window][u]: its steps at which the spin that is being redrawn is up */
    bool *turns;     /* [window]: whether the flip that is being weighed changes it */
} stretch;

static int64_t reach_of(const kt_latent *model) {
    int64_t reach = 1;
    for (int64_t w = 0; w < model->n_windows; w++) reach = kt_max(reach, model->windows[w][1]);
    return reach;
}

int64_t kt_windowed_stretch(const kt_latent *model) {
    return kt_ceil_div(REACHES_PER_STRETCH * reach_of(model), KT_STRETCH) * KT_STRETCH;
}

static int8_t *spin_at(const stretch *s, int64_t i, int64_t u) {
    return s->model->spins + (i * s->model->steps + s->first + u);
}

/* Count for the transitions whose windows lie within the stretch; no free step touches the rest. */
static void count_ups(stretch *s, int64_t i) {
    for (int64_t w = 0; w < s->model->n_windows; w++) {
        const int64_t *lags = s->model->windows[w];
        int32_t *ups = s->ups + w * s->span;
        for (int64_t u = 0; u < s->span; u++) {
            ups[u] = 0;
            for (int64_t lag = lags[0]; s->linked[u] && lag <= lags[1]; lag++)
                ups[u] += *spin_at(s, i, u + 1 - lag) > 0;
        }
    }
}

static void start_odds(stretch *s) {
    const kt_latent *model = s->model;
    for (int64_t u = 0; u < s->span; u++) {
        const int64_t step = s->first + u;
        s->linked[u] = u >= s->reach - 1 && step >= 0 && step < model->steps && model->linked[step];
    }
    for (int64_t i = 0; i < model->n; i++)
        for (int64_t u = 0; u < s->span; u++) {
            const int64_t at = model->driven ? i * model->steps + s->first + u : i;
            s->odds[i * s->span + u] = s->linked[u] ? model->base_odds[at] : 1;
        }
    for (int64_t i = 0; i < model->n; i++) {
        if (model->starts[i] < model->starts[i + 1]) count_ups(s, i);
        for (int64_t c = model->starts[i]; c < model->starts[i + 1]; c++) {
            const int32_t *ups = s->ups + model->window_of[c] * s->span;
            const float when_down = model->factors[c], when_up = 1 / when_down;
            float *odds = s->odds + model->targets[c] * s->span;
            for (int64_t u = 0; u < s->span; u++) odds[u] *= ups[u] ? when_up : when_down;
        }
    }
}

/* Mark the windows of transition u that turn if a spin flips, from `old`, `lag` steps before its
 * end. Return whether any does. */
static bool find_turns(stretch *s, int64_t u, int64_t lag, int8_t old) {
    bool any = false;
    for (int64_t w = 0; w < s->model->n_windows; w++) {
        const int64_t *lags = s->model->windows[w];
        s->turns[w] = lags[0] <= lag && lag <= lags[1] && s->ups[w * s->span + u] == (old > 0);
        any |= s->turns[w];
    }
    return any;
}

static float change_of_odds(const stretch *s, int64_t c, int8_t old) {
    const float square = s->model->factors[c] * s->model->factors[c];
    return !s->turns[s->model->window_of[c]] ? 1 : old > 0 ? square : 1 / square;
}

static float chance_of_move(const stretch *s, float odds, int now, int next) {
    return kt_move_weight(odds, (float)now, (float)next, s->model->stay) / (1 + odds);
}

/* How a flip of spin i at step u changes the chance of all that follows it. */
static float weigh_later(stretch *s, int64_t i, int64_t u) {
    const kt_latent *model = s->model;
    const int8_t old = *spin_at(s, i, u);
    float ratio = 1, own_odds = s->odds[i * s->span + u];
    for (int64_t lag = 1, v = u; lag <= s->reach; lag++, v++) {
        if (!s->linked[v] || !find_turns(s, v, lag, old)) continue;
        for (int64_t c = model->starts[i]; c < model->starts[i + 1];) {
            const int64_t target = model->targets[c];
            const float odds = s->odds[target * s->span + v];
            float flipped = odds;
            for (; c < model->starts[i + 1] && model->targets[c] == target; c++)
                flipped *= change_of_odds(s, c, old);
            if (flipped == odds) continue;
            const int8_t *its = spin_at(s, target, v);
            ratio *= chance_of_move(s, flipped, its[0], its[1]) /
                     chance_of_move(s, odds, its[0], its[1]);
            if (target == i && lag == 1) own_odds = flipped;
        }
    }
    if (model->stay == 0 || !s->linked[u]) return ratio;
    const int8_t next = *spin_at(s, i, u + 1); /* which a skipped update copies from this step */
    return ratio * chance_of_move(s, own_odds, -old, next) / chance_of_move(s, own_odds, old, next);
}

/* The same for the transition into that step, or for the spin's rate where a run begins. */
static float weigh_arrival(const stretch *s, int64_t i, int64_t u) {
    const int8_t *spin = spin_at(s, i, u);
    if (!s->linked[u - 1]) return *spin > 0 ? s->model->first_odds[i] : 1 / s->model->first_odds[i];
    const float odds = s->odds[i * s->span + u - 1];
    return chance_of_move(s, odds, spin[-1], -*spin) / chance_of_move(s, odds, spin[-1], *spin);
}

static void flip(stretch *s, int64_t i, int64_t u) {
    const kt_latent *model = s->model;
    const int8_t old = *spin_at(s, i, u);
    for (int64_t lag = 0, v = u - 1; lag <= s->reach; lag++, v++) {
        if (!s->linked[v]) continue;
        if (find_turns(s, v, lag, old))
            for (int64_t c = model->starts[i]; c < model->starts[i + 1]; c++)
                s->odds[model->targets[c] * s->span + v] *= change_of_odds(s, c, old);
        for (int64_t w = 0; w < model->n_windows; w++)
            if (model->windows[w][0] <= lag && lag <= model->windows[w][1])
                s->ups[w * s->span + v] -= old;
    }
    *spin_at(s, i, u) = (int8_t)-old;
}

void kt_redraw_windowed(kt_work *work, const kt_latent *model, int64_t first, int sweeps,
                        uint64_t seed, uint64_t round) {
    const int64_t length = kt_windowed_stretch(model), reach = reach_of(model);
    stretch s = {.model = model, .first = first, .span = length + reach - 1, .reach = reach};
    s.odds = KT_TAKE(work, float, model->n * s.span);
    s.linked = KT_TAKE(work, uint8_t, s.span);
    s.ups = KT_TAKE(work, int32_t, model->n_windows * s.span);
    s.turns = KT_TAKE(work, bool, model->n_windows);
    uint32_t *noise = KT_TAKE(work, uint32_t, length);
    if (work->out_of_memory) return;
    start_odds(&s);

    const kt_looks looks = kt_looks_of(model);
    const int64_t begin = kt_max(reach, -first), end = kt_min(length, model->steps - first);
    const int64_t place = (first + length) / length * length;
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int64_t i = 0; i < model->n && !kt_halted(work); i++) {
            const kt_stream stream = {seed, (uint64_t)i, round << 32 | (uint64_t)sweep};
            work->kernels->sweep->draw(&stream, place, (int)length, noise);
            count_ups(&s, i);
            for (int64_t u = begin; u < end; u++) {
                const int8_t seen = model->recorded[i * model->steps + first + u];
                const bool is_up = *spin_at(&s, i, u) > 0;
                float ratio = seen > 0   ? (is_up ? looks.up_seen_up : looks.down_seen_up)
                              : seen < 0 ? (is_up ? looks.up_seen_down : looks.down_seen_down)
                                         : 1;
                if (ratio == 0) continue;
                ratio *= weigh_arrival(&s, i, u) * weigh_later(&s, i, u);
                if (kt_accepts(noise[u], ratio)) flip(&s, i, u);
            }
        }
}
