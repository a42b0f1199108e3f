/* The sampler's passes in plain C: the definition that the other instruction sets match. */
#include <math.h>

#include "../sampler.h"

static void draw(const kt_stream *stream, int64_t first, int count, uint32_t *noise) {
    for (int i = 0; i < (count + 31) / 32 * 8; i++) {
        uint32_t x0 = (uint32_t)(first / 4 + i), x1 = (uint32_t)stream->trial;
        uint32_t x2 = (uint32_t)stream->time, x3 = (uint32_t)(stream->time >> 32);
        uint32_t key0 = (uint32_t)stream->seed, key1 = (uint32_t)(stream->seed >> 32);
        KT_UNROLL for (int round = 0; round < KT_PHILOX_ROUNDS; round++) {
            uint64_t p0 = (uint64_t)KT_PHILOX_M0 * x0, p1 = (uint64_t)KT_PHILOX_M1 * x2;
            x0 = (uint32_t)(p1 >> 32) ^ x1 ^ key0, x1 = (uint32_t)p1;
            x2 = (uint32_t)(p0 >> 32) ^ x3 ^ key1, x3 = (uint32_t)p0;
            key0 += KT_PHILOX_W0, key1 += KT_PHILOX_W1;
        }
        uint32_t *words = noise + i / 8 * 32 + i % 8 * 2;
        words[0] = x0, words[1] = x1, words[16] = x2, words[17] = x3;
    }
}

/* Terms go to two sums in turn, which halves the chain of additions in a dense row. */
static void add_inputs(const kt_slice *slice, const kt_temperature *temperature,
                       const int8_t *state, int count, bool driven, float *field) {
    for (; count > 0; count -= KT_SLICE, field += KT_SLICE, slice++) {
        float sums[2][KT_SLICE] = {{0}};
        if (driven) memcpy(sums[0], field, sizeof sums[0]);
        for (int64_t k = 0; k < slice->terms; k++) {
            int8_t spins[KT_SLICE];
            if (slice->kind == KT_ADJACENT) memcpy(spins, state + slice->indices[k], KT_SLICE);
            else if (slice->kind == KT_SHARED) memset(spins, state[slice->indices[k]], KT_SLICE);
            else
                for (int i = 0; i < KT_SLICE; i++)
                    spins[i] = state[slice->indices[k * KT_SLICE + i]];
            float weights[KT_SLICE];
            if (temperature->has_weights) memcpy(weights, slice->weights[k], sizeof weights);
            else
                for (int i = 0; i < KT_SLICE; i++)
                    weights[i] = kt_weight_of(slice, temperature, k, i);
            for (int i = 0; i < KT_SLICE; i++) sums[k % 2][i] += weights[i] * (float)spins[i];
        }
        for (int i = 0; i < KT_SLICE; i++) field[i] = sums[0][i] + sums[1][i];
    }
}

static void decide(const float *field, const uint32_t *noise, int count, int8_t *restrict spins) {
    for (int i = 0; i < count; i++) {
        float odds = kt_odds_against(field[i]);
        float uniform = (float)(int32_t)(noise[i] >> 1 | 1); /* between 0 and 2^31 */
        bool against = uniform - odds * (0x1p31f - uniform) < 0;
        spins[i] = (signbit(field[i]) != 0) != against ? -1 : 1;
    }
}

const kt_sweep_kernels kt_sweep_portable = {
    .draw = draw, .add_inputs = add_inputs, .decide = decide};
