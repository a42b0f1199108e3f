/* The Newton step of many rows at once, from their own small Hessians.
 *
 * A symmetric coupling appears in two of them, so the whole Hessian is their overlapping sum, and
 * is never formed. With each row's reals eliminated, its inputs are in effect centred, which makes
 * the diagonal a good preconditioner even for rarely active spins. */
#include <math.h>

#include "joint.h"

/* A step that is cut short still leads uphill, and the next Newton step goes on from there. */
enum { MOST_ITERATIONS = 1000, MOST_SWEEPS = 2000 };

/* One row's part of the Hessian. */
typedef struct {
    int64_t size;
    const int64_t *parameters;
    const double *matrix;
} part;

static part part_of(const kt_joint_hessian *H, int64_t row) {
    return (part){H->starts[row + 1] - H->starts[row], H->parameters + H->starts[row],
                  H->hessians + H->hessian_starts[row]};
}

/* product = (the Hessian of the couplings) @ x; `local` has room for any row twice. */
static void multiply(const kt_kernels *kernels, const kt_joint_hessian *H, const double *x,
                     double *local, double *product) {
    const int64_t q = H->n_reals;
    memset(product, 0, (size_t)H->n_parameters * sizeof *product);
    for (int64_t row = 0; row < H->rows; row++) {
        part b = part_of(H, row);
        for (int64_t a = q; a < b.size; a++) local[a] = x[b.parameters[a]];
        double *pull = local + b.size;
        kernels->multiply(b.size - q, b.size, b.matrix + q * (b.size + 1), local + q, pull + q);
        for (int64_t a = q; a < b.size; a++) product[b.parameters[a]] += pull[a];
    }
}

static void conjugate_gradients(kt_work *work, const kt_joint_hessian *H, const double *diagonal,
                                double accuracy, double *residual, double *step) {
    const kt_kernels *kernels = work->kernels;
    const int64_t n = H->n_parameters;
    double *direction = KT_TAKE(work, double, n), *product = KT_TAKE(work, double, n);
    double *local = KT_TAKE(work, double, 2 * n), goal = 0, previous = INFINITY;
    double *scale = KT_TAKE(work, double, n);
    if (work->out_of_memory) return;
    for (int64_t p = 0; p < n; p++)
        direction[p] = 0, scale[p] = diagonal[p] > 0 ? 1 / diagonal[p] : 0;
    for (int64_t iteration = 0; iteration < MOST_ITERATIONS && !kt_halted(work); iteration++) {
        for (int64_t p = 0; p < n; p++) product[p] = residual[p] * scale[p];
        double size = kernels->dot(n, residual, product), carry = size / previous;
        if (iteration == 0) goal = accuracy * accuracy * size;
        if (size <= goal) break;
        for (int64_t p = 0; p < n; p++) direction[p] = product[p] + carry * direction[p];
        multiply(kernels, H, direction, local, product);
        double curvature = kernels->dot(n, direction, product);
        if (!(curvature > 0)) break;
        kernels->axpy(n, size / curvature, direction, step);
        kernels->axpy(n, -size / curvature, product, residual);
        previous = size;
    }
}

/* The gradient and the diagonal in the couplings, once the reals follow them. */
static bool reduce(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                   kt_coordinates *at) {
    const int64_t n = H->n_parameters, q = H->n_reals;
    at->gradient = KT_TAKE(work, double, n), at->diagonal = KT_TAKE(work, double, n);
    if (work->out_of_memory) return false;
    for (int64_t p = 0; p < n; p++) at->gradient[p] = gradient[p], at->diagonal[p] = 0;
    for (int64_t row = 0; row < H->rows; row++) {
        part b = part_of(H, row);
        for (int64_t a = q; a < b.size; a++) {
            at->diagonal[b.parameters[a]] += b.matrix[a * (b.size + 1)];
            for (int64_t r = 0; r < q; r++)
                at->gradient[b.parameters[a]] +=
                    b.matrix[a * b.size + r] * gradient[b.parameters[r]];
        }
    }
    return true;
}

bool kt_open_coordinates(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                         kt_coordinates *at) {
    const int64_t n = H->n_parameters, q = H->n_reals;
    at->places = kt_take(work, n, sizeof *at->places);
    at->pull = KT_TAKE(work, double, H->starts[H->rows]);
    if (!reduce(work, H, gradient, at)) return false;
    memset(at->places, 0, (size_t)n * sizeof *at->places);
    memset(at->pull, 0, (size_t)H->starts[H->rows] * sizeof *at->pull);
    for (int64_t row = 0; row < H->rows; row++) {
        part b = part_of(H, row);
        for (int64_t a = q, start = H->starts[row]; a < b.size; a++) {
            kt_place *pair = at->places[b.parameters[a]];
            pair[pair[0].line != NULL] =
                (kt_place){start + a, start + q, b.size - q, b.matrix + a * b.size + q};
        }
    }
    return true;
}

void kt_let_reals_follow(const kt_joint_hessian *H, const double *gradient, double *step) {
    const int64_t q = H->n_reals;
    for (int64_t row = 0; row < H->rows; row++) {
        part b = part_of(H, row);
        for (int64_t r = 0; r < q; r++)
            for (int64_t a = 0; a < b.size; a++)
                step[b.parameters[r]] +=
                    b.matrix[r * b.size + a] *
                    (a < q ? gradient[b.parameters[a]] : -step[b.parameters[a]]);
    }
}

/* Coordinate descent, whose soft threshold gives exact zeros. */
static void coordinate_descent(kt_work *work, int64_t n, kt_coordinates *at, const double *weights,
                               const double *lams, double accuracy, double *step) {
    const double *diagonal = at->diagonal;
    double goal = 0;
    for (int64_t sweep = 0; sweep < MOST_SWEEPS && !kt_halted(work); sweep++) {
        double progress = 0;
        for (int64_t p = 0; p < n; p++) {
            if (!(diagonal[p] > 0)) continue;
            double now = weights[p] + step[p], unpenalised = now + kt_slope_in(at, p) / diagonal[p];
            double size = fabs(unpenalised) - lams[p] / diagonal[p];
            double next = size > 0 ? copysign(size, unpenalised) : 0, change = next - now;
            if (change == 0) continue;
            step[p] = next - weights[p];
            progress += diagonal[p] * change * change;
            kt_change(work->kernels, at, p, change);
        }
        if (sweep == 0) goal = accuracy * accuracy * progress;
        if (progress <= goal) break;
    }
}

void kt_joint_step(kt_work *work, const kt_joint_hessian *H, const double *gradient,
                   const double *weights, const double *lams, double accuracy, double *step) {
    const int mark = work->taken;
    kt_coordinates at;
    if (!(lams ? kt_open_coordinates : reduce)(work, H, gradient, &at)) return;
    memset(step, 0, (size_t)H->n_parameters * sizeof *step);
    if (lams) coordinate_descent(work, H->n_parameters, &at, weights, lams, accuracy, step);
    else conjugate_gradients(work, H, at.diagonal, accuracy, at.gradient, step);
    kt_let_reals_follow(H, gradient, step);
    work->taken = mark;
}
