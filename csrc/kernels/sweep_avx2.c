/* The sampler's passes in AVX2. They round exactly as sweep_portable.c does, so no FMA. */
#include "../sampler.h"

#if KT_X86
#include <immintrin.h>

#define AVX2 KT_TARGET("avx2")

/* Each 64-bit lane carries one word of one counter in its low half; the high half is ignored. */
static AVX2 void draw(const kt_stream *stream, int64_t first, int count, uint32_t *noise) {
    const __m256i m0 = _mm256_set1_epi64x(KT_PHILOX_M0), m1 = _mm256_set1_epi64x(KT_PHILOX_M1);
    __m256i keys[KT_PHILOX_ROUNDS][2];
    for (uint32_t round = 0; round < KT_PHILOX_ROUNDS; round++) {
        keys[round][0] = _mm256_set1_epi64x((uint32_t)stream->seed + round * KT_PHILOX_W0);
        keys[round][1] = _mm256_set1_epi64x((uint32_t)(stream->seed >> 32) + round * KT_PHILOX_W1);
    }
    const kt_stream at = *stream;
    __m256i counter = _mm256_add_epi64(_mm256_set1_epi64x(first / 4), _mm256_setr_epi64x(0, 1, 2, 3));
    for (int i = 0; i < count; i += 32) {
        __m256i x[2][4]; /* two independent sets hide the latency of the multiplications */
        KT_UNROLL for (int set = 0; set < 2; set++) {
            x[set][0] = counter;
            x[set][1] = _mm256_set1_epi64x((int64_t)at.trial);
            x[set][2] = _mm256_set1_epi64x((uint32_t)at.time);
            x[set][3] = _mm256_set1_epi64x((int64_t)(at.time >> 32));
            counter = _mm256_add_epi64(counter, _mm256_set1_epi64x(4));
        }
        KT_UNROLL for (int round = 0; round < KT_PHILOX_ROUNDS; round++)
            KT_UNROLL for (int set = 0; set < 2; set++) {
                __m256i *w = x[set], p0 = _mm256_mul_epu32(w[0], m0), p1 = _mm256_mul_epu32(w[2], m1);
                w[0] = _mm256_xor_si256(_mm256_shuffle_epi32(p1, 0xB1),
                                        _mm256_xor_si256(w[1], keys[round][0]));
                w[2] = _mm256_xor_si256(_mm256_shuffle_epi32(p0, 0xB1),
                                        _mm256_xor_si256(w[3], keys[round][1]));
                w[1] = p1, w[3] = p0;
            }
        KT_UNROLL for (int k = 0; k < 4; k++) {
            const __m256i *w = x[k / 2] + k % 2 * 2;
            _mm256_storeu_si256((__m256i *)(noise + i) + k,
                                _mm256_blend_epi32(w[0], _mm256_slli_epi64(w[1], 32), 0xAA));
        }
    }
}

/* A term's eight spins, each in the sign bit of its lane. */
KT_INLINE AVX2 __m256i load_spins(kt_term term, const int32_t *at, const int8_t *state) {
    if (term.kind == KT_ADJACENT)
        return _mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)(state + term.at)));
    if (term.kind == KT_SHARED) return _mm256_set1_epi8(state[term.at]);
    /* Not a gather: that would read past the state, and is slow on many processors. */
    __m128i bytes = _mm_cvtsi32_si128(state[at[0]]);
    bytes = _mm_insert_epi8(_mm_insert_epi8(bytes, state[at[1]], 1), state[at[2]], 2);
    bytes = _mm_insert_epi8(_mm_insert_epi8(bytes, state[at[3]], 3), state[at[4]], 4);
    bytes = _mm_insert_epi8(_mm_insert_epi8(bytes, state[at[5]], 5), state[at[6]], 6);
    return _mm256_cvtepi8_epi32(_mm_insert_epi8(bytes, state[at[7]], 7));
}

static AVX2 void add_inputs(const kinetic_sampler *sampler, const int8_t *state, int64_t first,
                            int count, float *field) {
    const kinetic_sampler J = *sampler;
    const int64_t *starts = J.slice_starts + first / KT_SLICE;
    for (int i = 0; i < count; i += KT_SLICE, starts++) {
        __m256 due = _mm256_loadu_ps(field + i), other = _mm256_setzero_ps();
        for (int64_t k = starts[0], end = starts[1]; k < end; k++) {
            __m256 spins = _mm256_castsi256_ps(load_spins(J.terms[k], J.columns[k], state));
            __m256 signs = _mm256_and_ps(spins, _mm256_set1_ps(-0.0f));
            __m256 sum = _mm256_add_ps(due, _mm256_xor_ps(signs, _mm256_loadu_ps(J.weights[k])));
            due = other, other = sum;
        }
        _mm256_storeu_ps(field + i, _mm256_add_ps(due, other));
    }
}

/* All ones in the lanes whose spin goes down. */
KT_INLINE AVX2 __m256i goes_down(const float *fields, const uint32_t *noise) {
    const __m256 round = _mm256_set1_ps(KT_ROUND), field = _mm256_loadu_ps(fields);
    __m256 size = _mm256_andnot_ps(_mm256_set1_ps(-0.0f), field);
    size = _mm256_min_ps(size, _mm256_set1_ps(KT_MAX_BITS));
    __m256 rounded = _mm256_sub_ps(round, size);
    __m256 f = _mm256_sub_ps(_mm256_sub_ps(round, rounded), size);
    __m256 odds = _mm256_set1_ps(KT_EXP2[0]);
    KT_UNROLL for (int k = 1; k < 7; k++)
        odds = _mm256_add_ps(_mm256_mul_ps(odds, f), _mm256_set1_ps(KT_EXP2[k]));
    __m256i exponent = _mm256_slli_epi32(_mm256_castps_si256(rounded), 23);
    odds = _mm256_castsi256_ps(_mm256_add_epi32(_mm256_castps_si256(odds), exponent));

    __m256i words = _mm256_srli_epi32(_mm256_loadu_si256((const __m256i *)noise), 1);
    __m256 uniform = _mm256_cvtepi32_ps(_mm256_or_si256(words, _mm256_set1_epi32(1)));
    uniform = _mm256_mul_ps(uniform, _mm256_set1_ps(0x1p-31f));
    __m256 level = _mm256_mul_ps(uniform, _mm256_add_ps(_mm256_set1_ps(1), odds));
    return _mm256_castps_si256(_mm256_xor_ps(_mm256_cmp_ps(level, odds, _CMP_LT_OQ),
                                             _mm256_cmp_ps(field, _mm256_setzero_ps(), _CMP_LT_OQ)));
}

static AVX2 void decide(const float *field, const uint32_t *noise, int count, int8_t *spins) {
    for (int i = 0; i < count; i += 32) {
        __m256i down[4];
        KT_UNROLL for (int k = 0; k < 4; k++) down[k] = goes_down(field + i + 8 * k, noise + i + 8 * k);
        __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(down[0], down[1]),
                                           _mm256_packs_epi32(down[2], down[3]));
        bytes = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        _mm256_storeu_si256((__m256i *)(spins + i), _mm256_or_si256(bytes, _mm256_set1_epi8(1)));
    }
}

const kt_sweep_kernels kt_sweep_avx2 = {draw, add_inputs, decide};
#endif
