/* The two elementary functions that the likelihood needs, each on the range where it needs it. */

#define LN2 0.693147180559945309417

HELPER double vec_sum(vec a) {
    double lanes[LANES];
    vec_store(lanes, a);
    KT_UNROLL for (int half = LANES / 2; half > 0; half /= 2)
        KT_UNROLL for (int i = 0; i < half; i++) lanes[i] += lanes[half + i];
    return lanes[0];
}

/* exp(-2a) for a >= 0, to 1e-14 relative. It stops falling at 1e-130, so that the product of two
 * results is never a subnormal number, which would be slow. */
HELPER vec exp_minus_twice(vec a) {
    const vec round = vec_set(0x1.8p52); /* adding this leaves an integer in the low bits */
    a = vec_min(a, vec_set(150));
    vec rounded = vec_fma(a, vec_set(-2 / LN2), round);
    vec r = vec_fma(vec_sub(rounded, round), vec_set(LN2 / 2), a);

    /* exp(-2r) = cosh 2r - sinh 2r: two short Taylor series, which run side by side. */
    static const double cosh[] = {4.0 / 14175, 2.0 / 315, 4.0 / 45, 2.0 / 3, 2, 1};
    static const double sinh[] = {-8.0 / 155925, -4.0 / 2835, -8.0 / 315, -4.0 / 15, -4.0 / 3, -2};
    vec square = vec_mul(r, r), even = vec_set(cosh[0]), odd = vec_set(sinh[0]);
    KT_UNROLL for (int i = 1; i < 6; i++) {
        even = vec_fma(even, square, vec_set(cosh[i]));
        odd = vec_fma(odd, square, vec_set(sinh[i]));
    }
    return vec_scale(vec_fma(odd, r, even), rounded);
}

/* log(1 + e) for 0 <= e <= 1, as 2 atanh z; also 1 / (1 + e), which shares its division. */
HELPER vec log1p_and_reciprocal(vec e, vec *reciprocal) {
    /* Above sqrt(2) - 1, take ln 2 out, so that |z| < 0.172. */
    vec halved = vec_if_less(e, vec_set(0.41421356), vec_set(0), vec_set(1));
    vec below = vec_add(vec_add(e, vec_set(2)), halved), one_plus = vec_add(e, vec_set(1));
    vec both = vec_div(vec_set(1), vec_mul(below, one_plus));
    *reciprocal = vec_mul(both, below);

    vec z = vec_mul(vec_sub(e, halved), vec_mul(both, one_plus));
    vec square = vec_mul(z, z), series = vec_set(2.0 / 17);
    KT_UNROLL for (int k = 15; k > 0; k -= 2) series = vec_fma(series, square, vec_set(2.0 / k));
    return vec_fma(series, z, vec_mul(halved, vec_set(LN2)));
}
