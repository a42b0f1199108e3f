# Build one program of checks, and run it on every instruction set.
function(add_check source)
    cmake_path(GET source STEM name)
    add_executable(check_${name} ${source})
    target_link_libraries(check_${name} PRIVATE kinetic::kinetic $<$<BOOL:${UNIX}>:m>)
    foreach(isa portable avx2 avx512)
        add_test(NAME ${name}.${isa} COMMAND check_${name})
        set_tests_properties(${name}.${isa} PROPERTIES
            ENVIRONMENT KINETIC_ISA=${isa} SKIP_RETURN_CODE 77)
    endforeach()
endfunction()

set(CMAKE_C_STANDARD 11)
add_check(errors.c)
add_check(likelihood.c)
add_check(same_step.c)
add_check(sampler.c)
add_check(sparse_likelihood.c)

# The linker can divert the library's calls to the allocator only if the library is static.
if(CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT BUILD_SHARED_LIBS)
    add_check(allocation.c)
    target_link_options(check_allocation PRIVATE
        LINKER:--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc,--wrap=free)
endif()

if(NOT CMAKE_CROSSCOMPILING)
    enable_language(CXX)
    add_check(header.cpp)
endif()
