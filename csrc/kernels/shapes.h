/* The slopes and curvatures of many shapes, once a background has taken its share of them. */

KERNEL float discount_shapes(int64_t n, int64_t components, const float *restrict overlaps,
                             const float *restrict explained, const float *restrict taken,
                             const float *restrict plain, float *restrict left) {
    enum { WIDTH = KT_SHAPE_MULTIPLE };
    float best[WIDTH] = {0};
    for (int64_t first = 0; first < n; first += WIDTH) {
        float slopes[WIDTH], curvatures[WIDTH];
        memcpy(slopes, plain + first, sizeof slopes);
        memcpy(curvatures, plain + n + first, sizeof curvatures);
        for (int64_t k = 0; k < components; k++)
            KT_UNROLL for (int part = 0; part < WIDTH; part += KT_SINGLES)
                KT_VECTORIZE for (int i = part; i < part + KT_SINGLES; i++) {
                    const float overlap = overlaps[k * n + first + i];
                    slopes[i] = multiply_add(-explained[k], overlap, slopes[i]);
                    curvatures[i] = multiply_add(-taken[k], overlap * overlap, curvatures[i]);
                }
        memcpy(left + first, slopes, sizeof slopes);
        memcpy(left + n + first, curvatures, sizeof curvatures);
        KT_VECTORIZE for (int i = 0; i < WIDTH; i++) {
            const float square = slopes[i] * slopes[i] / curvatures[i];
            best[i] = square > best[i] ? square : best[i];
        }
    }
    for (int half = WIDTH / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++)
            best[i] = best[half + i] > best[i] ? best[half + i] : best[i];
    return best[0] / 2;
}
