gnmpc_tests(kernel)
target_include_directories(kernel_tests PRIVATE ${PROJECT_SOURCE_DIR}/src)
