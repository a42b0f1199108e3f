/* The kernels, compiled for AVX2. */
#include "../kernels.h"

#if KT_X86
#include "../simd/avx2.h"

#define NAME avx2
enum { CODE_BITS = 8, CODES_PER_PASS = 3 };

#include "fields_x86.h"
#include "screen_x86.h"
#include "sweep_x86.h"

#include "all.h"
#endif
