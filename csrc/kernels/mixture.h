/* A coupling's posterior under a mixture of normals, with a component in each lane. */

/* For a likelihood with this peak and variance. Shares come out up to a factor, and `moments` are
 * the sums of the shares, and of those times the mean and the mean square. */
KERNEL void update_mixture(const kt_mixture *prior, double peak, double variance,
                           kt_mixture *posterior, double moments[3]) {
    double costs[KT_MOST_COMPONENTS]; /* each half of its exponent, negated */
    for (int c = 0; c < prior->count; c += LANES) {
        const vec own = vec_load(prior->variances + c), mean = vec_load(prior->means + c);
        const vec precision = vec_div(vec_set(1), vec_add(own, vec_set(variance)));
        const vec distance = vec_sub(vec_set(peak), mean), trust = vec_mul(own, precision);
        const vec square = vec_mul(distance, distance);
        vec_store(costs + c, vec_mul(square, vec_mul(precision, vec_set(0.25))));
        vec_store(posterior->shares + c, vec_mul(vec_load(prior->shares + c), vec_sqrt(precision)));
        vec_store(posterior->means + c, vec_fma(trust, distance, mean));
        vec_store(posterior->variances + c, vec_mul(trust, vec_set(variance)));
    }
    double least = costs[0];
    for (int c = 1; c < prior->count; c++) least = costs[c] < least ? costs[c] : least;

    vec total = vec_set(0), first = total, second = total;
    for (int c = 0; c < prior->count; c += LANES) {
        const vec density = exp_minus_twice(vec_abs(vec_sub(vec_load(costs + c), vec_set(least))));
        const vec share = vec_mul(vec_load(posterior->shares + c), density);
        const vec mean = vec_load(posterior->means + c);
        vec_store(posterior->shares + c, share);
        total = vec_add(total, share), first = vec_fma(share, mean, first);
        second = vec_fma(share, vec_fma(mean, mean, vec_load(posterior->variances + c)), second);
    }
    posterior->count = prior->count;
    moments[0] = vec_sum(total), moments[1] = vec_sum(first), moments[2] = vec_sum(second);
}
