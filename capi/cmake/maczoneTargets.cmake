# The two targets, from the MACZONE_* variables of a build or an installed package.
if(NOT TARGET maczone::maczone)
  add_library(maczone::maczone STATIC IMPORTED GLOBAL)
  set_target_properties(maczone::maczone PROPERTIES
    IMPORTED_LOCATION "${MACZONE_LIBRARY_DIR}/${MACZONE_STATIC}"
    INTERFACE_INCLUDE_DIRECTORIES "${MACZONE_INCLUDE_DIR}"
    INTERFACE_LINK_LIBRARIES "${MACZONE_SYSTEM_LIBRARIES}")
    if(EMSCRIPTEN)
    # The host's own `longjmp` must be of the kind that the library is linked for.
    set_target_properties(maczone::maczone PROPERTIES INTERFACE_COMPILE_OPTIONS -fwasm-exceptions)
  endif()
  if(MACZONE_SHARED)

    add_library(maczone::shared SHARED IMPORTED GLOBAL)
    set_target_properties(maczone::shared PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${MACZONE_INCLUDE_DIR}")
    if(MACZONE_IMPORT)
      set_target_properties(maczone::shared PROPERTIES
        IMPORTED_LOCATION "${MACZONE_DLL_DIR}/${MACZONE_SHARED}"
        IMPORTED_IMPLIB "${MACZONE_LIBRARY_DIR}/${MACZONE_IMPORT}")
    else()
      set_target_properties(maczone::shared PROPERTIES
        IMPORTED_LOCATION "${MACZONE_LIBRARY_DIR}/${MACZONE_SHARED}"
        IMPORTED_SONAME "${MACZONE_SONAME}")
    endif()
  endif()
endif()
