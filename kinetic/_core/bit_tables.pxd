from kinetic._core.c cimport kt_bit_row, kt_design
from kinetic._core.tables cimport Tables


cdef class BitTables(Tables):
    cdef object arrays  # keeps alive what the structs point to
    cdef kt_design design
    cdef kt_bit_row *bit_rows
    cdef bint traced


cdef kt_design unwrap(design) except *
cdef const void *address(array, dtype) except? NULL
