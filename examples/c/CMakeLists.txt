cmake_minimum_required(VERSION 3.21)
project(host LANGUAGES C)

add_subdirectory(../../csrc kinetic) # builds kinetic along with the host
add_executable(host host.c)
target_link_libraries(host PRIVATE kinetic::kinetic)
