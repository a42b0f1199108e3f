/* The matrix unit's kernel, for Linux and the compilers that know it. */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE /* for syscall */
#endif
#include "amx.h"

#if KT_X86 && defined(__linux__) && (__GNUC__ >= 11 || __clang_major__ >= 12)
#include <immintrin.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FEATURES KT_TARGET("amx-tile,amx-int8,avx512f")
/* The intrinsics do not tell the compiler which memory they read. */
#define FLUSH __asm__ volatile("" ::: "memory")

enum { REGISTERS = 8, SIDE = 16, LINE = 64 }; /* a register has SIDE lines of bytes */
typedef __m512i spread_bits[2][SIDE];         /* a block of twice SIDE inputs */

static FEATURES void configure(void) {
    struct {
        uint8_t palette, reserved[15];
        uint16_t bytes[16];
        uint8_t lines[16];
    } shapes = {.palette = 1};
    for (int r = 0; r < REGISTERS; r++) shapes.bytes[r] = LINE, shapes.lines[r] = SIDE;
    __asm__ volatile("ldtilecfg %0" ::"m"(shapes));
}

/* Give each bit a byte, for the inputs from `first` on. A line holds four bits of each input. */
static FEATURES void spread(const uint8_t *bits, int64_t stride, int64_t first, int64_t count,
                            int64_t bytes, spread_bits *blocks) {
    for (int half = 0; half < 2; half++, first += SIDE) {
        const uint8_t *base = bits + kt_min(first, count - 1) * stride;
        int32_t words_to[SIDE];
        for (int j = 0; j < SIDE; j++) {
            words_to[j] = (int32_t)(first + j < count ? j * stride / 4 : 0);
            const uint8_t *next = bits + kt_min(first + j + 2 * SIDE, count - 1) * stride;
            for (int line = 0; line <= KT_SCREEN_SPAN; line += LINE)
                KT_PREFETCH(next + kt_min(line, bytes - 1));
        }
        const __m512i places = _mm512_loadu_si512(words_to), ones = _mm512_set1_epi8(1);
        for (int64_t b = 0; b < bytes; b += 4) {
            const __m512i words = _mm512_i32gather_epi32(places, base + b, 4);
            __m512i *lines = blocks[b / KT_AMX_BYTES][half] + 2 * (b % KT_AMX_BYTES);
            KT_UNROLL for (int bit = 0; bit < 8; bit++)
                lines[bit] = _mm512_and_si512(_mm512_srli_epi32(words, bit), ones);
        }
    }
}

/* Registers 0 to 3 hold a square of sums, 4 and 5 its rows' levels, and 6 and 7 its inputs. */
static FEATURES void multiply(int64_t blocks, kt_levels *levels, spread_bits *inputs, int32_t *sums,
                              int64_t width) {
    int32_t *lower = sums + SIDE * width;
    const int64_t pitch = width * (int64_t)sizeof *sums;
    FLUSH;
    _tile_loadd(0, sums, pitch);
    _tile_loadd(1, sums + SIDE, pitch);
    _tile_loadd(2, lower, pitch);
    _tile_loadd(3, lower + SIDE, pitch);
    for (int64_t b = 0; b < blocks; b++) {
        _tile_stream_loadd(4, levels[b][0], LINE);
        _tile_loadd(6, inputs[b][0], LINE);
        _tile_dpbssd(0, 4, 6);
        _tile_loadd(7, inputs[b][1], LINE);
        _tile_dpbssd(1, 4, 7);
        _tile_stream_loadd(5, levels[b][SIDE], LINE);
        _tile_dpbssd(2, 5, 6);
        _tile_dpbssd(3, 5, 7);
    }
    _tile_stored(0, sums, pitch);
    _tile_stored(1, sums + SIDE, pitch);
    _tile_stored(2, lower, pitch);
    _tile_stored(3, lower + SIDE, pitch);
    FLUSH;
}

static FEATURES void add_products(const uint8_t *bits, int64_t stride, int64_t count, int64_t bytes,
                                  int64_t groups, kt_level_span *levels, int32_t *sums,
                                  int64_t width) {
    spread_bits inputs[KT_SCREEN_SPAN / KT_AMX_BYTES];
    configure();
    for (int64_t j = 0; j < count; j += 2 * SIDE) {
        spread(bits, stride, j, count, bytes, inputs);
        for (int64_t g = 0; g < groups; g++)
            multiply(bytes / KT_AMX_BYTES, levels[g], inputs, sums + g * KT_AMX_ROWS * width + j,
                     width);
    }
    _tile_release();
}

kt_add_products *kt_claim_amx(void) {
    enum { REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
    const char *cap = getenv("KINETIC_ISA");
    if ((cap && *cap) || !kt_cpu_has_avx512()) return NULL;
    return syscall(SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA) == 0 ? add_products : NULL;
}

#else
kt_add_products *kt_claim_amx(void) { return NULL; }
#endif
