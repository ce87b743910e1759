# One library per folder of src/, from all its sources.
function(gnmpc_part name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  add_library(gnmpc_${name} STATIC ${sources})
  target_include_directories(gnmpc_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(gnmpc_${name} PUBLIC fmt::fmt ${ARGN})
endfunction()

# Tests keep their kernels out of the user's cache.
set(GNMPC_TEST_CACHE ${PROJECT_BINARY_DIR}/kernel-cache CACHE PATH "Where the tests keep their kernels")
set(GNMPC_TEST_ENVIRONMENT GNMPC_CACHE=${GNMPC_TEST_CACHE})

# One test program per folder of tests/, from all its sources. Optimising tests takes longer than it saves.
function(gnmpc_tests name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE GTest::gmock GTest::gtest_main ${ARGN})
  target_include_directories(${name}_tests PRIVATE ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(${name}_tests PRIVATE GNMPC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_compile_options(${name}_tests PRIVATE -O0)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES ENVIRONMENT ${GNMPC_TEST_ENVIRONMENT} TIMEOUT 900)
endfunction()
