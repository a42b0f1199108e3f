/* From states to rows of bits; see packing.h. */
#include "packing.h"

void kt_merge_steps(int64_t n, int64_t steps, const int8_t *states, int64_t first,
                    uint8_t *octets) {
    for (int64_t t = first; t < first + steps; t++, states += n) {
        uint8_t *restrict own = octets + t / 8 * n;
        const uint8_t bit = (uint8_t)(1 << t % 8);
        for (int64_t i = 0; i < n; i++) own[i] |= states[i] > 0 ? bit : 0;
    }
}

void kt_drain_octets(int64_t n, int64_t count, uint8_t *octets, uint8_t *rows, int64_t stride) {
    if (count == KT_STAGED)
        for (int64_t i = 0; i < n; i++, rows += stride) {
            uint64_t word = kt_load64(rows);
            KT_UNROLL for (int k = 0; k < KT_STAGED; k++)
                word |= (uint64_t)octets[k * n + i] << 8 * k;
            kt_store64(rows, word);
        }
    else /* a word could leave the row */
        for (int64_t i = 0; i < n; i++, rows += stride)
            for (int64_t k = 0; k < count; k++) rows[k] |= octets[k * n + i];
    memset(octets, 0, (size_t)(count * n));
}
