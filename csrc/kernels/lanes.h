/* Sums over listed patterns, for a row in each lane. Arrays hold KT_SINGLES floats for each item,
 * and a sum over the pair i >= j is item i (i + 1) / 2 + j. */

#define EACH_LANE KT_VECTORIZE for (int l = 0; l < KT_SINGLES; l++)

#define EACH_PATTERN KT_UNROLL for (int p = 0; p < KT_QUARTET; p++)

HELPER size_t entry_of(uint64_t entries, int p) { return (uint16_t)(entries >> 16 * p); }

/* Arrays of items are aligned, and vectors may alias floats. */
HELPER item *item_at(const float *items, size_t entry) {
    return (item *)(items + entry * (KT_SINGLES / KT_ENTRY_SCALE));
}

/* The sum of the weights of each pattern's inputs. Weight 0 must be zero. */
KERNEL void lane_fields(kt_listed listed, const float *weights, float *log_odds) {
    for (int64_t s = 0; s < listed.quartets; s++) {
        item sums[KT_QUARTET];
        EACH_PATTERN sums[p] = *item_at(weights, 0);
        for (int64_t e = listed.starts[s]; e < listed.starts[s + 1]; e++)
            EACH_PATTERN
                sums[p] = add_items(sums[p], *item_at(weights, entry_of(listed.ups[e], p)));
        EACH_PATTERN ((item *)log_odds)[KT_QUARTET * s + p] = sums[p];
    }
}

/* exp(-|x|), as kt_odds_against has it, but free to fuse its operations. */
HELPER float odds_against(float x) {
    const float most = 40; /* so that a product of two is still a normal number */
    const float size = fabsf(x) < most ? fabsf(x) : most;
    const float rounded = multiply_add(size, (float)(-1 / LN2), KT_ROUND);
    const float fraction = multiply_add(size, (float)(-1 / LN2), KT_ROUND - rounded);
    float odds = KT_EXP2[0];
    KT_UNROLL for (int k = 1; k < KT_EXP2_TERMS; k++)
        odds = multiply_add(odds, fraction, KT_EXP2[k]);
    return as_float(as_word(odds) + (as_word(rounded) << 23));
}

/* The logarithm of a number that is at least 1. */
HELPER float rough_log(float x) {
    const uint32_t exponent = (as_word(x) - as_word(1)) >> 23;
    float unused;
    const float rest = rough_log1p(as_float(as_word(x) - (exponent << 23)) - 1, &unused);
    return multiply_add((float)(int)exponent, (float)LN2, rest);
}

/* The events that each pattern expects under its shifted log-odds, and their variance. The totals
 * are three items: of those two, and of -log(the chance of no event).
 *
 * Most patterns occur once, so their chances are multiplied, and one logarithm serves a run. */
KERNEL void lane_logistic(kt_listed listed, const float *restrict log_odds,
                          const float *restrict shifts, float *restrict means,
                          float *restrict curvatures, float *restrict totals) {
    enum { RUN = 64 }; /* factors of at most 2 */
    const int64_t count = KT_QUARTET * listed.quartets;
    float *losses = totals + 2 * KT_SINGLES;
    memset(totals, 0, 3 * KT_SINGLES * sizeof *totals);
    /* Short loops overlap better than one long one. */
    for (int64_t at = 0; at < count * KT_SINGLES; at += KT_SINGLES) EACH_LANE {
        const float x = log_odds[at + l] + shifts[l];
        curvatures[at + l] = x, means[at + l] = odds_against(x);
    }
    for (int64_t first = 0; first < count; first += RUN) {
        float products[KT_SINGLES], unused;
        EACH_LANE products[l] = 1;
        for (int64_t u = first; u < kt_min(first + RUN, count); u++) {
            const int64_t at = KT_SINGLES * u;
            const float size = listed.sizes[u];
            if (size != 1) EACH_LANE losses[l] += (size - 1) * rough_log1p(means[at + l], &unused);
            EACH_LANE {
                const float x = curvatures[at + l], odds = means[at + l], likely = 1 / (1 + odds);
                const float often = size * likely, seldom = often * odds;
                totals[l] += means[at + l] = x > 0 ? often : seldom;
                totals[KT_SINGLES + l] += curvatures[at + l] = seldom * likely;
                losses[l] = multiply_add(size, x > 0 ? x : 0, losses[l]);
                products[l] = multiply_add(products[l], odds, products[l]);
            }
        }
        EACH_LANE losses[l] += rough_log(products[l]);
    }
}

/* bends = scales * (the curvature's slope in the log-odds) + shifts * the curvature. */
KERNEL void lane_bends(kt_listed listed, const float *restrict means,
                       const float *restrict curvatures, const float *restrict scales,
                       const float *restrict shifts, float *restrict bends,
                       float *restrict totals) {
    EACH_LANE totals[l] = 0;
    for (int64_t u = 0, at = 0; u < KT_QUARTET * listed.quartets; u++, at += KT_SINGLES) {
        const float twice = listed.sizes[u] > 0 ? 2 / listed.sizes[u] : 0;
        EACH_LANE totals[l] += bends[at + l] =
            curvatures[at + l] * (scales[l] * (1 - twice * means[at + l]) + shifts[l]);
    }
}

HELPER void add_to(const float *sums, size_t entry, item value) {
    item *sum = item_at(sums, entry);
    *sum = add_items(*sum, value);
}

/* Add each pattern's value to the sums of its inputs. Sum 0 is spoilt.
 *
 * Additions to one sum wait for each other, so the patterns of a quartet may have sums of their
 * own, `apart` floats from each other. A store whose address is still being loaded holds up the
 * loads after it, so entries are read a turn ahead. */
KERNEL void lane_sums(kt_listed listed, const float *values, int64_t apart, float *sums) {
    const uint64_t *next = listed.ups + listed.starts[0];
    uint64_t ahead = *next++;
    for (int64_t s = 0; s < listed.quartets; s++) {
        item own[KT_QUARTET];
        EACH_PATTERN own[p] = ((const item *)values)[KT_QUARTET * s + p];
        for (const uint64_t *stop = listed.ups + listed.starts[s + 1]; next <= stop;) {
            const uint64_t entries = ahead;
            ahead = *next++;
            EACH_PATTERN add_to(sums + p * apart, entry_of(entries, p), own[p]);
        }
    }
}

HELPER float *line_of(float *sums, size_t i) { return sums + KT_SINGLES / 2 * i * (i + 1); }

/* Add it to the sums of their pairs. Those with 0 are spoilt. */
KERNEL void lane_pair_sums(kt_listed listed, const float *values, float *sums) {
    for (int64_t s = 0; s < listed.quartets; s++) {
        item own[KT_QUARTET];
        EACH_PATTERN own[p] = ((const item *)values)[KT_QUARTET * s + p];
        const uint64_t *first = listed.ups + listed.starts[s];
        for (const uint64_t *i = first, *stop = listed.ups + listed.starts[s + 1]; i < stop; i++) {
            float *lines[KT_QUARTET];
            EACH_PATTERN lines[p] = line_of(sums, entry_of(*i, p) / KT_ENTRY_SCALE);
            uint64_t ahead = *first;
            for (const uint64_t *j = first; j <= i;) {
                const uint64_t entries = ahead;
                ahead = *++j;
                EACH_PATTERN add_to(lines[p], entry_of(entries, p), own[p]);
            }
        }
    }
}

/* Take factors * mixed[i] * mixed[j] from the sums of the pairs among these rising items. */
KERNEL void lane_discount(int64_t count, const uint16_t *which, const float *restrict mixed,
                          const float *restrict factors, float *restrict sums) {
    for (int64_t a = 0; a < count; a++) {
        float scaled[KT_SINGLES], *line = line_of(sums, which[a]);
        EACH_LANE scaled[l] = -factors[l] * mixed[KT_SINGLES * which[a] + l];
        for (int64_t b = 0; b <= a; b++) {
            const float *other = mixed + KT_SINGLES * which[b];
            float *sum = line + KT_SINGLES * which[b];
            EACH_LANE sum[l] = multiply_add(scaled[l], other[l], sum[l]);
        }
    }
}
