cmake_minimum_required(VERSION 3.20)
project(maczone VERSION 0.2.0 LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(MACZONE_EXAMPLES "Build maczone-emulator, which needs libunicorn" OFF)
option(MACZONE_TESTS "Build the C tests, with AddressSanitizer" OFF)

find_program(MACZONE_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" REQUIRED)
set(MACZONE_STATIC "${CMAKE_STATIC_LIBRARY_PREFIX}maczone_c${CMAKE_STATIC_LIBRARY_SUFFIX}")
set(MACZONE_SHARED "${CMAKE_SHARED_LIBRARY_PREFIX}maczone_c${CMAKE_SHARED_LIBRARY_SUFFIX}")
set(MACZONE_INCLUDE_DIR "${CMAKE_CURRENT_SOURCE_DIR}/include")
set(MACZONE_LIBRARY_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo/release")
# What Rust's standard library needs of the system.
set(MACZONE_SYSTEM_LIBRARIES pthread ${CMAKE_DL_LIBS} m)

# Cargo knows when there is nothing to do.
add_custom_target(maczone_cargo ALL
  COMMAND "${MACZONE_CARGO}" build --release --locked --package maczone-capi
          --target-dir "${CMAKE_CURRENT_BINARY_DIR}/cargo"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  BYPRODUCTS "${MACZONE_LIBRARY_DIR}/${MACZONE_STATIC}" "${MACZONE_LIBRARY_DIR}/${MACZONE_SHARED}"
  USES_TERMINAL VERBATIM)
include(cmake/maczoneTargets.cmake)
add_dependencies(maczone::maczone maczone_cargo)
add_dependencies(maczone::shared maczone_cargo)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/maczone")
configure_package_config_file(cmake/maczoneConfig.cmake.in maczoneConfig.cmake
  INSTALL_DESTINATION "${package_dir}" PATH_VARS CMAKE_INSTALL_INCLUDEDIR CMAKE_INSTALL_LIBDIR)
write_basic_package_version_file(maczoneConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
# The pkg-config file finds the rest from its own place, so that the prefix can be chosen late.
file(RELATIVE_PATH MACZONE_PC_INCLUDE_DIR
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(JOIN MACZONE_SYSTEM_LIBRARIES " -l" MACZONE_PC_LIBRARIES)
configure_file(cmake/maczone.pc.in maczone.pc @ONLY)

install(FILES include/maczone.h TYPE INCLUDE)
install(FILES "${MACZONE_LIBRARY_DIR}/${MACZONE_STATIC}" "${MACZONE_LIBRARY_DIR}/${MACZONE_SHARED}"
  TYPE LIB)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/maczone.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES cmake/maczoneTargets.cmake "${CMAKE_CURRENT_BINARY_DIR}/maczoneConfig.cmake"
  "${CMAKE_CURRENT_BINARY_DIR}/maczoneConfigVersion.cmake" DESTINATION "${package_dir}")

function(maczone_program name source)
  add_executable(${name} ${source})
  set_target_properties(${name} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
  target_compile_options(${name} PRIVATE -Wall -Wextra)
  target_link_libraries(${name} PRIVATE maczone::maczone)
endfunction()

if(MACZONE_EXAMPLES)
  find_path(UNICORN_INCLUDE_DIR unicorn/unicorn.h)
  find_library(UNICORN_LIBRARY unicorn)
  if(NOT UNICORN_INCLUDE_DIR OR NOT UNICORN_LIBRARY)
    message(FATAL_ERROR "maczone-emulator needs Unicorn 2; on Debian, install libunicorn-dev")
  endif()
  maczone_program(maczone-emulator examples/emulator.c)
  target_include_directories(maczone-emulator SYSTEM PRIVATE "${UNICORN_INCLUDE_DIR}")
  target_link_libraries(maczone-emulator PRIVATE "${UNICORN_LIBRARY}")
endif()

if(MACZONE_TESTS)
  enable_testing()
  foreach(test calls callbacks memory)
    maczone_program(test-${test} tests/${test}.c)
    target_compile_options(test-${test} PRIVATE -g -pedantic -Werror -fsanitize=address)
    target_link_options(test-${test} PRIVATE -fsanitize=address)
    add_test(NAME ${test} COMMAND test-${test})
  endforeach()
endif()
