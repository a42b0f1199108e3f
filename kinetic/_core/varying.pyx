"""Rows whose weights vary between subjects; see `kt_varying` in csrc/row/row.h."""

from libc.stdint cimport int64_t

import numpy as np

from kinetic._core.c cimport kt_integrate_slots, kt_row, kt_varying
from kinetic._core.tables cimport RowJob, Tables


def integrate(Tables tables, weights, centres, variances, level_means, level_variances, deviations,
              spreads, noise=None):
    """Update `deviations`, (entries, slots), `spreads`, (rows, slots), and any `noise` in place.

    Return the gradient, the negative Hessians, and the slopes, information and values by slot.
    """
    assert level_means.shape == level_variances.shape == spreads.shape == tables.offsets.shape
    assert deviations.shape == (len(weights), spreads.shape[1])
    assert noise is None or noise.shape == deviations.shape
    assert len(weights) == len(centres) == len(variances) == tables.starts[tables.count]
    cdef Integrate job = Integrate()
    job.centres, job.variances = centres, variances
    job.level_means, job.level_variances = level_means, level_variances
    job.deviations, job.spreads, job.noise = deviations, spreads, noise
    job.gradient = gradient = np.empty(len(weights))
    job.hessians = hessians = np.empty(tables.hessian_starts[tables.count])
    job.slopes = slopes = np.empty_like(deviations)
    job.information = information = np.empty_like(deviations)
    job.values = values = np.empty_like(spreads)
    tables.run(job, weights)
    return gradient, hessians, slopes, information, values


cdef class Integrate(RowJob):
    cdef const double[::1] centres, variances
    cdef const double[:, ::1] level_means, level_variances
    cdef double[:, ::1] deviations, spreads, slopes, information, values, noise
    cdef double[::1] gradient, hessians

    cdef void on_row(self, kt_row *row, int64_t r, int64_t first) noexcept nogil:
        cdef kt_varying varying = kt_varying(
            &self.centres[first], &self.variances[first], &self.level_means[r, 0],
            &self.level_variances[r, 0], &self.deviations[first, 0], &self.spreads[r, 0],
            &self.slopes[first, 0], &self.information[first, 0], &self.values[r, 0], NULL)
        if self.noise is not None:
            varying.noise = &self.noise[first, 0]
        kt_integrate_slots(row, &self.weights[first], &varying, &self.gradient[first],
                           &self.hessians[self.rows.hessian_starts[r]])
