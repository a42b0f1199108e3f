/* The derivatives in inputs that the rows of a group lack, which one pass has for them all. */
#include "lanes.h"

void kt_tally_lanes(kt_pass *pass, bool has_pairs, const double *weights, const double *precision,
                    const int64_t *list_starts, const int64_t *candidates,
                    kt_derivatives *derivatives) {
    kt_work *work = pass->work;
    const kt_group *group = pass->group;
    const int64_t most = kt_widest_row(group);
    kt_host host = {.n_reals = 1, .intercept = true};
    host.inverse = KT_TAKE(work, double, most * most);
    host.column = KT_TAKE(work, double, 2 * most);
    if (work->out_of_memory || list_starts[0] == list_starts[group->count]) return;

    kt_pass_at(pass, 0, weights, has_pairs ? KT_BENDS : KT_BENDS | KT_PAIRS);
    for (int row = 0; row < group->count && !kt_halted(work); row++) {
        const int64_t first = group->starts[row];
        host.size = kt_row_size(group, row), host.totals = kt_lane_sums(pass, row, 0);
        kt_lane_hessian(pass, row, host.inverse);
        kt_invert(work, host.size, host.size, precision + first, NULL, host.inverse);
        for (int64_t k = list_starts[row]; k < list_starts[row + 1]; k++) {
            const int64_t j = candidates[k] + 1;
            const double sign = group->lists->signs[j];
            for (int64_t a = 0; a < host.size; a++)
                host.column[a] = sign * kt_lane_entry(pass, row, group->inputs[first + a] + 1, j);
            derivatives[k] = kt_derive(work->kernels, &host, kt_lane_sums(pass, row, j), sign);
        }
    }
}
