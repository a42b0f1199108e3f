/* Vectors of doubles in plain C, which compilers map to SSE2 or NEON. This file also documents
 * the operations that every header in this folder provides. */
#include <math.h>

#include "../compiler.h"

#define KERNEL static
#define HELPER KT_INLINE
enum { LANES = 4 };
typedef struct { double lane[LANES]; } vec;

#define LANEWISE(expression)                              \
    vec out;                                              \
    KT_UNROLL for (int i = 0; i < LANES; i++) out.lane[i] = (expression); \
    return out

HELPER vec vec_set(double x) { LANEWISE(x); }
HELPER vec vec_load(const double *p) { LANEWISE(p[i]); }
HELPER void vec_store(double *p, vec a) {
    KT_UNROLL for (int i = 0; i < LANES; i++) p[i] = a.lane[i];
}
HELPER vec vec_add(vec a, vec b) { LANEWISE(a.lane[i] + b.lane[i]); }
HELPER vec vec_sub(vec a, vec b) { LANEWISE(a.lane[i] - b.lane[i]); }
HELPER vec vec_mul(vec a, vec b) { LANEWISE(a.lane[i] * b.lane[i]); }
HELPER vec vec_div(vec a, vec b) { LANEWISE(a.lane[i] / b.lane[i]); }
HELPER vec vec_sqrt(vec a) { LANEWISE(sqrt(a.lane[i])); }
HELPER vec vec_fma(vec a, vec b, vec c) { LANEWISE(a.lane[i] * b.lane[i] + c.lane[i]); }
HELPER vec vec_min(vec a, vec b) { LANEWISE(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
HELPER vec vec_abs(vec a) { LANEWISE(fabs(a.lane[i])); }

/* a < b ? yes : no */
HELPER vec vec_if_less(vec a, vec b, vec yes, vec no) {
    LANEWISE(a.lane[i] < b.lane[i] ? yes.lane[i] : no.lane[i]);
}

/* a + b in the lanes whose bit is set, a in the others; higher bits are ignored. */
#include "nibbles.h"
HELPER vec vec_add_where(vec a, unsigned bits, vec b) {
    return vec_fma(vec_load(NIBBLES[bits & 15]), b, a);
}

/* a * 2^n, for the integer n in the low bits of `exponent`; the result must be a normal number. */
HELPER vec vec_scale(vec a, vec exponent) {
    uint64_t x[LANES], n[LANES];
    memcpy(x, &a, sizeof x);
    memcpy(n, &exponent, sizeof n);
    KT_UNROLL for (int i = 0; i < LANES; i++) x[i] += n[i] << 52;
    memcpy(&a, x, sizeof x);
    return a;
}
