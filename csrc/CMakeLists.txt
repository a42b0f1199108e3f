# kinetic as a plain C library, without Python. Hosts link the target kinetic::kinetic.
cmake_minimum_required(VERSION 3.21)

file(READ include/kinetic.h header)
string(REGEX MATCH "MAJOR ([0-9]+)[^0-9]+MINOR ([0-9]+)[^0-9]+PATCH ([0-9]+)" _ "${header}")
project(kinetic VERSION ${CMAKE_MATCH_1}.${CMAKE_MATCH_2}.${CMAKE_MATCH_3} LANGUAGES C)

option(KINETIC_BUILD_TESTS "Build the checks that ctest runs" ${PROJECT_IS_TOP_LEVEL})
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

file(GLOB_RECURSE sources RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "(^|/)(tests|CMakeFiles)/")
add_library(kinetic ${sources})
add_library(kinetic::kinetic ALIAS kinetic)
target_include_directories(kinetic PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(kinetic PROPERTIES
    C_STANDARD 11
    POSITION_INDEPENDENT_CODE ON
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

# One seed gives one trajectory only if every operation rounds as written, so these flags overrule
# the host's. setup.py has the same ones.
if(MSVC)
    target_compile_options(kinetic PRIVATE /fp:precise)
else()
    target_compile_options(kinetic PRIVATE
        -fno-fast-math -ffp-contract=off -fno-trapping-math $<$<NOT:$<CONFIG:Debug>>:-O3>)
    target_link_libraries(kinetic PRIVATE m)
endif()

# A shared library exports the header's functions and nothing else.
if(BUILD_SHARED_LIBS AND WIN32)
    string(REGEX MATCHALL "kinetic_[a-z_]+\\(" functions "${header}")
    string(REGEX REPLACE "\\(;?" "\n" functions "${functions}")
    file(CONFIGURE OUTPUT kinetic.def CONTENT "EXPORTS\n${functions}")
    target_sources(kinetic PRIVATE ${PROJECT_BINARY_DIR}/kinetic.def)
elseif(BUILD_SHARED_LIBS AND APPLE)
    target_link_options(kinetic PRIVATE "LINKER:-exported_symbol,_kinetic_*")
elseif(BUILD_SHARED_LIBS)
    file(CONFIGURE OUTPUT kinetic.map CONTENT "{ global: kinetic_*; local: *; };\n")
    target_link_options(kinetic PRIVATE "LINKER:--version-script=${PROJECT_BINARY_DIR}/kinetic.map")
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/kinetic)
write_basic_package_version_file(kineticConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(TARGETS kinetic EXPORT kinetic)
install(FILES include/kinetic.h TYPE INCLUDE)
install(EXPORT kinetic NAMESPACE kinetic:: FILE kineticConfig.cmake DESTINATION ${package})
install(FILES ${PROJECT_BINARY_DIR}/kineticConfigVersion.cmake DESTINATION ${package})

if(KINETIC_BUILD_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
