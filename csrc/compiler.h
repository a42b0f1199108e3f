/* Everything that depends on the compiler or the platform. */
#ifndef KT_COMPILER_H
#define KT_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The sampler is reproducible only if a * b + c rounds twice everywhere. GCC has no pragma for
 * this and gets -ffp-contract=off from the build. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define KT_X86 1
#define KT_TARGET(features) __attribute__((target(features)))
static inline bool kt_cpu_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi");
}
static inline bool kt_cpu_has_avx512(void) {
    return kt_cpu_has_avx2() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vl");
}
#elif defined(_MSC_VER) && defined(_M_X64) && !defined(__clang__)
#include <intrin.h>
#define KT_X86 1
#define KT_TARGET(features)
/* Whether the processor has these leaf-7 features and the system saves these registers. */
static inline bool kt_cpu_has(unsigned features, unsigned registers) {
    const unsigned fma_and_xsave = 1u << 12 | 1u << 27;
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    return ((unsigned)basic[2] & fma_and_xsave) == fma_and_xsave &&
           (_xgetbv(0) & registers) == registers && ((unsigned)extended[1] & features) == features;
}
static inline bool kt_cpu_has_avx2(void) { return kt_cpu_has(0x28u, 0x06u); }
static inline bool kt_cpu_has_avx512(void) { return kt_cpu_has(0xD0030028u, 0xE6u); }
#else
#define KT_X86 0
#endif

#if defined(__GNUC__)
#define KT_INLINE static inline __attribute__((always_inline))
#define KT_UNROLL _Pragma("GCC unroll 16")
#define KT_VECTORIZE _Pragma("GCC unroll 1") /* a short loop, before it is unrolled to scalars */
#define KT_PREFETCH(address) __builtin_prefetch(address)
#define KT_KEEP_SCALAR __asm__("") /* in a loop that vectorising would only slow */
KT_INLINE int kt_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
#else
#include <intrin.h>
#define KT_INLINE static __forceinline
#define KT_UNROLL
#define KT_VECTORIZE
#define KT_PREFETCH(address) ((void)(address))
#define KT_KEEP_SCALAR ((void)0)
KT_INLINE int kt_lowest_bit(uint64_t word) {
    unsigned long index;
    _BitScanForward64(&index, word);
    return (int)index;
}
#endif

/* Compilers recognise this form and use the instruction where a function may. */
KT_INLINE int kt_popcount(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + (word >> 2 & 0x3333333333333333u);
    return (int)(((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define KT_LITTLE_ENDIAN(word) __builtin_bswap64(word)
#else
#define KT_LITTLE_ENDIAN(word) (word)
#endif

KT_INLINE uint64_t kt_load64(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, 8);
    return KT_LITTLE_ENDIAN(word);
}

KT_INLINE void kt_store64(uint8_t *bytes, uint64_t word) {
    word = KT_LITTLE_ENDIAN(word);
    memcpy(bytes, &word, 8);
}

/* Cache-line aligned memory, or NULL if there is none or the size overflows. */
static inline void *kt_allocate(int64_t count, size_t size) {
    if (count < 0 || (uint64_t)count > (SIZE_MAX / 2 - 64) / size) return NULL;
    size_t bytes = count ? ((size_t)count * size + 63) / 64 * 64 : 64;
#if defined(_WIN32)
    return _aligned_malloc(bytes, 64);
#else
    return aligned_alloc(64, bytes);
#endif
}

static inline void kt_free(void *memory) {
#if defined(_WIN32)
    _aligned_free(memory);
#else
    free(memory);
#endif
}

KT_INLINE int64_t kt_min(int64_t a, int64_t b) { return a < b ? a : b; }
KT_INLINE int64_t kt_max(int64_t a, int64_t b) { return a > b ? a : b; }
KT_INLINE int64_t kt_ceil_div(int64_t a, int64_t b) { return (a + b - 1) / b; }

#endif
