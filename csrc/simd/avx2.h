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
