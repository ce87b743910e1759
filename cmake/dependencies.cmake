include(${CMAKE_CURRENT_LIST_DIR}/fetch.cmake)

# Finds every library before it complains, so that one message names all that are missing.
set(missing "")
set(required_packages "")
macro(gnmpc_require package target debian_name)
  find_package(${package} QUIET CONFIG)
  if(NOT ${package}_FOUND AND GNMPC_FETCH_LIBRARIES)
    gnmpc_fetch(${package} ${target})
  endif()
  if(NOT TARGET ${target})
    list(APPEND missing ${debian_name})
  endif()
  list(APPEND required_packages ${package})
  set(debian_name_${package} ${debian_name})
endmacro()

gnmpc_require(fmt fmt::fmt libfmt-dev)
gnmpc_require(tomlplusplus tomlplusplus::tomlplusplus libtomlplusplus-dev)
gnmpc_require(nlohmann_json nlohmann_json::nlohmann_json nlohmann-json3-dev)
gnmpc_require(Eigen3 Eigen3::Eigen libeigen3-dev)
gnmpc_require(TBB TBB::tbb libtbb-dev)
gnmpc_require(CLI11 CLI11::CLI11 libcli11-dev)
set(shipped_packages ${required_packages})
if(GNMPC_BUILD_TESTS)
  gnmpc_require(GTest GTest::gmock libgmock-dev)
endif()

if(missing)
  list(JOIN missing " " missing)
  message(FATAL_ERROR "Some libraries were not found. On Debian or Ubuntu, install them with\n"
                      "  sudo apt-get install ${missing}\n"
                      "Elsewhere, install their equivalents or set CMAKE_PREFIX_PATH.")
endif()
