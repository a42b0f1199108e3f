/* The kernels, compiled for AVX-512. */
#include "../kernels.h"

#if KT_X86
#include "../simd/avx512.h"

#define NAME avx512
#define SWEEP kt_sweep_avx2
enum { CODE_BITS = 6, CODES_PER_PASS = 5 };

typedef __m512i bytes_t;
#define OP(name) _mm512_##name
#define TABLE_AT(address) _mm512_broadcast_i32x4(_mm_loadu_si128(address))
#define TWO_ROWS(rows, at) \
    _mm256_loadu2_m128i((const __m128i *)((rows)[16] + (at)), (const __m128i *)((rows)[0] + (at)))
#define EVERY_16TH_ROW(rows, at) \
    _mm512_inserti64x4(_mm512_castsi256_si512(TWO_ROWS(rows, at)), TWO_ROWS((rows) + 32, at), 1)
#define LOW_NIBBLES(x) _mm512_and_si512(x, _mm512_set1_epi8(15))
#include "screen_shuffle.h"

#include "all.h"
#endif
