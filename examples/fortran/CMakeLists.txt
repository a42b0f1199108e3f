cmake_minimum_required(VERSION 3.21)
project(host LANGUAGES Fortran)

find_package(kinetic 0.1 REQUIRED) # an installed kinetic; name its prefix in CMAKE_PREFIX_PATH
add_executable(host kinetic.f90 host.f90)
target_link_libraries(host PRIVATE kinetic::kinetic)
