/* The kernels, compiled for AVX2. */
#include "../kernels.h"

#if KT_X86
#include "../simd/avx2.h"

#define NAME avx2
#define SWEEP kt_sweep_avx2
enum { CODE_BITS = 8, CODES_PER_PASS = 3 };

typedef __m256i bytes_t;
#define OP(name) _mm256_##name
#define TABLE_AT(address) _mm256_broadcastsi128_si256(_mm_loadu_si128(address))
#define EVERY_16TH_ROW(rows, at) \
    _mm256_loadu2_m128i((const __m128i *)((rows)[16] + (at)), (const __m128i *)((rows)[0] + (at)))
#define LOW_NIBBLES(x) _mm256_and_si256(x, _mm256_set1_epi8(15))
#include "screen_shuffle.h"

#include "all.h"
#endif
