/* From the sampler's slices to the chunks by which it counts; see sampler_counts.h. */
#include "sampler_counts.h"

enum {
    LEAST_SPINS = 64,   /* below which a step costs little but its overhead */
    MOST_INPUTS = 127,  /* of a spin, so that its count fits a byte */
    LEAST_FILLED = 32,  /* inputs of a diagonal that pays */
    EXACT_TERMS = 3,    /* of one size, whose sum cancels exactly against such another */
};

typedef struct { int count; int32_t inputs[MOST_INPUTS]; bool negative[MOST_INPUTS]; } spin_inputs;

/* The common size of all weights, or 0 if they have none or the counts would be too large. */
static float common_size(const kinetic_sampler *sampler) {
    float size = 0;
    int64_t total = 0;
    for (int64_t spin = 0; spin < sampler->n; spin++) {
        const kt_slice *slice = sampler->slices + spin / KT_SLICE;
        int64_t inputs = 0;
        for (int64_t k = 0; k < slice->terms; k++) {
            const float own = fabsf(slice->weights[k][spin % KT_SLICE]);
            if (own == 0) continue;
            if ((size != 0 && own != size) || ++inputs > MOST_INPUTS) return 0;
            size = own;
        }
        total += inputs;
    }
    return total < KT_COUNTS * sampler->n ? size : 0;
}

/* Return whether either of the spin's two sums of floats is long enough to round. */
static bool list_inputs(const kinetic_sampler *sampler, int64_t spin, spin_inputs *list) {
    const kt_slice *slice = sampler->slices + spin / KT_SLICE;
    int terms[2] = {0, 0};
    list->count = 0;
    for (int64_t k = 0; k < slice->terms; k++) {
        const float weight = slice->weights[k][spin % KT_SLICE];
        if (weight == 0) continue;
        list->inputs[list->count] = kt_input_of(slice, k, (int)(spin % KT_SLICE));
        list->negative[list->count++] = weight < 0;
        terms[k % 2]++;
    }
    return list->count >= 2 * EXACT_TERMS && kt_max(terms[0], terms[1]) > EXACT_TERMS;
}

static int place_of(const spin_inputs *list, int64_t input) {
    for (int k = 0; k < list->count; k++)
        if (list->inputs[k] == input) return k;
    return -1;
}

/* Move the inputs at this distance to a diagonal, if they are enough. */
static bool take_diagonal(int64_t first, int count, int64_t offset, spin_inputs *lists,
                          kt_diagonal *diagonal) {
    int filled = 0;
    for (int i = 0; i < count; i++) filled += place_of(lists + i, first + i + offset) >= 0;
    if (filled < LEAST_FILLED) return false;
    *diagonal = (kt_diagonal){.offset = offset};
    for (int i = 0; i < count; i++) {
        spin_inputs *list = lists + i;
        const int k = place_of(list, first + i + offset);
        if (k < 0) continue;
        diagonal->signs[i] = list->negative[k] ? -1 : 1;
        list->count--;
        list->inputs[k] = list->inputs[list->count];
        list->negative[k] = list->negative[list->count];
    }
    return true;
}

/* Write the bundles with a size from `least` to `most`; return where they end. */
static uint32_t *take_bundles(int64_t n, const spin_inputs *lists, int count, int least, int most,
                              uint32_t *out, kt_chunk *chunk) {
    for (int i = 0; i < count; i++) {
        const spin_inputs *list = lists + i;
        if (list->count < least || list->count > most) continue;
        if (list->count > KT_UNROLLED) *out++ = (uint32_t)list->count;
        else chunk->of_size[list->count - 1]++;
        for (int k = 0; k < list->count; k++)
            *out++ = (uint32_t)(list->inputs[k] + n * list->negative[k]);
        chunk->spins[chunk->n_bundles++] = (uint16_t)i;
    }
    return out;
}

/* False without memory. */
static bool plan_chunk(const kinetic_sampler *sampler, int64_t first, spin_inputs *lists,
                       kt_chunk *chunk) {
    const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
    for (int i = 0; i < count; i++)
        chunk->rounds[i] = list_inputs(sampler, first + i, lists + i) ? -1 : 0;

    /* A spin at the edge of a lattice lacks some diagonals, so two are asked. */
    const int asked[2] = {count / 2, count / 3};
    const spin_inputs samples[2] = {lists[asked[0]], lists[asked[1]]};
    chunk->diagonals =
        malloc((size_t)(1 + samples[0].count + samples[1].count) * sizeof(kt_diagonal));
    if (!chunk->diagonals) return false;
    for (int s = 0; s < 2; s++)
        for (int k = 0; k < samples[s].count; k++)
            chunk->n_diagonals += take_diagonal(first, count,
                                                samples[s].inputs[k] - first - asked[s], lists,
                                                chunk->diagonals + chunk->n_diagonals);

    int64_t scattered = 0;
    for (int i = 0; i < count; i++) scattered += lists[i].count;
    uint32_t *out = chunk->inputs = malloc((size_t)(count + scattered) * sizeof *out);
    if (!out) return false;
    for (int size = 1; size <= KT_UNROLLED; size++)
        out = take_bundles(sampler->n, lists, count, size, size, out, chunk);
    take_bundles(sampler->n, lists, count, KT_UNROLLED + 1, MOST_INPUTS, out, chunk);
    for (int i = 0; i < KT_CHUNK; i++) chunk->bundles[i] = (uint16_t)chunk->n_bundles;
    for (int b = 0; b < chunk->n_bundles; b++) chunk->bundles[chunk->spins[b]] = (uint16_t)b;
    return true;
}

kt_counting *kt_plan_counting(const kinetic_sampler *sampler) {
    if (!sampler->kernels->decide_by_counts || sampler->n < LEAST_SPINS) return NULL;
    const float size = common_size(sampler);
    kt_counting *counting = size > 0 ? calloc(1, sizeof *counting) : NULL;
    if (!counting) return NULL;
    for (int count = 0; count < KT_COUNTS; count++) {
        const double odds = kt_odds_against((float)count * size);
        const unsigned threshold = (unsigned)(odds / (1 + odds) * (1 << (32 - KT_NOISE_SHIFT)));
        counting->thresholds[0][count] = (uint8_t)threshold;
        counting->thresholds[1][count] = (uint8_t)(threshold >> 8);
    }
    const int64_t n_chunks = kt_ceil_div(sampler->n, KT_CHUNK);
    spin_inputs *lists = malloc(KT_CHUNK * sizeof *lists);
    counting->chunks = calloc((size_t)n_chunks, sizeof *counting->chunks);
    bool is_sound = lists && counting->chunks;
    while (is_sound && counting->n_chunks < n_chunks) {
        kt_chunk *chunk = counting->chunks + counting->n_chunks;
        is_sound = plan_chunk(sampler, counting->n_chunks++ * KT_CHUNK, lists, chunk);
        counting->has_diagonals |= chunk->n_diagonals > 0;
    }
    free(lists);
    if (is_sound) return counting;
    kt_free_counting(counting);
    return NULL;
}

void kt_free_counting(kt_counting *counting) {
    if (!counting) return;
    for (int64_t at = 0; at < counting->n_chunks; at++) {
        free(counting->chunks[at].diagonals);
        free(counting->chunks[at].inputs);
    }
    free(counting->chunks);
    free(counting);
}
