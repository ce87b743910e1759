add_test(NAME Install.AnOutsideProjectFindsTheLibraryAndTrains
         COMMAND ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} -DSCRATCH=${CMAKE_CURRENT_BINARY_DIR}/scratch
                 -DCOMPILER=${CMAKE_CXX_COMPILER} "-DFLAGS=${CMAKE_CXX_FLAGS}" "-DGENERATOR=${CMAKE_GENERATOR}"
                 -P ${CMAKE_CURRENT_SOURCE_DIR}/install_and_use.cmake)
set_tests_properties(Install.AnOutsideProjectFindsTheLibraryAndTrains PROPERTIES ENVIRONMENT ${GNMPC_TEST_ENVIRONMENT})

# Never built here. It gives the linter the outside project's compile command.
add_library(outside_project OBJECT EXCLUDE_FROM_ALL outside/tune.cpp ${PROJECT_SOURCE_DIR}/examples/tank.cpp)
target_link_libraries(outside_project PRIVATE gnmpc::gnmpc)
set_target_properties(outside_project PROPERTIES UNITY_BUILD OFF)  # each has a main()
