/* The sampler's passes in AVX2 or AVX-512. They round exactly as sweep_portable.c does, so they use
 * no fused multiply-add. */
#include "benes_x86.h"
#include "counts_x86.h"
#include "trials_x86.h"

enum { FLOATS = 2 * LANES, PER_SLICE = KT_SLICE / FLOATS, PER_32 = 32 / FLOATS };

/* Each 64-bit lane carries one word of one counter in its low half; the high half is ignored. */
KERNEL void draw(const kt_stream *stream, int64_t first, int count, uint32_t *noise) {
    static const int64_t steps[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    const kt_stream at = *stream;
    ints keys[KT_PHILOX_ROUNDS][2];
    KT_UNROLL for (int round = 0; round < KT_PHILOX_ROUNDS; round++) {
        keys[round][0] = each_word((uint32_t)at.seed + (uint32_t)round * KT_PHILOX_W0);
        keys[round][1] = each_word((uint32_t)(at.seed >> 32) + (uint32_t)round * KT_PHILOX_W1);
    }
    ints counter = OP(add_epi64)(each_word(first / 4), BITWISE(loadu)((const void *)steps));
    for (int i = 0; i < count; i += 32) KT_UNROLL for (int part = 0; part < PER_SLICE; part++) {
        ints x0 = counter, x1 = each_word((int64_t)at.trial);
        ints x2 = each_word((uint32_t)at.time), x3 = each_word((int64_t)(at.time >> 32));
        counter = OP(add_epi64)(counter, each_word(LANES));
        KT_UNROLL for (int round = 0; round < KT_PHILOX_ROUNDS; round++) {
            ints p0 = OP(mul_epu32)(x0, each_word(KT_PHILOX_M0));
            ints p1 = OP(mul_epu32)(x2, each_word(KT_PHILOX_M1));
            x0 = BITWISE(xor)(OP(shuffle_epi32)(p1, 0xB1), BITWISE(xor)(x1, keys[round][0]));
            x2 = BITWISE(xor)(OP(shuffle_epi32)(p0, 0xB1), BITWISE(xor)(x3, keys[round][1]));
            x1 = p1, x3 = p0;
        }
        ((ints *)(noise + i))[part] = interleave_halves(x0, x1);
        ((ints *)(noise + i + 16))[part] = interleave_halves(x2, x3);
    }
}

/* By hand, since the gather instruction reads past the state and is slow on many processors. */
HELPER __m128i gather(const int8_t *state, const int32_t *at) {
    __m128i x = _mm_setzero_si128();
#define INSERT(lane) if (lane < FLOATS) x = _mm_insert_epi8(x, state[at[lane]], lane);
#define INSERT_FOUR(lane) INSERT(lane) INSERT(lane + 1) INSERT(lane + 2) INSERT(lane + 3)
    INSERT_FOUR(0) INSERT_FOUR(4) INSERT_FOUR(8) INSERT_FOUR(12)
    return x;
}

/* A vector of weights, from as many couplings. */
HELPER floats weigh(const double *couplings, double scale) {
    _Alignas(64) float weights[FLOATS];
    KT_VECTORIZE for (int i = 0; i < FLOATS; i++) weights[i] = (float)(scale * couplings[i]);
    return OP(load_ps)(weights);
}

/* How fields are summed. All but `scale` are constants where a loop is compiled. */
typedef struct {
    int trials; /* in each byte of the state: 1 or KT_OCTET */
    bool has_weights;
    double scale;
} summing;

/* Add one term. Each trial's spin is moved into the sign bit of its lane. */
HELPER void add_term(summing how, kt_slice_kind kind, const kt_slice *slice, int64_t k,
                     const int8_t *state, floats sums[][PER_SLICE]) {
    enum { TO_TOP_BYTE = 24 };
    KT_UNROLL for (int part = 0; part < PER_SLICE; part++) {
        const int32_t *at =
            slice->indices + (kind == KT_SCATTERED ? k * KT_SLICE + part * FLOATS : k);
        ints spins;
        if (kind == KT_ADJACENT) spins = load_widened(state + *at + part * FLOATS);
        else if (kind == KT_SHARED) spins = OP(set1_epi8)(state[*at]);
        else spins = widen(gather(state, at));
        const floats weights = how.has_weights
                                   ? OP(load_ps)(slice->weights[k] + part * FLOATS)
                                   : weigh(slice->couplings[k] + part * FLOATS, how.scale);
        KT_UNROLL for (int trial = 0; trial < how.trials; trial++) {
            const ints own = trial ? OP(slli_epi32)(spins, TO_TOP_BYTE + trial) : spins;
            const ints signs = BITWISE(and)(own, OP(set1_epi32)(INT32_MIN));
            const ints pull = BITWISE(xor)(signs, AS_INTS(weights));
            sums[trial][part] = OP(add_ps)(sums[trial][part], AS_FLOATS(pull));
        }
    }
}

HELPER void add_slice(summing how, kt_slice_kind kind, const kt_slice *slice, const int8_t *state,
                      bool driven, float *fields) {
    floats even[KT_OCTET][PER_SLICE], odd[KT_OCTET][PER_SLICE];
    KT_UNROLL for (int trial = 0; trial < how.trials; trial++)
        KT_UNROLL for (int part = 0; part < PER_SLICE; part++) {
            odd[trial][part] = OP(setzero_ps)();
            even[trial][part] = driven ? OP(load_ps)(fields + part * FLOATS) : OP(setzero_ps)();
        }
    int64_t k = 0;
    for (; k + 1 < slice->terms; k += 2) {
        add_term(how, kind, slice, k, state, even);
        add_term(how, kind, slice, k + 1, state, odd);
    }
    if (k < slice->terms) add_term(how, kind, slice, k, state, even);
    KT_UNROLL for (int trial = 0; trial < how.trials; trial++)
        KT_UNROLL for (int part = 0; part < PER_SLICE; part++)
            OP(store_ps)(fields + trial * KT_CHUNK + part * FLOATS,
                         OP(add_ps)(even[trial][part], odd[trial][part]));
}

HELPER void add_slices(summing how, const kt_slice *slice, const int8_t *state, int count,
                       bool driven, float *out) {
    for (; count > 0; count -= KT_SLICE, out += KT_SLICE, slice++) {
        if (slice->kind == KT_ADJACENT) add_slice(how, KT_ADJACENT, slice, state, driven, out);
        else if (slice->kind == KT_SHARED) add_slice(how, KT_SHARED, slice, state, driven, out);
        else add_slice(how, KT_SCATTERED, slice, state, driven, out);
    }
}

HELPER void add_trials(int trials, const kt_slice *slices, const kt_temperature *temperature,
                       const int8_t *state, int count, bool driven, float *fields) {
    const summing stored = {trials, true, 0}, computed = {trials, false, temperature->scale};
    if (temperature->has_weights) add_slices(stored, slices, state, count, driven, fields);
    else add_slices(computed, slices, state, count, driven, fields);
}

KERNEL void add_inputs(const kt_slice *slices, const kt_temperature *temperature,
                       const int8_t *state, int count, bool driven, float *field) {
    add_trials(1, slices, temperature, state, count, driven, field);
}

KERNEL void add_octets(const kt_slice *slices, const kt_temperature *temperature,
                       const int8_t *octets, int count, bool driven, float *fields) {
    add_trials(KT_OCTET, slices, temperature, octets, count, driven, fields);
}

/* Negative in the lanes whose spin goes down. */
HELPER ints outcome(floats field, ints noise) {
    const floats round = OP(set1_ps)(KT_ROUND);
    floats size = OP(min_ps)(OP(andnot_ps)(OP(set1_ps)(-0.0f), field), OP(set1_ps)(KT_MAX_BITS));
    floats rounded = OP(sub_ps)(round, size), f = OP(sub_ps)(OP(sub_ps)(round, rounded), size);
    floats odds = OP(set1_ps)(KT_EXP2[0]);
    KT_UNROLL for (int k = 1; k < KT_EXP2_TERMS; k++)
        odds = OP(add_ps)(OP(mul_ps)(odds, f), OP(set1_ps)(KT_EXP2[k]));
    odds = AS_FLOATS(OP(add_epi32)(AS_INTS(odds), OP(slli_epi32)(AS_INTS(rounded), 23)));

    floats uniform = OP(cvtepi32_ps)(BITWISE(or)(OP(srli_epi32)(noise, 1), OP(set1_epi32)(1)));
    floats rest = OP(sub_ps)(OP(set1_ps)(0x1p31f), uniform);
    return AS_INTS(OP(xor_ps)(OP(sub_ps)(uniform, OP(mul_ps)(odds, rest)), field));
}

KERNEL void decide(const float *field, const uint32_t *noise, int count, int8_t *spins) {
    for (int i = 0; i < count; i += 32) {
        ints outcomes[PER_32];
        KT_UNROLL for (int k = 0; k < PER_32; k++)
            outcomes[k] = outcome(((const floats *)(field + i))[k], ((const ints *)(noise + i))[k]);
        store_signs(outcomes, spins + i);
    }
}

static const kt_sweep_kernels SWEEP = {
    draw,     add_inputs,  decide,       put_in_octets, add_octets,  decide_by_counts,
    pack_one, sum_bundles, permute_bits, sum_routed,    put_abreast, count_abreast,
};
