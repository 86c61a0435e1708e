cmake_minimum_required(VERSION 3.20)
project(user LANGUAGES CXX)

if(MACZONE_SOURCE)
  add_subdirectory("${MACZONE_SOURCE}" maczone)
else()
  find_package(maczone 0.2 REQUIRED)
endif()

foreach(library maczone shared)
  add_executable(with-${library} user.cpp)
  target_compile_options(with-${library} PRIVATE -Wall -Wextra -pedantic -Werror)
  target_link_libraries(with-${library} PRIVATE maczone::${library})
endforeach()
