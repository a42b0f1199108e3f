/* The kernels, compiled in plain C. */
#include "../kernels.h"

#include "../simd/portable.h"

#define NAME portable
#define SWEEP kt_sweep_portable /* in sweep_portable.c */
enum { CODE_BITS = 8, CODES_PER_PASS = 3 };

#include "screen_portable.h"
#include "all.h"
