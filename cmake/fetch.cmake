# Pinned versions of the libraries, for a system that lacks them: the address, then its SHA-256.
set(pinned_fmt https://github.com/fmtlib/fmt/archive/9.1.0.tar.gz
    5dea48d1fcddc3ec571ce2058e13910a0d4a6bab4cc09a809d8b1dd1c88ae6f2)
set(pinned_tomlplusplus https://github.com/marzer/tomlplusplus/archive/refs/tags/v3.4.0.tar.gz
    8517f65938a4faae9ccf8ebb36631a38c1cadfb5efa85d9a72e15b9e97d25155)
set(pinned_nlohmann_json https://github.com/nlohmann/json/releases/download/v3.11.3/json.tar.xz
    d6c65aca6b1ed68e7a182f4757257b107ae403032760ed6ef121c9d55e81757d)
set(pinned_Eigen3 https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.gz
    8586084f71f9bde545ee7fa6d00288b264a2b7ac3607b974e54d13e7162c1c72)
set(pinned_TBB https://github.com/uxlfoundation/oneTBB/archive/refs/tags/v2021.13.0.tar.gz
    3ad5dd08954b39d113dc5b3f8a8dc6dc1fd5250032b7c491eb07aed5c94133e1)
set(pinned_CLI11 https://github.com/CLIUtils/CLI11/archive/refs/tags/v2.4.2.tar.gz
    f2d893a65c3b1324c50d4e682c0cdc021dd0477ae2c048544f39eed6654b699a)

set(GNMPC_MIRROR "" CACHE STRING "An address, such as file:///folder, that has the pinned archives by their names")

# Unpacks the package's archive to `folder`, or says why not. FetchContent would stop at the first failure,
# before the build could name the command that installs what is missing.
function(gnmpc_download package folder)
  list(GET pinned_${package} 0 address)
  list(GET pinned_${package} 1 expected)
  cmake_path(GET address FILENAME name)
  if(GNMPC_MIRROR)
    set(address ${GNMPC_MIRROR}/${name})
  endif()
  message(STATUS "Fetching ${address}")
  set(work ${folder}-download)
  file(REMOVE_RECURSE ${work})
  file(DOWNLOAD ${address} ${work}/${name} STATUS status INACTIVITY_TIMEOUT 30 TIMEOUT 600 TLS_VERIFY ON)
  list(POP_FRONT status code)
  if(NOT code EQUAL 0)
    message(STATUS "Cannot fetch ${package}: ${status}")
    return()
  endif()
  file(SHA256 ${work}/${name} actual)
  if(NOT actual STREQUAL expected)
    message(STATUS "Cannot use ${name}: its SHA-256 is ${actual}, not ${expected}")
    return()
  endif()
  file(ARCHIVE_EXTRACT INPUT ${work}/${name} DESTINATION ${work}/unpacked)
  file(GLOB top_folder ${work}/unpacked/*)
  file(RENAME ${top_folder} ${folder})
endfunction()

# Defines `target` from the pinned version, if that can be had. All but oneTBB are used as headers.
function(gnmpc_fetch package target)
  set(folder ${PROJECT_BINARY_DIR}/fetched/${package})
  if(DEFINED pinned_${package} AND NOT EXISTS ${folder})
    gnmpc_download(${package} ${folder})
  endif()
  if(NOT EXISTS ${folder})
    return()
  endif()
  if(package STREQUAL "TBB")
    set(CMAKE_POLICY_DEFAULT_CMP0077 NEW)  # lets these variables set its options
    set(CMAKE_POLICY_VERSION_MINIMUM 3.5)
    set(BUILD_SHARED_LIBS ON)
    foreach(option TBB_TEST TBB_STRICT TBBMALLOC_BUILD TBB_ENABLE_IPO)
      set(${option} OFF)
    endforeach()
    add_subdirectory(${folder} ${folder}-build EXCLUDE_FROM_ALL)
    return()
  endif()
  add_library(${target} INTERFACE IMPORTED GLOBAL)
  if(EXISTS ${folder}/include)
    set(folder ${folder}/include)
  endif()
  target_include_directories(${target} INTERFACE ${folder})
  if(package STREQUAL "fmt")
    target_compile_definitions(${target} INTERFACE FMT_HEADER_ONLY)
  endif()
endfunction()
