"""Every shape of a synapse against a background; see `discount_shapes` in csrc/kernels.h."""

from libc.stdint cimport int64_t

import numpy as np

from kinetic._core.c cimport kt_kernels, kt_select_kernels

cdef extern from "kernels.h":
    enum: KT_SHAPE_MULTIPLE

SHAPE_MULTIPLE = KT_SHAPE_MULTIPLE


def discount(const float[:, ::1] overlaps, const int64_t[::1] starts,
             const float[:, ::1] explained, const float[:, ::1] taken,
             const float[:, :, ::1] plain, const int64_t[:, :] backgrounds,
             float[:, :, :, ::1] left=None):
    """Return the most that a shape gains for each pair, under each of its `backgrounds`.

    Their components lie between `starts`. `plain` is (pairs, 2, shapes), of slopes and curvatures,
    and any `left` gets what each background leaves of those.
    """
    cdef const kt_kernels *kernels = kt_select_kernels()
    cdef int64_t pair, k, first, stop, n = overlaps.shape[1]
    assert n % KT_SHAPE_MULTIPLE == 0 and plain.shape[2] == n
    gains = np.empty((backgrounds.shape[0], backgrounds.shape[1]))
    cdef double[:, ::1] out = gains
    cdef float[::1] spare = np.empty(2 * n, np.float32)
    with nogil:
        for pair in range(out.shape[0]):
            for k in range(out.shape[1]):
                first, stop = starts[backgrounds[pair, k]], starts[backgrounds[pair, k] + 1]
                out[pair, k] = kernels.discount_shapes(
                    n, stop - first, &overlaps[first, 0], &explained[pair, first],
                    &taken[pair, first], &plain[pair, 0, 0],
                    &spare[0] if left is None else &left[pair, k, 0, 0])
    return gains
