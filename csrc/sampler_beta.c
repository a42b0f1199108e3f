/* What changes in a sampler with the inverse temperature. */
#include "sampler_counts.h"

static const double BITS_PER_FIELD = 2.88539008177792681472; /* 2 / ln 2 */

bool kt_allows_beta(const kinetic_sampler *sampler, double beta) {
    return isfinite(beta * BITS_PER_FIELD) && fabs(beta * sampler->largest) <= KT_LARGEST_PULL;
}

void kt_set_beta(kinetic_sampler *sampler, double beta) {
    kt_temperature *temperature = &sampler->temperature;
    temperature->scale = beta * BITS_PER_FIELD;
    temperature->has_weights = temperature->scale == sampler->stored_scale;
    /* Counts take their signs from the couplings, which a negative beta would turn round. */
    const bool may_count = sampler->counting && beta > 0;
    const float size = may_count ? (float)(temperature->scale * sampler->largest) : 0;
    temperature->size = size;
    if (size == 0) return;
    KT_VECTORIZE for (int count = 0; count < KT_COUNTS; count++) {
        const double odds = kt_odds_against((float)count * size);
        const int threshold = (int)(odds / (1 + odds) * (1 << (32 - KT_NOISE_SHIFT)));
        temperature->thresholds[0][count] = (uint8_t)threshold;
        temperature->thresholds[1][count] = (uint8_t)(threshold >> 8);
    }
}

void kt_store_weights(kinetic_sampler *sampler) {
    if (sampler->temperature.has_weights) return;
    const double scale = sampler->stored_scale = sampler->temperature.scale;
    for (int64_t k = 0; k < sampler->n_terms; k++)
        KT_VECTORIZE for (int lane = 0; lane < KT_SLICE; lane++)
            sampler->weights[k][lane] = (float)(scale * sampler->couplings[k][lane]);
    sampler->temperature.has_weights = true;
}
