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
