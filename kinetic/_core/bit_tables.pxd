from kinetic._core.c cimport kt_design


cdef kt_design unwrap(design) except *
