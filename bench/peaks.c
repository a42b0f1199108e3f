/* The kernels that top a profile, against loops of nothing but their essential AVX2 instructions.
 *
 *     cc -O3 -ffp-contract=off -fno-trapping-math -Icsrc -Icsrc/include bench/peaks.c \
 *         csrc/kernels/avx2.c -lm -o build/peaks && build/peaks
 *
 * Each pair runs in alternation, and the best time of each counts. */
#include <stdio.h>
#include <time.h>

#include "design/pattern_set.h"
#include "sampler_counts.h"

enum { ROUNDS = 100, CALLS = 100, PATTERNS = KT_STRIP, CODES = 4 };
enum { TRANSITIONS = 4096, TALLIED = 256 };     /* the patterns of eight inputs */
enum { LEVELS = 16, STAGES = 2 * LEVELS - 1 };  /* routes for four inputs of 10,000 spins */
enum { SPINS = 10000, TERMS = 4 };
enum { KEYS = 1 << 16, SET_BITS = 17 };         /* half of them are new, as on the retina */

static _Alignas(64) uint8_t tile[KT_TILE_BYTES];
static _Alignas(64) uint8_t lookups[KT_SCREEN_SPAN * KT_SCREEN_ROWS * 32];
static _Alignas(64) uint32_t noise[KT_CHUNK], which[8 * PATTERNS];
static _Alignas(64) float singles[8 * PATTERNS];
static double values[PATTERNS], residual[PATTERNS], curvature[PATTERNS], sums[8][8];
static int32_t products[KT_SCREEN_ROWS * KT_TILE];
static _Alignas(64) uint32_t trace[TRANSITIONS], tallies[TALLIED][8];
static _Alignas(64) uint8_t candidates[8][TRANSITIONS / 8];
static _Alignas(64) uint8_t routed[1 << LEVELS >> 3], swaps[STAGES * sizeof routed];
static uint64_t patterns[KEYS];
static kt_abreast abreast[SPINS], counts[KT_CHUNK];
static kt_term terms[TERMS * KT_CHUNK / KT_SLICE];
static uint32_t sources[TERMS * KT_CHUNK / KT_SLICE][KT_SLICE];
static kt_chunk chunk = {.n_bundles = KT_CHUNK, .terms = terms, .inputs = sources};
static const kt_kernels *const K = &kt_kernels_avx2;

static void screen(void) { K->screen(tile, 1, KT_SCREEN_SPAN, lookups, products, KT_TILE); }
static void draw(void) { K->sweep->draw(&(kt_stream){1, 2, 3}, 0, KT_CHUNK, noise); }
static void by_bit(void) { K->rough_sums_by_bit(PATTERNS, CODES, lookups, PATTERNS, values, sums); }
static void pairs(void) {
    const int count = 8 * PATTERNS;
    K->rough_sum_by_bit_pair(count, which, lookups, lookups + count, singles, 8, sums);
}
static void logistic(void) {
    K->rough_logistic(PATTERNS, values, values, values, residual, curvature);
}
static void route(void) { K->sweep->permute_bits(&(kt_benes){LEVELS, swaps}, routed); }
static void gather(void) {
    K->sweep->count_abreast(&chunk, &(kt_temperature){.size = 1}, abreast, counts[0]);
}
static void tally(void) {
    const uint8_t *rows[8];
    for (int i = 0; i < 8; i++) rows[i] = candidates[i];
    K->tally(rows, TRANSITIONS, trace, tallies);
}
static void hash(void) {
    static uint64_t held[KEYS + 2];
    static uint32_t outcomes[2 * KEYS + 2], cells[1 << SET_BITS];
    pattern_set set = {&(kt_patterns){1, 1, held, outcomes}, 1, cells, 0};
    resize_set(&set, SET_BITS);
    for (int first = 0; first < KEYS; first += KT_BLOCK)
        count_keys(&set, 1, KT_BLOCK, patterns + first, (uint32_t[KT_BLOCK]){0});
}

/* `count` copies of the instructions, none of which waits for another. The loop's body is long, so
 * that fetching it is no limit. */
#define PEAK(name, count, text)                                                  \
    static void name(void) {                                                     \
        _Static_assert((count) % 32 == 0, "whole bodies");                       \
        for (int i = 0; i < (count) / 32; i++)                                   \
            __asm__ volatile(".rept 32;" text ".endr" ::"r"(noise)               \
                             : "rax", "xmm2", "xmm3", "xmm4", "xmm5", "memory"); \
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
PEAK(route_peak, STAGES * (int)sizeof routed / 32,
     "vmovaps (%0), %%ymm2; vpand 32(%0), %%ymm1, %%ymm3; vmovaps %%ymm0, 96(%0);"
     ON("vpxor", 4) ON("vpxor", 5))
/* The last instruction is each term's share of the transposition. */
PEAK(gather_peak, TERMS * KT_CHUNK,
     "movl (%0), %%eax; vmovaps 16(%0), %%xmm2; vpbroadcastb 4(%0), %%xmm3;"
     ON("vpsignb", 4) ON("vpaddb", 5) ON("vpunpcklbw", 4))
PEAK(tally_peak, TRANSITIONS,
     "movl (%0), %%eax; vpbroadcastb 4(%0), %%ymm2;" ON("vpand", 3) ON("vpcmpeqd", 4)
     "vpaddd 32(%0), %%ymm1, %%ymm5; vmovaps %%ymm0, 96(%0);")
/* Two multiplications; then a cell, a key and a count are each read and written. */
PEAK(hash_peak, KEYS,
     "imulq $3, (%0), %%rax; imulq $3, %%rax, %%rax; movl 8(%0), %%eax; movl %%eax, 96(%0);"
     "movq 16(%0), %%rax; movq %%rax, 104(%0); movl 24(%0), %%eax; movl %%eax, 112(%0);")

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
    for (size_t i = 0; i < sizeof candidates; i++) ((uint8_t *)candidates)[i] = (uint8_t)rand();
    for (int t = 0; t < TRANSITIONS; t++) trace[t] = (uint32_t)rand() % (2 * TALLIED);
    for (int i = 0; i < KEYS; i++) patterns[i] = (uint64_t)rand() % (KEYS * 5 / 8);
    for (size_t i = 0; i < sizeof swaps; i++) swaps[i] = (uint8_t)rand();
    memset(abreast, 1, sizeof abreast);
    for (int i = 0; i < KT_CHUNK; i++) chunk.spins[i] = (uint16_t)i;
    for (int i = 0; i < TERMS * KT_CHUNK; i++)
        sources[i / KT_SLICE][i % KT_SLICE] = (uint32_t)rand() % SPINS;
    memset(chunk.n_terms, TERMS, sizeof chunk.n_terms);
    puts("| Kernel | Per nanosecond | Share of the peak |\n|---|--:|--:|");
    report("the screen", 8.0 * KT_SCREEN_SPAN * KT_TILE * KT_SCREEN_ROWS, "products", screen,
           screen_peak);
    report("the tally of candidates", 8.0 * TRANSITIONS, "bits", tally, tally_peak);
    report("counting patterns by hashing", KEYS, "transitions", hash, hash_peak);
    report("the sampler's noise", KT_CHUNK, "numbers", draw, draw_peak);
    report("routing inputs", STAGES << LEVELS, "bits through a stage", route, route_peak);
    report("counting for 16 trials", KT_ABREAST * TERMS * KT_CHUNK, "inputs", gather, gather_peak);
    report("rough likelihood", PATTERNS, "patterns", logistic, logistic_peak);
    report("rough gradient", 8.0 * CODES * PATTERNS, "products", by_bit, by_bit_peak);
    report("rough Hessian", 64.0 * 8 * PATTERNS, "products", pairs, pairs_peak);
}
