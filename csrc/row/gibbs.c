/* Gibbs sampling of couplings, under a quadratic log-likelihood and a mixture of normal priors.
 *
 * Given all others, a coupling's likelihood is normal, so its posterior is a mixture again. The
 * moments of those mixtures are averaged, which is far less noisy than counting the draws. */
#include <math.h>

#include "../sampler.h"
#include "joint.h"

enum { DRAWS = 4, AT_ONCE = KT_CHUNK / DRAWS }; /* random words per coupling; couplings per chunk */
static const double PER_WORD = 0x1p-32, TWO_PI = 6.283185307179586;
static const double NEGLIGIBLE = -18; /* log odds of a component against the likeliest */

/* Each component's posterior, for a likelihood with this peak and variance. */
static void update_mixture(const kt_mixture *prior, double peak, double variance,
                           kt_normal *posterior) {
    double exponents[KT_MOST_COMPONENTS], largest = -INFINITY, total = 0;
    for (int c = 0; c < prior->count; c++) {
        const kt_normal *own = prior->components + c;
        const double precision = 1 / (own->variance + variance), distance = peak - own->mean;
        const double trust = own->variance * precision;
        posterior[c] = (kt_normal){precision, own->mean + trust * distance, trust * variance};
        exponents[c] = -distance * distance * precision / 2;
        largest = exponents[c] > largest ? exponents[c] : largest;
    }
    for (int c = 0; c < prior->count; c++) {
        const double exponent = exponents[c] - largest, precision = posterior[c].share;
        const double density = exponent < NEGLIGIBLE ? 0 : sqrt(precision) * exp(exponent);
        posterior[c].share = prior->components[c].share * density;
        total += posterior[c].share;
    }
    const double scale = 1 / total;
    for (int c = 0; c < prior->count; c++) posterior[c].share *= scale;
}

static double draw_from(const kt_normal *mixture, int count, const uint32_t words[DRAWS]) {
    double left = PER_WORD * words[0];
    int c = 0;
    while (c + 1 < count && (left -= mixture[c].share) >= 0) c++;
    if (mixture[c].variance == 0) return mixture[c].mean;
    const double radius = sqrt(-2 * mixture[c].variance * log(PER_WORD * (words[1] + 0.5)));
    return mixture[c].mean + radius * cos(TWO_PI * PER_WORD * words[2]);
}

static void add_moments(const kt_normal *mixture, int count, double share, kt_draws *draws,
                        int64_t p) {
    for (int c = 1; c < count; c++) { /* the first is the zero */
        const double weight = share * mixture[c].share;
        draws->probability[p] += weight;
        draws->mean[p] += weight * mixture[c].mean;
        draws->square[p] += weight * (mixture[c].mean * mixture[c].mean + mixture[c].variance);
    }
}

void kt_joint_gibbs(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                    const double *weights, const kt_mixture *priors, const uint8_t *kinds,
                    uint64_t seed, int64_t first_sweep, int64_t sweeps, kt_draws *draws) {
    const int64_t n = H->n_parameters;
    const int mark = work->taken;
    kt_coordinates at;
    if (!kt_open_coordinates(work, H, gradient, &at)) return;
    for (int64_t p = 0; p < n; p++) {
        draws->probability[p] = draws->mean[p] = draws->square[p] = 0;
        if (at.diagonal[p] > 0) kt_change(work->kernels, &at, p, draws->state[p] - weights[p]);
    }

    _Alignas(64) uint32_t noise[KT_CHUNK];
    for (int64_t sweep = 0; sweep < sweeps; sweep++) {
        const kt_stream stream = {seed, 0, (uint64_t)(first_sweep + sweep)};
        for (int64_t p = 0; p < n; p++) {
            if (p % AT_ONCE == 0) {
                if (kt_halted(work)) return;
                work->kernels->sweep->draw(&stream, DRAWS * p, KT_CHUNK, noise);
            }
            if (!(at.diagonal[p] > 0)) continue;
            const kt_mixture *prior = priors + kinds[p];
            const double variance = 1 / at.diagonal[p];
            kt_normal posterior[KT_MOST_COMPONENTS];
            update_mixture(prior, draws->state[p] + variance * kt_slope_in(&at, p), variance,
                           posterior);
            add_moments(posterior, prior->count, 1.0 / (double)sweeps, draws, p);
            const double next = draw_from(posterior, prior->count, noise + DRAWS * (p % AT_ONCE));
            if (next != draws->state[p]) kt_change(work->kernels, &at, p, next - draws->state[p]);
            draws->state[p] = next;
        }
    }

    for (int64_t p = 0; p < n; p++) {
        const bool is_drawn = at.diagonal[p] > 0;
        draws->curvature[p] = at.diagonal[p];
        draws->peak[p] = is_drawn ? draws->state[p] + kt_slope_in(&at, p) / at.diagonal[p] : 0;
        draws->step[p] = at.places[p][0].line ? draws->mean[p] - weights[p] : 0;
    }
    kt_let_reals_follow(H, gradient, draws->step);
    work->taken = mark;
}
