/* The sampler's passes in plain C: the definition that the other instruction sets match. */
#include <math.h>

#include "../sampler.h"

static void draw(const kt_stream *stream, int64_t first, int count, uint32_t *noise) {
    for (int i = 0; i < (count + 15) / 16 * 4; i++) {
        uint32_t x0 = (uint32_t)(first / 4 + i), x1 = (uint32_t)stream->trial;
        uint32_t x2 = (uint32_t)stream->time, x3 = (uint32_t)(stream->time >> 32);
        uint32_t key0 = (uint32_t)stream->seed, key1 = (uint32_t)(stream->seed >> 32);
        KT_UNROLL for (int round = 0; round < KT_PHILOX_ROUNDS; round++) {
            uint64_t p0 = (uint64_t)KT_PHILOX_M0 * x0, p1 = (uint64_t)KT_PHILOX_M1 * x2;
            x0 = (uint32_t)(p1 >> 32) ^ x1 ^ key0, x1 = (uint32_t)p1;
            x2 = (uint32_t)(p0 >> 32) ^ x3 ^ key1, x3 = (uint32_t)p0;
            key0 += KT_PHILOX_W0, key1 += KT_PHILOX_W1;
        }
        uint32_t *words = noise + i / 4 * 16 + i % 4 * 2;
        words[0] = x0, words[1] = x1, words[8] = x2, words[9] = x3;
    }
}

/* Terms go to two sums in turn, which halves the chain of additions in a dense row. */
static void add_inputs(const kinetic_sampler *sampler, const int8_t *state, int64_t first, int count,
                       float *field) {
    const int64_t *starts = sampler->slice_starts + first / KT_SLICE;
    for (int i = 0; i < count; i++) {
        const int slice = i / KT_SLICE, lane = i % KT_SLICE;
        float due = field[i], other = 0;
        for (int64_t k = starts[slice]; k < starts[slice + 1]; k++) {
            float sum = due + sampler->weights[k][lane] * (float)state[sampler->columns[k][lane]];
            due = other, other = sum;
        }
        field[i] = due + other;
    }
}

static void decide(const float *field, const uint32_t *noise, int count, int8_t *restrict spins) {
    for (int i = 0; i < count; i++) {
        float size = fabsf(field[i]) < KT_MAX_BITS ? fabsf(field[i]) : KT_MAX_BITS;
        float rounded = KT_ROUND - size, whole = KT_ROUND - rounded, f = whole - size;
        float odds = KT_EXP2[0];
        KT_UNROLL for (int k = 1; k < 7; k++) odds = odds * f + KT_EXP2[k];
        uint32_t bits, exponent;
        memcpy(&bits, &odds, 4), memcpy(&exponent, &rounded, 4);
        bits += exponent << 23;
        memcpy(&odds, &bits, 4);

        float uniform = (float)(int32_t)(noise[i] >> 1 | 1) * 0x1p-31f;
        bool against = uniform * (1 + odds) < odds;
        spins[i] = (field[i] < 0) != against ? -1 : 1;
    }
}

const kt_sweep_kernels kt_sweep_portable = {draw, add_inputs, decide};
