/* Four doubles in AVX2; portable.h describes the operations. */
#include <immintrin.h>

#include "../compiler.h"

#define FEATURES KT_TARGET("avx2,fma,bmi")
#define KERNEL static FEATURES
#define HELPER KT_INLINE FEATURES
enum { LANES = 4 };
typedef __m256d vec;

HELPER vec vec_set(double x) { return _mm256_set1_pd(x); }
HELPER vec vec_load(const double *p) { return _mm256_loadu_pd(p); }
HELPER void vec_store(double *p, vec a) { _mm256_storeu_pd(p, a); }
HELPER vec vec_add(vec a, vec b) { return _mm256_add_pd(a, b); }
HELPER vec vec_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
HELPER vec vec_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
HELPER vec vec_div(vec a, vec b) { return _mm256_div_pd(a, b); }
HELPER vec vec_sqrt(vec a) { return _mm256_sqrt_pd(a); }
HELPER vec vec_min(vec a, vec b) { return _mm256_min_pd(a, b); }
HELPER vec vec_fma(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
HELPER vec vec_abs(vec a) { return _mm256_andnot_pd(vec_set(-0.0), a); }

HELPER vec vec_if_less(vec a, vec b, vec yes, vec no) {
    return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ));
}

#include "nibbles.h"
HELPER vec vec_add_where(vec a, unsigned bits, vec b) {
    return vec_fma(vec_load(NIBBLES[bits & 15]), b, a);
}

HELPER vec vec_scale(vec a, vec exponent) {
    __m256i n = _mm256_slli_epi64(_mm256_castpd_si256(exponent), 52);
    return _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(a), n));
}

/* ---- Integers and floats of the same width, for the kernels that exist only for x86 ---------- */

typedef __m256i ints;
typedef __m256 floats;
#define OP(name) _mm256_##name
#define BITWISE(name) _mm256_##name##_si256
#define AS_INTS _mm256_castps_si256
#define AS_FLOATS _mm256_castsi256_ps

HELPER ints each_word(int64_t x) { return _mm256_set1_epi64x(x); }
HELPER ints repeat_16_bytes(const void *p) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128(p));
}

/* 16 bytes from each of rows[0], rows[16], ... */
HELPER ints every_16th_row(const uint8_t *const *rows, int64_t at) {
    return _mm256_loadu2_m128i((const __m128i *)(rows[16] + at), (const __m128i *)(rows[0] + at));
}

/* The 32-bit lanes of x that these indices name. */
HELPER ints take_lanes(ints x, ints indices) { return _mm256_permutevar8x32_epi32(x, indices); }

/* The low halves of the 64-bit words of a and b, in turn. */
HELPER ints interleave_halves(ints a, ints b) {
    return _mm256_blend_epi32(a, _mm256_slli_epi64(b, 32), 0xAA);
}

/* Signed bytes as 32-bit lanes: those from p on, or the first ones of a register. */
HELPER ints widen(__m128i bytes) { return _mm256_cvtepi8_epi32(bytes); }
HELPER ints load_widened(const int8_t *p) { return widen(_mm_loadl_epi64((const void *)p)); }

/* Bytes: the bits of their signs; -1 where they are negative, else 1; a product with -1 or 1. */
HELPER uint64_t sign_bits(ints x) { return (uint32_t)_mm256_movemask_epi8(x); }
HELPER ints as_spins(ints x) {
    return _mm256_or_si256(_mm256_cmpgt_epi8(_mm256_setzero_si256(), x), _mm256_set1_epi8(1));
}
HELPER ints times_spins(ints x, ints spins) { return _mm256_sign_epi8(x, spins); }

/* Negate the bytes whose bit is set. */
HELPER ints flip_where(const uint8_t *bits, ints x) {
    const int64_t each_byte = 0x0101010101010101;
    const ints sources = _mm256_setr_epi64x(0, each_byte, 2 * each_byte, 3 * each_byte);
    const ints masks = each_word((int64_t)0x8040201008040201u);
    int word;
    memcpy(&word, bits, sizeof word);
    const ints own = _mm256_and_si256(_mm256_shuffle_epi8(_mm256_set1_epi32(word), sources), masks);
    return times_spins(x, _mm256_or_si256(_mm256_cmpeq_epi8(own, masks), _mm256_set1_epi8(1)));
}

/* Packing four registers into bytes works 128 bits at a time. To the order it gives, and back. */
HELPER ints as_packed(ints x) { return take_lanes(x, _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7)); }
HELPER ints from_packed(ints x) { return take_lanes(x, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)); }

/* The signs of 32 lanes, as bytes of -1 or +1. */
HELPER void store_signs(const ints x[4], int8_t *signs) {
    ints bytes = _mm256_packs_epi16(_mm256_packs_epi32(x[0], x[1]), _mm256_packs_epi32(x[2], x[3]));
    _mm256_storeu_si256((ints *)signs, as_spins(from_packed(bytes)));
}
