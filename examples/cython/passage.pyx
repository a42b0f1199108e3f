"""First-passage times: a loop that looks at every step, and never needs the GIL."""

import numpy as np

from libc.stdint cimport int8_t, int64_t, uint64_t

from kinetic cimport capi


def reversal_time(const double[:, ::1] J, double beta, uint64_t seed, int64_t limit):
    """Start with all spins up; return the first step at which most are down, or None."""
    cdef int64_t n = J.shape[0], time = 0, total = n, i
    if J.shape[1] != n:
        raise ValueError("J must be square")
    cdef int8_t[::1] state = np.ones(n, np.int8)
    cdef capi.Sampler *sampler
    cdef capi.Status status = capi.sampler_create_dense(n, &J[0, 0], beta, &sampler)

    with nogil:
        while status == capi.OK and total >= 0 and time < limit:
            status = capi.sampler_run(sampler, seed, 0, time, 1, NULL, 0, &state[0], NULL)
            time += 1
            total = 0
            for i in range(n):
                total += state[i]
        capi.sampler_destroy(sampler)

    if status != capi.OK:
        raise ValueError(capi.status_message(status).decode())
    return time if total < 0 else None
