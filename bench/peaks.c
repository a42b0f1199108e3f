/* The kernels that top a profile, against loops of nothing but their essential AVX2 instructions.
 *
 *     cc -O3 -ffp-contract=off -fno-trapping-math -Icsrc -Icsrc/include bench/peaks.c \
 *         csrc/kernels/avx2.c -lm -o build/peaks && build/peaks
 *
 * Each pair runs in alternation, and the best time of each counts. */
#include <stdio.h>
#include <time.h>

#include "sampler.h"

enum { ROUNDS = 200, CALLS = 200, PATTERNS = KT_STRIP, CODES = 4 };

static _Alignas(64) uint8_t tile[2 * KT_SCREEN_SPAN * KT_TILE];
static _Alignas(64) uint8_t lookups[KT_SCREEN_SPAN * KT_SCREEN_ROWS * 32];
static _Alignas(64) uint32_t noise[KT_CHUNK], which[8 * PATTERNS];
static _Alignas(64) float singles[8 * PATTERNS];
static double values[PATTERNS], residual[PATTERNS], curvature[PATTERNS], sums[8][8];
static int32_t products[KT_SCREEN_ROWS * KT_TILE];
static const kt_kernels *const K = &kt_kernels_avx2;

static void screen(void) { K->screen(tile, KT_SCREEN_SPAN, lookups, products, KT_TILE); }
static void draw(void) { K->sweep->draw(&(kt_stream){1, 2, 3}, 0, KT_CHUNK, noise); }
static void by_bit(void) { K->rough_sums_by_bit(PATTERNS, CODES, lookups, PATTERNS, values, sums); }
static void pairs(void) {
    const int count = 8 * PATTERNS;
    K->rough_sum_by_bit_pair(count, which, lookups, lookups + count, singles, 8, sums);
}
static void logistic(void) {
    K->rough_logistic(PATTERNS, values, values, values, residual, curvature);
}

/* `count` copies of the instructions, none of which waits for another. */
#define PEAK(name, count, text)                                                        \
    static void name(void) {                                                           \
        for (int i = 0; i < (count) / 4; i++)                                          \
            __asm__ volatile(text text text text ::"r"(noise)                          \
                             : "xmm2", "xmm3", "xmm4", "xmm5", "memory");              \
    }
#define ON(instruction, to) instruction " %%ymm0, %%ymm1, %%ymm" #to ";"
PEAK(screen_peak, KT_SCREEN_SPAN * 2 * KT_SCREEN_ROWS * KT_TILE / 32,
     ON("vpshufb", 2) ON("vpaddsb", 3))
PEAK(draw_peak, KT_CHUNK / 16 * 2 * KT_PHILOX_ROUNDS,
     ON("vpmuludq", 2) "vpshufd $177, %%ymm0, %%ymm3;" ON("vpxor", 4) ON("vpxor", 5))
PEAK(by_bit_peak, PATTERNS * CODES, ON("vpand", 2) ON("vmulps", 4))
PEAK(pairs_peak, 8 * PATTERNS,
     "vbroadcastss (%0), %%ymm2; vmovaps 32(%0), %%ymm3; vmulps 64(%0), %%ymm1, %%ymm4;"
     "vmovaps %%ymm0, 96(%0);")
/* About 40 multiplications and additions, and 16 conversions, for eight patterns. */
PEAK(logistic_peak, PATTERNS, ON("vmulps", 2) ON("vaddps", 3) ON("vmulps", 4) ON("vaddps", 5)
     ON("vmulps", 2) "vcvtps2pd %%xmm0, %%ymm3; vcvtpd2ps %%ymm0, %%xmm4;")

static double nanoseconds(void (*work)(void)) {
    struct timespec from, to;
    timespec_get(&from, TIME_UTC);
    for (int call = 0; call < CALLS; call++) work();
    timespec_get(&to, TIME_UTC);
    return ((double)(to.tv_sec - from.tv_sec) * 1e9 + (double)(to.tv_nsec - from.tv_nsec)) / CALLS;
}

static void report(const char *name, double items, const char *unit, void (*work)(void),
                   void (*peak)(void)) {
    double ours = INFINITY, best = INFINITY;
    for (int round = 0; round < ROUNDS; round++)
        ours = fmin(ours, nanoseconds(work)), best = fmin(best, nanoseconds(peak));
    printf("| %s | %.3g %s | %.0f %% |\n", name, items / ours, unit, 100 * best / ours);
}

int main(void) {
    for (size_t i = 0; i < sizeof tile; i++) tile[i] = (uint8_t)(rand() % 16);
    for (size_t i = 0; i < sizeof lookups; i++) lookups[i] = (uint8_t)rand();
    for (int u = 0; u < 8 * PATTERNS; u++)
        which[u] = (uint32_t)u, singles[u] = 1, values[u % PATTERNS] = 0.5;
    puts("| Kernel | Per nanosecond | Share of the peak |\n|---|--:|--:|");
    report("the screen", 8.0 * KT_SCREEN_SPAN * KT_TILE * KT_SCREEN_ROWS, "products", screen,
           screen_peak);
    report("the sampler's noise", KT_CHUNK, "numbers", draw, draw_peak);
    report("rough likelihood", PATTERNS, "patterns", logistic, logistic_peak);
    report("rough gradient", 8.0 * CODES * PATTERNS, "products", by_bit, by_bit_peak);
    report("rough Hessian", 64.0 * 8 * PATTERNS, "products", pairs, pairs_peak);
}
