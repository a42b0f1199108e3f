/* Most inputs rank below a shortlist, which vector code can see for a run of them at a time. */

KERNEL int64_t next_above(const kt_ranking *ranking, int64_t first, int64_t stop, float bar,
                          uint32_t *above) {
    uint32_t masks[KT_RUN];
    for (int j = 0; j < KT_RUN; j++) masks[j] = 1u << j;
    for (; first < stop; first += KT_RUN) {
        uint32_t word = 0;
        KT_VECTORIZE for (int j = 0; j < KT_RUN; j++)
            word |= kt_rank(ranking, first + j) > bar ? masks[j] : 0;
        *above = word;
        if (word) break;
    }
    return first;
}
