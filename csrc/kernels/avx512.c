/* The kernels, compiled for AVX-512. */
#include "../kernels.h"

#if KT_X86
#include "../simd/avx512.h"

#define NAME avx512
enum { CODE_BITS = 7, CODES_PER_PASS = 4 };

#include "fields_x86.h"
#include "screen_x86.h"
#include "sweep_x86.h"

#include "all.h"
#endif
