/* Eight doubles in AVX-512; portable.h describes the operations. */
#include <immintrin.h>

#include "../compiler.h"

#define FEATURES KT_TARGET("avx512f,avx512dq,avx512bw,avx512vl,avx2,fma,bmi")
#define KERNEL static FEATURES
#define HELPER KT_INLINE FEATURES
enum { LANES = 8 };
typedef __m512d vec;

HELPER vec vec_set(double x) { return _mm512_set1_pd(x); }
HELPER vec vec_load(const double *p) { return _mm512_loadu_pd(p); }
HELPER void vec_store(double *p, vec a) { _mm512_storeu_pd(p, a); }
HELPER vec vec_add(vec a, vec b) { return _mm512_add_pd(a, b); }
HELPER vec vec_sub(vec a, vec b) { return _mm512_sub_pd(a, b); }
HELPER vec vec_mul(vec a, vec b) { return _mm512_mul_pd(a, b); }
HELPER vec vec_div(vec a, vec b) { return _mm512_div_pd(a, b); }
HELPER vec vec_sqrt(vec a) { return _mm512_sqrt_pd(a); }
HELPER vec vec_min(vec a, vec b) { return _mm512_min_pd(a, b); }
HELPER vec vec_fma(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
HELPER vec vec_abs(vec a) { return _mm512_abs_pd(a); }

HELPER vec vec_if_less(vec a, vec b, vec yes, vec no) {
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes);
}

HELPER vec vec_add_where(vec a, unsigned bits, vec b) {
    return _mm512_mask_add_pd(a, (__mmask8)bits, a, b);
}

HELPER vec vec_scale(vec a, vec exponent) {
    __m512i n = _mm512_slli_epi64(_mm512_castpd_si512(exponent), 52);
    return _mm512_castsi512_pd(_mm512_add_epi64(_mm512_castpd_si512(a), n));
}

/* ---- Integers and floats of the same width, for the kernels that exist only for x86 ---------- */

typedef __m512i ints;
typedef __m512 floats;
#define OP(name) _mm512_##name
#define BITWISE(name) _mm512_##name##_si512
#define AS_INTS _mm512_castps_si512
#define AS_FLOATS _mm512_castsi512_ps

/* avx2.h describes these. */
HELPER ints each_word(int64_t x) { return _mm512_set1_epi64(x); }
HELPER ints repeat_16_bytes(const void *p) { return _mm512_broadcast_i32x4(_mm_loadu_si128(p)); }

HELPER ints every_16th_row(const uint8_t *const *rows, int64_t at) {
    ints x = _mm512_castsi128_si512(_mm_loadu_si128((const __m128i *)(rows[0] + at)));
    x = _mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(rows[16] + at)), 1);
    x = _mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(rows[32] + at)), 2);
    return _mm512_inserti32x4(x, _mm_loadu_si128((const __m128i *)(rows[48] + at)), 3);
}

HELPER ints take_lanes(ints x, ints indices) { return _mm512_permutexvar_epi32(indices, x); }

HELPER ints interleave_halves(ints a, ints b) {
    return _mm512_mask_shuffle_epi32(a, 0xAAAA, b, _MM_PERM_CDAB);
}

HELPER ints widen(__m128i bytes) { return _mm512_cvtepi8_epi32(bytes); }
HELPER ints load_widened(const int8_t *p) { return widen(_mm_loadu_si128((const void *)p)); }

HELPER uint64_t sign_bits(ints x) { return _mm512_movepi8_mask(x); }
HELPER ints as_spins(ints x) {
    return _mm512_mask_blend_epi8(sign_bits(x), _mm512_set1_epi8(1), _mm512_set1_epi8(-1));
}
HELPER ints times_spins(ints x, ints spins) {
    return _mm512_mask_sub_epi8(x, sign_bits(spins), _mm512_setzero_si512(), x);
}
HELPER ints flip_where(const uint8_t *bits, ints x) {
    return _mm512_mask_sub_epi8(x, kt_load64(bits), _mm512_setzero_si512(), x);
}

HELPER ints as_packed(ints x) {
    return take_lanes(x, _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15));
}
HELPER ints from_packed(ints x) { return as_packed(x); }

HELPER void store_signs(const ints x[2], int8_t *signs) {
    __mmask32 negative = _mm512_kunpackw(_mm512_movepi32_mask(x[1]), _mm512_movepi32_mask(x[0]));
    __m256i bytes = _mm256_mask_blend_epi8(negative, _mm256_set1_epi8(1), _mm256_set1_epi8(-1));
    _mm256_storeu_si256((__m256i *)signs, bytes);
}
