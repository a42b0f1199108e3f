/* Version, error messages and the choice of instruction set. */
#include "kernels.h"
#include "kinetic.h"

int kinetic_version(void) { return KINETIC_VERSION; }

const char *kinetic_status_message(kinetic_status status) {
    switch (status) {
    case KINETIC_OK: return "no error";
    case KINETIC_ERROR_NULL: return "a required pointer is NULL";
    case KINETIC_ERROR_SIZE: return "a size, count or index is out of range";
    case KINETIC_ERROR_VALUE:
        return "a number is not finite or too large, or a spin is not +1 or -1";
    case KINETIC_ERROR_MEMORY: return "out of memory";
    case KINETIC_ERROR_SYMMETRY:
        return "K must be symmetric with a zero diagonal; give both entries of each pair";
    }
    return "unknown status";
}

const kt_kernels *kt_select_kernels(void) {
#if KT_X86
    const char *cap = getenv("KINETIC_ISA");
    if (cap && strcmp(cap, "portable") == 0) return &kt_kernels_portable;
    if (!(cap && strcmp(cap, "avx2") == 0) && kt_cpu_has_avx512()) return &kt_kernels_avx512;
    if (kt_cpu_has_avx2()) return &kt_kernels_avx2;
#endif
    return &kt_kernels_portable;
}

const char *kinetic_instruction_set(void) { return kt_select_kernels()->name; }
