# A program as a user has it, with nothing but the library.
add_executable(released_program program.cpp)
target_link_libraries(released_program PRIVATE gnmpc::gnmpc)
target_compile_options(released_program PRIVATE -O0)
add_test(NAME Released.AProgramOnTheLibraryStillRuns
         COMMAND released_program ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_CURRENT_BINARY_DIR}/scratch)
set_tests_properties(Released.AProgramOnTheLibraryStillRuns PROPERTIES ENVIRONMENT ${GNMPC_TEST_ENVIRONMENT})
