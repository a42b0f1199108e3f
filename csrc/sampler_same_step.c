/* Same-step couplings: how they are stored, and the sweeps. See sampler_same_step.h. */
#include "sampler_same_step.h"

/* Weights are whole multiples of a unit, so that sums of them stay exact however often they are
 * updated, and a draw does not depend on the sweep that it started from. */
enum { PULL_BITS = 29 }; /* of a row's sum, so that twice that still fits in 32 with a sign */
typedef struct { int32_t spin, weight; } neighbour;

struct kinetic_same_step {
    int64_t n;
    double unit;
    int64_t *starts;
    neighbour *neighbours;
};

/* ---- Storing K ------------------------------------------------------------------------------- */

/* Compressed rows, or n * n values if there are no starts. */
typedef struct {
    int64_t n;
    const int64_t *starts, *columns;
    const double *values;
} matrix;

static int64_t start_of(const matrix *K, int64_t row) {
    return K->starts ? K->starts[row] : row * K->n;
}

static int64_t column_of(const matrix *K, int64_t entry) {
    return K->starts ? K->columns[entry] : entry % K->n;
}

static double value_at(const matrix *K, int64_t row, int64_t column) {
    if (!K->starts) return K->values[row * K->n + column];
    for (int64_t low = K->starts[row], high = K->starts[row + 1]; low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (K->columns[middle] == column) return K->values[middle];
        if (K->columns[middle] < column) low = middle + 1;
        else high = middle;
    }
    return 0;
}

static bool couples_pairs(const matrix *K) {
    for (int64_t i = 0; i < K->n; i++)
        for (int64_t k = start_of(K, i); k < start_of(K, i + 1); k++) {
            const int64_t j = column_of(K, k);
            if (K->values[k] != (i == j ? 0 : value_at(K, j, i))) return false;
        }
    return true;
}

/* The largest sum of the sizes of one row's couplings. */
static double reach_of(const matrix *K) {
    double reach = 0;
    for (int64_t i = 0; i < K->n; i++) {
        double sum = 0;
        for (int64_t k = start_of(K, i); k < start_of(K, i + 1); k++) sum += fabs(K->values[k]);
        reach = fmax(reach, sum);
    }
    return reach;
}

static void store_rows(const matrix *K, kinetic_same_step *stored) {
    int exponent;
    frexp(reach_of(K), &exponent);
    stored->unit = ldexp(1, exponent - PULL_BITS);
    int64_t count = stored->starts[0] = 0;
    for (int64_t i = 0; i < K->n; stored->starts[++i] = count)
        for (int64_t k = start_of(K, i); k < start_of(K, i + 1); k++) {
            if (K->values[k] == 0) continue;
            const double weight = round(ldexp(K->values[k], PULL_BITS - exponent));
            stored->neighbours[count++] = (neighbour){(int32_t)column_of(K, k), (int32_t)weight};
        }
}

static kinetic_status create(const matrix *K, kinetic_same_step **out) {
    int64_t count = 0;
    for (int64_t k = 0; k < start_of(K, K->n); k++) {
        if (!(fabs(K->values[k]) <= KT_LARGEST_PULL)) return KINETIC_ERROR_VALUE;
        count += K->values[k] != 0;
    }
    if (!couples_pairs(K)) return KINETIC_ERROR_SYMMETRY;
    kinetic_same_step *stored = malloc(sizeof *stored);
    if (!stored) return KINETIC_ERROR_MEMORY;
    stored->n = K->n;
    stored->starts = kt_allocate(K->n + 1, sizeof *stored->starts);
    stored->neighbours = kt_allocate(count, sizeof *stored->neighbours);
    if (!stored->starts || !stored->neighbours) {
        kinetic_same_step_destroy(stored);
        return KINETIC_ERROR_MEMORY;
    }
    store_rows(K, stored);
    *out = stored;
    return KINETIC_OK;
}

kinetic_status kinetic_same_step_create(int64_t n, const int64_t *row_starts,
                                        const int64_t *columns, const double *values,
                                        kinetic_same_step **same_step) {
    if (!same_step) return KINETIC_ERROR_NULL;
    *same_step = NULL;
    const kinetic_status status = kt_check_rows(n, row_starts, columns, values);
    if (status != KINETIC_OK) return status;
    return create(&(matrix){n, row_starts, columns, values}, same_step);
}

kinetic_status kinetic_same_step_create_dense(int64_t n, const double *K,
                                              kinetic_same_step **same_step) {
    if (same_step) *same_step = NULL;
    if (!same_step || !K) return KINETIC_ERROR_NULL;
    if (!kt_valid_size(n)) return KINETIC_ERROR_SIZE;
    return create(&(matrix){n, NULL, NULL, K}, same_step);
}

void kinetic_same_step_destroy(kinetic_same_step *same_step) {
    if (!same_step) return;
    kt_free(same_step->starts);
    kt_free(same_step->neighbours);
    free(same_step);
}

/* ---- Sweeps ---------------------------------------------------------------------------------- */

enum { UNKNOWN = 0 };       /* a spin, besides +1 and -1 */
enum { PROOF_SWEEPS = 32 }; /* the most that are spent on a proof, and the fewest on witnesses */
enum { WITNESSES = 16 };

/* The least and the most that a spin's neighbours can add to its field, in units. */
typedef struct { int32_t least, most; } pull;

/* One spin in each witness, and what its neighbours add to its field there. */
typedef struct { int32_t spins[WITNESSES], pulls[WITNESSES]; } witnessed;

/* One step in progress. */
typedef struct {
    const kinetic_same_step *K;
    const kt_sweep_kernels *kernels;
    const kt_stream *stream;
    float scale; /* from units to bits */
    witnessed *witnesses;
    pull *pulls;
    float *drives; /* from h and J, in bits */
    int8_t *spins;
} chain;

int64_t kt_same_step_room(int64_t n) {
    return n * (int64_t)(sizeof(witnessed) + sizeof(pull) + sizeof(float));
}

/* log2 x for a normal x > 0, to rounding, in operations that every processor rounds alike. */
KT_INLINE float log2_of(float x) {
    enum { MANTISSA_BITS = 23, BIAS = 127, ROOT_HALF = 0x3F3504F3, ONE = BIAS << MANTISSA_BITS };
    const float two_over_ln2 = 2.88539008f;
    uint32_t word;
    memcpy(&word, &x, sizeof word);
    word += ONE - ROOT_HALF; /* which leaves a mantissa within a factor of root 2 of 1 */
    const int32_t exponent = (int32_t)(word >> MANTISSA_BITS) - BIAS;
    word = word % (1u << MANTISSA_BITS) + ROOT_HALF;
    memcpy(&x, &word, sizeof x);
    const float z = (x - 1) / (x + 1), square = z * z; /* ln x = 2 artanh z */
    const float series = 1 + square * (1.0f / 3 + square * (1.0f / 5 + square * (1.0f / 7)));
    return (float)exponent + two_over_ln2 * z * series;
}

/* The field, in bits, above which this noise turns a spin up. Unlike the odds of the plain step,
 * it does not wait for the spins before, so a loop over it is vectorised. */
KT_INLINE float threshold_of(uint32_t noise) {
    const float tail = (float)(int32_t)((noise & INT32_MAX) | 1); /* between 0 and 2^31 */
    const float size = log2_of((0x1p32f - tail) / tail);
    return noise > INT32_MAX ? size : -size;
}

/* The counter of the noise is full, so each sweep has its own key, far from the nearby seeds. */
static void draw_noise(const chain *step, int64_t sweep, int64_t first, int count,
                       uint32_t *noise) {
    const uint64_t key_stride = 0xD1342543DE82EF95u;
    kt_stream stream = *step->stream;
    stream.seed += ((uint64_t)sweep + 1) * key_stride;
    step->kernels->draw(&stream, first, count, noise);
}

/* What each of `count` spins needs from its neighbours, in bits, to go up in this sweep. */
static void draw_needs(const chain *step, int64_t sweep, int64_t first, int count,
                       float *restrict needs) {
    _Alignas(64) uint32_t noise[KT_CHUNK];
    draw_noise(step, sweep, first, count, noise);
    for (int i = 0; i < count; i++) needs[i] = threshold_of(noise[i]) - step->drives[first + i];
}

/* Most updates change nothing, so a spin tells its neighbours when it does change. */
KT_INLINE void set_spin(const chain *step, int64_t i, int spin) {
    const int shift = spin - step->spins[i], certainty = abs(spin) - abs(step->spins[i]);
    for (int64_t k = step->K->starts[i]; k < step->K->starts[i + 1]; k++) {
        const neighbour other = step->K->neighbours[k];
        step->pulls[other.spin].least += shift * other.weight + certainty * abs(other.weight);
        step->pulls[other.spin].most += shift * other.weight - certainty * abs(other.weight);
    }
    step->spins[i] = (int8_t)spin;
}

static void sum_pulls(const chain *step) {
    const kinetic_same_step *K = step->K;
    for (int64_t i = 0; i < K->n; i++) {
        int32_t known = 0, doubt = 0;
        for (int64_t k = K->starts[i]; k < K->starts[i + 1]; k++) {
            const int spin = step->spins[K->neighbours[k].spin];
            known += spin * K->neighbours[k].weight;
            doubt += spin == UNKNOWN ? abs(K->neighbours[k].weight) : 0;
        }
        step->pulls[i] = (pull){known - doubt, known + doubt};
    }
}

static void run_sweeps(const chain *step, int64_t sweeps) {
    const float scale = step->scale;
    float needs[KT_CHUNK];
    sum_pulls(step);
    for (int64_t sweep = sweeps - 1; sweep >= 0; sweep--)
        for (int64_t first = 0; first < step->K->n; first += KT_CHUNK) {
            const int count = (int)kt_min(KT_CHUNK, step->K->n - first);
            draw_needs(step, sweep, first, count, needs);
            for (int i = 0; i < count; i++) {
                /* The two extremes agree on +1 or -1, or else leave the spin unknown. */
                const pull bounds = step->pulls[first + i];
                const int spin = (scale * (float)bounds.least > needs[i]) +
                                 (scale * (float)bounds.most > needs[i]) - 1;
                if (spin != step->spins[first + i]) set_spin(step, first + i, spin);
            }
        }
}

/* Whether so many sweeps provably end in one state from every start. If so, the spins hold it. */
static bool all_starts_meet(const chain *step, int64_t sweeps) {
    memset(step->spins, UNKNOWN, (size_t)step->K->n);
    run_sweeps(step, sweeps);
    return !memchr(step->spins, UNKNOWN, (size_t)step->K->n);
}

/* ---- Witnesses: chains from several starts, side by side under the same noise ---------------- */

KT_INLINE void set_witnessed(const chain *step, int64_t i, const int32_t spins[WITNESSES]) {
    int32_t *own = step->witnesses[i].spins, shifts[WITNESSES], has_changed = 0;
    KT_VECTORIZE for (int w = 0; w < WITNESSES; w++) has_changed |= shifts[w] = spins[w] - own[w];
    if (!has_changed) return;
    memcpy(own, spins, sizeof shifts);
    for (int64_t k = step->K->starts[i]; k < step->K->starts[i + 1]; k++) {
        const neighbour other = step->K->neighbours[k];
        int32_t *pulls = step->witnesses[other.spin].pulls;
        KT_VECTORIZE for (int w = 0; w < WITNESSES; w++) pulls[w] += shifts[w] * other.weight;
    }
}

/* The starts are pairs of opposites: all spins up and all down, and then random states. */
static void start_witnesses(const chain *step) {
    const int64_t unused_sweep = KINETIC_MOST_SWEEPS;
    _Alignas(64) uint32_t noise[KT_CHUNK];
    memset(step->witnesses, 0, (size_t)step->K->n * sizeof *step->witnesses);
    for (int64_t first = 0; first < step->K->n; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, step->K->n - first);
        draw_noise(step, unused_sweep, first, count, noise);
        for (int i = 0; i < count; i++) {
            int32_t spins[WITNESSES];
            for (int w = 0; w < WITNESSES; w += 2) {
                spins[w] = w == 0 || noise[i] >> w & 1 ? 1 : -1;
                spins[w + 1] = -spins[w];
            }
            set_witnessed(step, first + i, spins);
        }
    }
}

/* Whether so many sweeps bring all witnesses to one state. */
static bool witnesses_meet(const chain *step, int64_t sweeps) {
    const float scale = step->scale;
    float needs[KT_CHUNK];
    start_witnesses(step);
    for (int64_t sweep = sweeps - 1; sweep >= 0; sweep--) {
        int32_t differ = 0;
        for (int64_t first = 0; first < step->K->n; first += KT_CHUNK) {
            const int count = (int)kt_min(KT_CHUNK, step->K->n - first);
            draw_needs(step, sweep, first, count, needs);
            for (int i = 0; i < count; i++) {
                const int32_t *pulls = step->witnesses[first + i].pulls;
                int32_t spins[WITNESSES], sum = 0;
                KT_VECTORIZE for (int w = 0; w < WITNESSES; w++)
                    sum += spins[w] = scale * (float)pulls[w] > needs[i] ? 1 : -1;
                differ |= abs(sum) != WITNESSES;
                set_witnessed(step, first + i, spins);
            }
        }
        if (!differ) return true; /* and they stay together from here on */
    }
    return false;
}

/* ---- Steps ----------------------------------------------------------------------------------- */

/* The sweeps that leave an exact draw in the spins, or 0 if there is no short proof. */
static int64_t draw_exactly(const chain *step) {
    for (int64_t sweeps = 1; sweeps <= PROOF_SWEEPS; sweeps *= 2)
        if (all_starts_meet(step, sweeps)) return sweeps;
    return 0;
}

/* Twice the sweeps that the witnesses need, to allow for the starts that none had; or 0. */
static int64_t sweeps_by_witnesses(const chain *step) {
    for (int64_t sweeps = PROOF_SWEEPS; 2 * sweeps <= KINETIC_MOST_SWEEPS; sweeps *= 2)
        if (witnesses_meet(step, sweeps)) return 2 * sweeps;
    return 0;
}

/* From units to bits. It stops growing where no noise matters any more, before it can overflow. */
static float scale_of(const kinetic_sampler *sampler, const kinetic_same_step *K) {
    const double scale = sampler->temperature.scale * K->unit;
    return (float)copysign(fmin(fabs(scale), KT_LARGEST_PULL), scale);
}

static void sum_drives(const kinetic_sampler *sampler, const double *h, const int8_t *now,
                       float *drives) {
    _Alignas(64) float fields[KT_CHUNK];
    for (int64_t first = 0; first < sampler->n; first += KT_CHUNK) {
        const int count = (int)kt_min(KT_CHUNK, sampler->n - first);
        kt_sum_fields(sampler, 1, h, now, first, count, fields);
        memcpy(drives + first, fields, (size_t)count * sizeof *fields);
    }
}

void kt_step_together(const kinetic_sampler *sampler, const kinetic_same_step *K, int64_t sweeps,
                      const kt_stream *stream, const double *h, const int8_t *now, int8_t *next,
                      void *room, kinetic_sweep_report *report) {
    chain step = {.K = K, .kernels = sampler->kernels, .stream = stream,
                  .scale = scale_of(sampler, K), .witnesses = room, .spins = next};
    step.pulls = (pull *)(step.witnesses + K->n);
    step.drives = (float *)(step.pulls + K->n);
    sum_drives(sampler, h, now, step.drives);
    if (sweeps == KINETIC_AUTOMATIC) {
        if ((sweeps = draw_exactly(&step))) {
            report->sweeps = kt_max(report->sweeps, sweeps);
            return;
        }
        if (!(sweeps = sweeps_by_witnesses(&step))) {
            sweeps = KINETIC_MOST_SWEEPS;
            report->unsettled++;
        }
    }
    /* A start from the earlier state would pass for lagged couplings if sweeps were too few. */
    kt_sweep(sampler, stream, 1, h, now, next, 0, K->n);
    run_sweeps(&step, sweeps);
    report->sweeps = kt_max(report->sweeps, sweeps);
}

kinetic_status kinetic_sampler_run_same_step(const kinetic_sampler *sampler,
                                             const kinetic_same_step *same_step, int64_t sweeps,
                                             uint64_t seed, int64_t trial, int64_t time,
                                             int64_t steps, const double *h, int64_t h_stride,
                                             int8_t *state, int8_t *trajectory,
                                             kinetic_sweep_report *report) {
    kinetic_sweep_report unread;
    if (!report) report = &unread;
    *report = (kinetic_sweep_report){0};
    if (!sampler || !same_step || !state) return KINETIC_ERROR_NULL;
    const int64_t n = sampler->n;
    if (same_step->n != n || sweeps < 0) return KINETIC_ERROR_SIZE;
    if (same_step->starts[n] == 0)
        return kinetic_sampler_run(sampler, seed, trial, time, steps, h, h_stride, state,
                                   trajectory);
    const kinetic_status status = kt_check_run(n, trial, time, steps, h, h_stride, state);
    if (status != KINETIC_OK) return status;
    int8_t *room = kt_allocate(kt_same_step_room(n) + n, 1);
    if (!room) return KINETIC_ERROR_MEMORY;

    int8_t *next = room + kt_same_step_room(n);
    for (int64_t k = 0; k < steps; k++) {
        const kt_stream stream = {seed, (uint64_t)trial, (uint64_t)(time + k)};
        kt_step_together(sampler, same_step, sweeps, &stream, h ? h + k * h_stride : NULL, state,
                         next, room, report);
        memcpy(state, next, (size_t)n);
        if (trajectory) memcpy(trajectory + k * n, next, (size_t)n);
    }
    kt_free(room);
    return KINETIC_OK;
}
