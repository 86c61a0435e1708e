cmake_minimum_required(VERSION 3.20)
project(maczone VERSION 0.3.0 LANGUAGES C)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(MACZONE_EXAMPLES "Build maczone-emulator, which needs libunicorn" OFF)
option(MACZONE_TESTS "Build the C tests, with AddressSanitizer" OFF)

find_program(MACZONE_CARGO cargo PATHS "$ENV{HOME}/.cargo/bin" REQUIRED)
include(cmake/maczoneRustTarget.cmake)
set(MACZONE_INCLUDE_DIR "${CMAKE_CURRENT_SOURCE_DIR}/include")
set(MACZONE_LIBRARY_DIR "${CMAKE_CURRENT_BINARY_DIR}/lib")
set(MACZONE_DLL_DIR "${MACZONE_LIBRARY_DIR}")
set(built "${CMAKE_CURRENT_BINARY_DIR}/cargo/${MACZONE_RUST_TARGET}/release")

# For each system: the libraries' names, and what Rust's standard library needs of it. The 0 in a
# name would rise only if a program linked before could no longer run.
set(MACZONE_STATIC libmaczone_c.a)
foreach(name MACZONE_SHARED MACZONE_IMPORT MACZONE_SONAME unversioned rustc_flags)
  set(${name} "")
endforeach()
if(MACZONE_RUST_TARGET MATCHES "emscripten")
  set(MACZONE_SYSTEM_LIBRARIES -fwasm-exceptions)
elseif(MACZONE_RUST_TARGET MATCHES "windows")
  set(MACZONE_SHARED maczone_c.dll)
  set(MACZONE_IMPORT libmaczone_c.dll.a)
  set(MACZONE_SYSTEM_LIBRARIES kernel32 ntdll userenv ws2_32 dbghelp)
  if(MACZONE_RUST_TARGET MATCHES "msvc")
    set(MACZONE_STATIC maczone_c.lib)
    set(MACZONE_IMPORT maczone_c.dll.lib)
  endif()
elseif(MACZONE_RUST_TARGET MATCHES "apple")
  set(unversioned libmaczone_c.dylib)
  set(MACZONE_SHARED libmaczone_c.0.dylib)
  set(MACZONE_SONAME "@rpath/${MACZONE_SHARED}")
  set(MACZONE_SYSTEM_LIBRARIES m)
  set(rustc_flags "-Clink-arg=-Wl,-install_name,${MACZONE_SONAME}")
else()
  set(MACZONE_SYSTEM_LIBRARIES pthread ${CMAKE_DL_LIBS} m)
  # Rust makes no shared libraries for musl.
  if(NOT MACZONE_RUST_TARGET MATCHES "musl")
    set(unversioned libmaczone_c.so)
    set(MACZONE_SHARED libmaczone_c.so.0)
    set(MACZONE_SONAME "${MACZONE_SHARED}")
    set(rustc_flags "-Clink-arg=-Wl,-soname,${MACZONE_SONAME}")
  endif()
endif()

set(crate_types staticlib)
set(copy_shared "")
if(MACZONE_IMPORT)
  set(copy_shared COMMAND "${CMAKE_COMMAND}" -E copy_if_different
    "${built}/${MACZONE_SHARED}" "${built}/${MACZONE_IMPORT}" "${MACZONE_LIBRARY_DIR}")
elseif(MACZONE_SHARED)
  set(copy_shared
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${built}/${unversioned}" "${MACZONE_LIBRARY_DIR}/${MACZONE_SHARED}"
    COMMAND "${CMAKE_COMMAND}" -E create_symlink "${MACZONE_SHARED}" "${MACZONE_LIBRARY_DIR}/${unversioned}")
endif()
if(MACZONE_SHARED)
  string(APPEND crate_types ,cdylib)
  if(CMAKE_CROSSCOMPILING AND NOT MSVC)
    list(APPEND rustc_flags "-Clinker=${CMAKE_C_COMPILER}")
  endif()
endif()
set(libraries ${MACZONE_STATIC} ${MACZONE_SHARED} ${MACZONE_IMPORT} ${unversioned})
list(TRANSFORM libraries PREPEND "${MACZONE_LIBRARY_DIR}/")
set(for_size "")
if(CMAKE_BUILD_TYPE STREQUAL "MinSizeRel")
  set(for_size CARGO_PROFILE_RELEASE_OPT_LEVEL=s)
endif()

# A program for the machine that builds, whatever the target.
set(without_libm "${CMAKE_CURRENT_BINARY_DIR}/without_libm.exe")
add_custom_command(OUTPUT "${without_libm}"
  COMMAND "${MACZONE_RUSTC}" --edition 2024 cmake/without_libm.rs -o "${without_libm}"
  DEPENDS cmake/without_libm.rs WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" VERBATIM)

# Cargo knows when there is nothing to do.
file(MAKE_DIRECTORY "${MACZONE_LIBRARY_DIR}")
add_custom_target(maczone_cargo ALL
  COMMAND "${CMAKE_COMMAND}" -E env "RUSTC=${MACZONE_RUSTC}" ${for_size}
          "${MACZONE_CARGO}" rustc --release --locked --package maczone-capi --crate-type ${crate_types}
          --target "${MACZONE_RUST_TARGET}" --target-dir "${CMAKE_CURRENT_BINARY_DIR}/cargo" -- ${rustc_flags}
  COMMAND "${without_libm}" "${built}/${MACZONE_STATIC}" "${MACZONE_LIBRARY_DIR}/${MACZONE_STATIC}"
  ${copy_shared}
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  DEPENDS "${without_libm}"
  BYPRODUCTS ${libraries}
  USES_TERMINAL VERBATIM)
include(cmake/maczoneTargets.cmake)
add_dependencies(maczone::maczone maczone_cargo)
if(MACZONE_SHARED)
  add_dependencies(maczone::shared maczone_cargo)
endif()

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/maczone")
configure_package_config_file(cmake/maczoneConfig.cmake.in maczoneConfig.cmake
  INSTALL_DESTINATION "${package_dir}"
  PATH_VARS CMAKE_INSTALL_INCLUDEDIR CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_BINDIR)
write_basic_package_version_file(maczoneConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
# The pkg-config file finds the rest from its own place, so that the prefix can be chosen late.
file(RELATIVE_PATH MACZONE_PC_INCLUDE_DIR
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(TRANSFORM MACZONE_SYSTEM_LIBRARIES REPLACE "^([^-].*)" "-l\\1" OUTPUT_VARIABLE flags)
list(JOIN flags " " MACZONE_PC_LIBRARIES)
configure_file(cmake/maczone.pc.in maczone.pc @ONLY)

install(FILES include/maczone.h TYPE INCLUDE)
if(MACZONE_IMPORT)
  list(REMOVE_ITEM libraries "${MACZONE_DLL_DIR}/${MACZONE_SHARED}")
  install(FILES "${MACZONE_DLL_DIR}/${MACZONE_SHARED}" TYPE BIN)
endif()
install(FILES ${libraries} TYPE LIB)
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
  set(tests calls callbacks hosts memory)
  if(EMSCRIPTEN)
    set(checking "")
    set(linking -sALLOW_MEMORY_GROWTH -sNODERAWFS -sEXIT_RUNTIME)
  else()
    list(APPEND tests libm)
    set(checking -fsanitize=address)
    set(linking -fsanitize=address)
  endif()
  foreach(test IN LISTS tests)
    maczone_program(test-${test} tests/${test}.c)
    target_compile_options(test-${test} PRIVATE -g -pedantic -Werror ${checking})
    target_link_options(test-${test} PRIVATE ${linking})
    add_test(NAME ${test} COMMAND test-${test})
  endforeach()
endif()
