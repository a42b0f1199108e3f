/* One thread's scratch memory, and its link to the caller. */
#ifndef KT_WORK_H
#define KT_WORK_H

#include "kernels.h"

enum { KT_WORK_BUFFERS = 80 };

typedef struct {
    const kt_kernels *kernels;
    bool (*should_stop)(void *caller); /* asked between iterations; may be NULL */
    void *caller;
    bool out_of_memory;
    int taken; /* a function gives its buffers back by restoring this count */
    struct { void *memory; int64_t bytes; } buffers[KT_WORK_BUFFERS];
} kt_work;

/* A buffer that is reused from row to row. On failure it sets work->out_of_memory, so one check
 * serves several calls; from then on every function returns early, with its outputs unspecified. */
void *kt_take(kt_work *work, int64_t count, size_t size);
#define KT_TAKE(work, type, count) ((type *)kt_take(work, count, sizeof(type)))
bool kt_halted(kt_work *work);

/* For a loop whose turns are too short to ask at each. */
KT_INLINE bool kt_halted_at(kt_work *work, int64_t turn) {
    enum { TURNS_BETWEEN_POLLS = 64 };
    return (turn + 1) % TURNS_BETWEEN_POLLS == 0 && kt_halted(work);
}

void kt_release_work(kt_work *work);

#endif
