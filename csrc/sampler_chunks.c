/* From the sampler's slices to the chunks by which it counts; see sampler_counts.h. */
#include "sampler_counts.h"

enum {
    LEAST_SPINS = 64,   /* below which a step costs little but its overhead */
    MOST_INPUTS = 127,  /* of a spin, so that its count fits a byte */
    LEAST_FILLED = 32,  /* inputs of a diagonal that pays */
    EXACT_TERMS = 3,    /* of one size, whose sum cancels exactly against such another */
};

static const double MOST_ROUNDING = 0.5; /* share of the spins, past which all go by fields */

typedef struct { int count; int32_t inputs[MOST_INPUTS]; bool negative[MOST_INPUTS]; } spin_inputs;

/* Routes pay for at least one scattered input per spin, while their swaps fit a cache. Spare copies
 * of the state serve the spins with more inputs or outputs than the mean. */
enum { MOST_LEVELS = 20 };
static const double COPIES_PER_INPUT = 1.25;

/* Routes while they are being chosen. */
typedef struct {
    int32_t *from; /* as kt_plan_benes takes it */
    uint8_t *used; /* copies of each spin */
} route_plan;

/* Whether all couplings have one size, and the counts would be small enough. */
static bool is_countable(const kinetic_sampler *sampler) {
    int64_t total = 0;
    for (int64_t spin = 0; spin < sampler->n; spin++) {
        const kt_slice *slice = sampler->slices + spin / KT_SLICE;
        int64_t inputs = 0;
        for (int64_t k = 0; k < slice->terms; k++) {
            const double size = fabs(slice->couplings[k][spin % KT_SLICE]);
            if (size == 0) continue;
            if (size != sampler->largest || ++inputs > MOST_INPUTS) return false;
        }
        total += inputs;
    }
    return total > 0 && total < KT_COUNTS * sampler->n;
}

/* Return whether the count can be zero while one of its two sums of floats rounds. */
static bool list_inputs(const kinetic_sampler *sampler, int64_t spin, spin_inputs *list) {
    const kt_slice *slice = sampler->slices + spin / KT_SLICE;
    int terms[2] = {0, 0};
    list->count = 0;
    for (int64_t k = 0; k < slice->terms; k++) {
        const double coupling = slice->couplings[k][spin % KT_SLICE];
        if (coupling == 0) continue;
        list->inputs[list->count] = kt_input_of(slice, k, (int)(spin % KT_SLICE));
        list->negative[list->count++] = coupling < 0;
        terms[k % 2]++;
    }
    const bool may_cancel = list->count % 2 == 0 && list->count >= 2 * EXACT_TERMS;
    return may_cancel && kt_max(terms[0], terms[1]) > EXACT_TERMS;
}

/* The terms up to a spin's last input. */
static int32_t terms_of(const kinetic_sampler *sampler, int64_t spin) {
    const kt_slice *slice = sampler->slices + spin / KT_SLICE;
    int32_t terms = slice->terms;
    while (terms > 0 && slice->couplings[terms - 1][spin % KT_SLICE] == 0) terms--;
    return terms;
}

/* Copy the terms of the listed spins, each in its place. False without memory. */
static bool plan_rounding(const kinetic_sampler *sampler, int64_t first, kt_rounding *own) {
    int64_t total = 0;
    for (int r = 0; r < own->count; r++) {
        kt_slice *slice = own->slices + r / KT_SLICE;
        const int64_t more = kt_max(terms_of(sampler, first + own->spins[r]) - slice->terms, 0);
        slice->terms += (int32_t)more, total += more;
    }
    own->couplings = kt_allocate(total + 1, sizeof *own->couplings);
    own->indices = calloc((size_t)(total + 1) * KT_SLICE, sizeof *own->indices);
    if (!own->couplings || !own->indices) return false;
    memset(own->couplings, 0, (size_t)total * sizeof *own->couplings);
    for (int64_t r = 0, start = 0; r < own->count; r++) {
        const int64_t spin = first + own->spins[r], lane = r % KT_SLICE;
        const kt_slice *from = sampler->slices + spin / KT_SLICE;
        kt_slice *to = own->slices + r / KT_SLICE;
        int32_t *indices = own->indices + start * KT_SLICE;
        *to = (kt_slice){.kind = KT_SCATTERED, .terms = to->terms,
                         .couplings = own->couplings + start, .indices = indices};
        for (int64_t k = 0; k < kt_min(from->terms, to->terms); k++) {
            to->couplings[k][lane] = from->couplings[k][spin % KT_SLICE];
            indices[k * KT_SLICE + lane] = kt_input_of(from, k, (int)(spin % KT_SLICE));
        }
        if (lane == KT_SLICE - 1) start += to->terms;
    }
    return true;
}

static int place_of(const spin_inputs *list, int64_t input) {
    for (int k = 0; k < list->count; k++)
        if (list->inputs[k] == input) return k;
    return -1;
}

/* Take an input off the list, and return its sign. */
static int8_t take_input(spin_inputs *list, int k) {
    const int8_t sign = list->negative[k] ? -1 : 1;
    list->count--;
    list->inputs[k] = list->inputs[list->count];
    list->negative[k] = list->negative[list->count];
    return sign;
}

/* Move the inputs at this distance to a diagonal, if they are enough. */
static bool take_diagonal(int64_t first, int count, int64_t offset, spin_inputs *lists,
                          kt_diagonal *diagonal) {
    int filled = 0;
    for (int i = 0; i < count; i++) filled += place_of(lists + i, first + i + offset) >= 0;
    if (filled < LEAST_FILLED) return false;
    *diagonal = (kt_diagonal){.offset = offset};
    for (int i = 0; i < count; i++) {
        const int k = place_of(lists + i, first + i + offset);
        if (k >= 0) diagonal->signs[i] = take_input(lists + i, k);
    }
    return true;
}

/* Move inputs to the planes, for as long as their sources have copies left. */
static void take_planes(int64_t first, int count, const kt_routes *routes, route_plan *plan,
                        spin_inputs *lists, kt_chunk *chunk) {
    const int64_t width = 8 * routes->stride;
    for (int i = 0; i < count; i++)
        for (int k = lists[i].count - 1, plane = 0; k >= 0 && plane < routes->copies; k--) {
            const int32_t source = lists[i].inputs[k];
            if (plan->used[source] == routes->copies) continue;
            const int64_t copy = plan->used[source]++;
            plan->from[plane * width + first + i] = (int32_t)(copy * width + source);
            chunk->planes[plane++][i] = take_input(lists + i, k);
            chunk->n_planes = (int)kt_max(chunk->n_planes, plane);
        }
}

/* List the spins that have a bundle, the largest first; return how many terms they need. */
static int64_t sort_bundles(const spin_inputs *lists, int count, kt_chunk *chunk) {
    int64_t largest = 0, n_terms = 0;
    for (int i = 0; i < count; i++) largest = kt_max(largest, lists[i].count);
    for (int64_t size = largest; size > 0; size--)
        for (int i = 0; i < count; i++)
            if (lists[i].count == size) chunk->spins[chunk->n_bundles++] = (uint16_t)i;
    for (int b = 0; b < chunk->n_bundles; b += KT_SLICE)
        n_terms += chunk->n_terms[b / KT_SLICE] = (uint8_t)lists[chunk->spins[b]].count;
    return n_terms;
}

/* Fill in the terms and inputs, which start as zeros. */
static void write_terms(const spin_inputs *lists, kt_chunk *chunk) {
    for (int b = 0, first = 0; b < chunk->n_bundles; b++) {
        const spin_inputs *list = lists + chunk->spins[b];
        const int lane = b % KT_SLICE;
        for (int k = 0; k < list->count; k++) {
            kt_term *term = chunk->terms + first + k;
            term->bytes[lane] = (uint32_t)list->inputs[k] / 8;
            term->masks[lane] = (uint8_t)(1 << list->inputs[k] % 8);
            term->signs[lane] = list->negative[k] ? -1 : 1;
            chunk->inputs[first + k][lane] = (uint32_t)list->inputs[k];
        }
        if (lane == KT_SLICE - 1) first += chunk->n_terms[b / KT_SLICE];
    }
}

/* False without memory. */
static bool plan_chunk(const kinetic_sampler *sampler, int64_t first, const kt_routes *routes,
                       route_plan *plan, spin_inputs *lists, kt_chunk *chunk) {
    const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
    for (int i = 0; i < count; i++)
        if (list_inputs(sampler, first + i, lists + i)) {
            chunk->rounding.spins[chunk->rounding.count++] = (uint16_t)i;
            lists[i].count = 0;
        }
    if (!plan_rounding(sampler, first, &chunk->rounding)) return false;

    /* A spin at the edge of a lattice lacks some diagonals, so two are asked. */
    const int asked[2] = {count / 2, count / 3};
    const spin_inputs samples[2] = {lists[asked[0]], lists[asked[1]]};
    chunk->diagonals =
        malloc((size_t)(1 + samples[0].count + samples[1].count) * sizeof(kt_diagonal));
    chunk->planes = calloc((size_t)routes->copies + 1, sizeof *chunk->planes);
    if (!chunk->diagonals || !chunk->planes) return false;
    for (int s = 0; s < 2; s++)
        for (int k = 0; k < samples[s].count; k++)
            chunk->n_diagonals += take_diagonal(first, count,
                                                samples[s].inputs[k] - first - asked[s], lists,
                                                chunk->diagonals + chunk->n_diagonals);
    take_planes(first, count, routes, plan, lists, chunk);

    const size_t n_terms = (size_t)sort_bundles(lists, count, chunk);
    chunk->terms = calloc(n_terms + 1, sizeof *chunk->terms);
    chunk->inputs = calloc(n_terms + 1, sizeof *chunk->inputs);
    if (!chunk->terms || !chunk->inputs) return false;
    write_terms(lists, chunk);
    return true;
}

static kt_counting *plan_chunks(const kinetic_sampler *sampler, kt_routes routes,
                                route_plan *plan) {
    kt_counting *counting = calloc(1, sizeof *counting);
    if (!counting) return NULL;
    counting->routes = routes;
    const int64_t n_chunks = kt_ceil_div(sampler->n, KT_CHUNK);
    spin_inputs *lists = malloc(KT_CHUNK * sizeof *lists);
    counting->chunks = calloc((size_t)n_chunks, sizeof *counting->chunks);
    bool is_sound = lists && counting->chunks;
    int64_t n_rounding = 0;
    while (is_sound && counting->n_chunks < n_chunks) {
        kt_chunk *chunk = counting->chunks + counting->n_chunks;
        const int64_t first = counting->n_chunks++ * KT_CHUNK;
        is_sound = plan_chunk(sampler, first, &routes, plan, lists, chunk);
        n_rounding += chunk->rounding.count;
        counting->has_diagonals |= chunk->n_diagonals > 0;
        for (int b = 0; b < chunk->n_bundles; b++)
            counting->n_scattered += lists[chunk->spins[b]].count;
    }
    free(lists);
    is_sound &= (double)n_rounding <= MOST_ROUNDING * (double)sampler->n;
    if (is_sound && plan) is_sound = kt_plan_benes(&counting->routes.network, plan->from);
    if (is_sound) return counting;
    kt_free_counting(counting);
    return NULL;
}

kt_counting *kt_plan_counting(const kinetic_sampler *sampler) {
    if (!sampler->kernels->decide_by_counts || sampler->n < LEAST_SPINS) return NULL;
    if (!is_countable(sampler)) return NULL;
    const kt_routes none = {.stride = kt_ceil_div(sampler->n, KT_WIDEST) * KT_WIDEST / 8};
    return plan_chunks(sampler, none, NULL);
}

kt_counting *kt_plan_routes(const kinetic_sampler *sampler) {
    if (!sampler->counting || sampler->counting->n_scattered < sampler->n) return NULL;
    kt_routes routes = {.stride = sampler->counting->routes.stride,
                        .network.levels = KT_LEAST_LEVELS};
    const double mean = (double)sampler->counting->n_scattered / (double)sampler->n;
    const int64_t least_bytes = routes.stride * llround(COPIES_PER_INPUT * mean);
    while (kt_benes_bytes(&routes.network) < least_bytes) routes.network.levels++;
    if (routes.network.levels > MOST_LEVELS) return NULL;
    routes.copies = (int)(kt_benes_bytes(&routes.network) / routes.stride);

    const size_t bytes = sizeof(int32_t) << routes.network.levels;
    route_plan plan = {malloc(bytes), calloc((size_t)sampler->n, 1)};
    if (plan.from) memset(plan.from, -1, bytes);
    kt_counting *counting = plan.from && plan.used ? plan_chunks(sampler, routes, &plan) : NULL;
    free(plan.from);
    free(plan.used);
    return counting;
}

void kt_free_counting(kt_counting *counting) {
    if (!counting) return;
    for (int64_t at = 0; at < counting->n_chunks; at++) {
        free(counting->chunks[at].diagonals);
        free(counting->chunks[at].planes);
        free(counting->chunks[at].terms);
        free(counting->chunks[at].inputs);
        kt_free(counting->chunks[at].rounding.couplings);
        free(counting->chunks[at].rounding.indices);
    }
    kt_free(counting->routes.network.swaps);
    free(counting->chunks);
    free(counting);
}
