/* An item is KT_SINGLES floats, which stay in registers where a plain array would not. */

#ifdef FEATURES
enum { ITEM_PARTS = KT_SINGLES / (2 * LANES) };
typedef struct { floats part[ITEM_PARTS]; } item;
#define ADD_PARTS OP(add_ps)
#else
enum { ITEM_PARTS = KT_SINGLES };
typedef struct { float part[ITEM_PARTS]; } item;
#define ADD_PARTS(a, b) ((a) + (b))
#endif

HELPER item add_items(item a, item b) {
    KT_UNROLL for (int k = 0; k < ITEM_PARTS; k++) a.part[k] = ADD_PARTS(a.part[k], b.part[k]);
    return a;
}

HELPER item load_item(const float *floats_from) {
    item found;
    KT_UNROLL for (int k = 0; k < ITEM_PARTS; k++)
        memcpy(found.part + k, floats_from + k * KT_SINGLES / ITEM_PARTS, sizeof *found.part);
    return found;
}

KERNEL void add_windows(int64_t width, int64_t count, const int64_t *starts, int64_t shift,
                        const float *x, float *sums) {
    enum { ITEMS = KT_WINDOW_MULTIPLE / KT_SINGLES };
    for (int64_t first = 0; first < width; first += KT_WINDOW_MULTIPLE) {
        item own[ITEMS], *totals = (item *)(sums + first);
        KT_UNROLL for (int k = 0; k < ITEMS; k++) own[k] = totals[k];
        for (int64_t e = 0; e < count; e++) {
            const float *window = x + (starts[e] + shift + first);
            KT_UNROLL for (int k = 0; k < ITEMS; k++)
                own[k] = add_items(own[k], load_item(window + KT_SINGLES * k));
        }
        KT_UNROLL for (int k = 0; k < ITEMS; k++) totals[k] = own[k];
    }
}
