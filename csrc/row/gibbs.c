/* Gibbs sampling of couplings, under a quadratic log-likelihood and a mixture of normal priors.
 *
 * Given all others, a coupling's likelihood is normal, so its posterior is a mixture again. The
 * moments of those mixtures are averaged, which is far less noisy than counting the draws. */
#include <math.h>

#include "../sampler.h"
#include "joint.h"

enum { DRAWS = 4, AT_ONCE = KT_CHUNK / DRAWS }; /* random words per coupling; couplings per chunk */
static const double PER_WORD = 0x1p-32, TWO_PI = 6.283185307179586;
enum { RUN_SHIFT = 40 }; /* of a stream's time, below which the chunks of one run are counted */

static double draw_from(const kt_mixture *mixture, double total, const uint32_t words[DRAWS]) {
    double left = total * PER_WORD * words[0];
    int c = 0;
    for (int k = 0; k + 1 < mixture->count; k++) c += (left -= mixture->shares[k]) >= 0;
    if (mixture->variances[c] == 0) return mixture->means[c];
    /* Single precision is twice as fast, and its error is far below that of sampling. */
    const float radius = sqrtf(-2 * logf((float)(PER_WORD * (words[1] + 0.5))));
    const float normal = radius * cosf((float)(TWO_PI * PER_WORD * words[2]));
    return mixture->means[c] + sqrt(mixture->variances[c]) * normal;
}

void kt_joint_gibbs(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                    const double *weights, const kt_mixture *priors, const uint8_t *kinds,
                    kt_chain chain, int64_t sweeps, kt_draws *draws) {
    const int64_t n = H->n_parameters;
    const int mark = work->taken;
    kt_coordinates at;
    if (!kt_open_coordinates(work, H, gradient, &at)) return;
    for (int64_t p = 0; p < n; p++) {
        draws->probability[p] = draws->mean[p] = draws->square[p] = 0;
        if (at.diagonal[p] > 0) kt_change(work->kernels, &at, p, draws->state[p] - weights[p]);
    }

    _Alignas(64) uint32_t noise[KT_CHUNK];
    kt_stream stream = {chain.seed, chain.number, chain.run << RUN_SHIFT};
    for (int64_t sweep = 0, used = AT_ONCE; sweep < sweeps; sweep++) {
        for (int64_t p = 0; p < n; p++) {
            if (!(at.diagonal[p] > 0)) continue;
            if (used == AT_ONCE) {
                if (kt_halted_at(work, (int64_t)stream.time++)) return;
                work->kernels->sweep->draw(&stream, 0, KT_CHUNK, noise), used = 0;
            }
            const double variance = 1 / at.diagonal[p];
            const double peak = draws->state[p] + variance * kt_slope_in(&at, p);
            kt_mixture posterior;
            double moments[3];
            work->kernels->update_mixture(priors + kinds[p], peak, variance, &posterior, moments);
            const double scale = 1 / (moments[0] * (double)sweeps);
            draws->probability[p] += scale * (moments[0] - posterior.shares[0]);
            draws->mean[p] += scale * moments[1], draws->square[p] += scale * moments[2];
            const double next = draw_from(&posterior, moments[0], noise + DRAWS * used++);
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
