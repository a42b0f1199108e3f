# Only Cython can call this module; see capi.pxd.
