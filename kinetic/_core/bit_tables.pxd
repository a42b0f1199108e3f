from libc.stdint cimport uint32_t

from kinetic._core.c cimport kt_bit_row, kt_design
from kinetic._core.tables cimport Tables


cdef class BitTables(Tables):
    cdef object arrays  # keeps alive what the structs point to
    cdef kt_design design
    cdef kt_bit_row *bit_rows
    cdef bint traced
    cdef uint32_t *traces  # of all rows, or NULL if each allocates its own


cdef kt_design unwrap(design) except *
cdef const void *address(array, dtype) except? NULL
