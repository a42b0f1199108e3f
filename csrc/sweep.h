/* The sampler's inner loops, as one table of functions per instruction set. */
#ifndef KT_SWEEP_H
#define KT_SWEEP_H

#include "compiler.h"

struct kt_benes;
struct kt_chunk;
struct kt_slice;
struct kt_stream;
struct kt_temperature;

enum { KT_ABREAST = 16 };
enum { KT_OCTET = 8 }; /* trials whose spins share a byte, from its top bit down; set if down */
typedef int8_t kt_abreast[KT_ABREAST]; /* one spin in so many trials */

/* The three passes of a sampler step, over `count` spins from a multiple of 32 on. They may
 * fill their outputs up to the next multiple of 32. If `driven`, `field` starts as h. */
typedef struct {
    void (*draw)(const struct kt_stream *stream, int64_t first, int count, uint32_t *noise);
    void (*add_inputs)(const struct kt_slice *slices, const struct kt_temperature *temperature,
                       const int8_t *state, int count, bool driven, float *field);
    void (*decide)(const float *field, const uint32_t *noise, int count, int8_t *spins);

    /* The rest are NULL in plain C. The states of several trials, to a byte per spin; from those,
     * their fields [trial][KT_CHUNK]. If `driven`, the first trial's start as h. */
    void (*put_in_octets)(int64_t n, const int8_t *const states[KT_OCTET], int8_t *octets);
    void (*add_octets)(const struct kt_slice *slices, const struct kt_temperature *temperature,
                       const int8_t *octets, int count, bool driven, float *fields);

    /* Add a chunk's diagonals to its counts, and decide. Return whether any call is too close;
     * those have a bit in `close_calls`. `state` points at the chunk. See sampler_counts.h. */
    bool (*decide_by_counts)(const struct kt_chunk *chunk, const struct kt_temperature *temperature,
                             const int8_t *state, const uint32_t *noise, int count,
                             const int8_t *counts, int8_t *spins, uint32_t *close_calls);
    /* A state to the bits of its spins that are down; those to the sums of a chunk's bundles. */
    void (*pack_one)(int64_t n, const int8_t *state, uint8_t *bits);
    void (*sum_bundles)(const struct kt_chunk *chunk, const uint8_t *bits, int8_t *sums);
    /* Copies of those bits to their targets; what has arrived, to a chunk's counts. */
    void (*permute_bits)(const struct kt_benes *network, uint8_t *bits);
    void (*sum_routed)(const struct kt_chunk *chunk, const uint8_t *bits, int64_t stride, int count,
                       int8_t *counts);
    /* The states of several trials, spin by spin; from those, a chunk's counts [trial][spin]. */
    void (*put_abreast)(int64_t n, const int8_t *const states[KT_ABREAST], kt_abreast *spins);
    void (*count_abreast)(const struct kt_chunk *chunk, const struct kt_temperature *temperature,
                          const kt_abreast *spins, int8_t *counts);
} kt_sweep_kernels;

#endif
