# Builds goro inside a CMake project, through FetchContent or add_subdirectory(), without Meson.
# It keeps no lists: the sources are whatever the folders hold, and the version and the parts of
# Abseil are read from Meson's files.
cmake_minimum_required(VERSION 3.18)

get_filename_component(root "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
file(READ "${root}/meson.build" text)
string(REGEX MATCH " version: '([0-9.]+)'" text "${text}")
project(goro VERSION ${CMAKE_MATCH_1} LANGUAGES CXX ASM)

# Without this flag the assembly file would strip a program of its CET marking.
string(REGEX MATCH "-fcf-protection[=a-z]*" protection "${CMAKE_CXX_FLAGS}")
string(APPEND CMAKE_ASM_FLAGS " ${protection}")

find_package(Threads REQUIRED)
find_package(Boost CONFIG REQUIRED COMPONENTS context)
if(NOT TARGET absl::status)
  find_package(absl CONFIG REQUIRED)
endif()

# Adds the library `name`, as goro::`alias`, from the folders that follow. It is built only if
# something links it.
function(goro_add_library name alias)
  add_library(${name} EXCLUDE_FROM_ALL)
  add_library(goro::${alias} ALIAS ${name})
  foreach(folder IN LISTS ARGN)
    get_filename_component(layer "${folder}" NAME)
    set(folder "${root}/${folder}")
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${folder}/src/*.cc" "${folder}/src/*.S")
    # Layers reuse each other's private names, so a unity build must not join two of them.
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${layer})
    target_sources(${name} PRIVATE ${sources})
    target_include_directories(${name} SYSTEM INTERFACE "${folder}/include")
    target_include_directories(${name} PRIVATE "${folder}/include")

    file(GLOB_RECURSE build_files "${folder}/src/meson.build")
    foreach(build_file "${folder}/meson.build" ${build_files})
      file(READ "${build_file}" text)
      string(REGEX MATCHALL "absl_[a-z_]+" parts "${text}")
      list(TRANSFORM parts REPLACE "^absl_" "absl::")
      target_link_libraries(${name} PUBLIC ${parts})
    endforeach()
  endforeach()
  # The libraries need exceptions and RTTI, whatever the project has chosen for its own code.
  target_compile_options(${name} PRIVATE
    "$<$<COMPILE_LANGUAGE:CXX>:-fexceptions;-frtti;-fno-semantic-interposition>")
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD_MODE GROUP)
endfunction()

goro_add_library(goro goro runtime channel select stdlib)
target_include_directories(goro PRIVATE "${root}/runtime/src" "${root}/channel/src")
target_compile_features(goro PUBLIC cxx_std_20)
target_compile_options(goro PUBLIC "$<$<COMPILE_LANGUAGE:CXX>:-fstack-clash-protection>")
target_link_libraries(goro PUBLIC Threads::Threads PRIVATE Boost::context ${CMAKE_DL_LIBS})

find_package(OpenSSL 3 QUIET)
if(TARGET OpenSSL::SSL)
  goro_add_library(goro-tls tls stdlib/tls)
  target_link_libraries(goro-tls PUBLIC goro PRIVATE OpenSSL::SSL)

  goro_add_library(goro-http http stdlib/http)
  target_include_directories(goro-http PRIVATE "${root}/stdlib/src")
  target_link_libraries(goro-http PUBLIC goro-tls PRIVATE Boost::boost)
endif()
