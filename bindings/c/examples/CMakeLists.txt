# Builds the tour against an installed codehom. If its prefix is not a standard one, pass -DCMAKE_PREFIX_PATH=PREFIX.
cmake_minimum_required(VERSION 3.16)
project(tour C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(codehom REQUIRED IMPORTED_TARGET codehom>=0.1)

add_executable(tour tour.c)
target_link_libraries(tour PRIVATE PkgConfig::codehom)
