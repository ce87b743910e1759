gnmpc_tests(analysis gnmpc::gnmpc)
target_include_directories(analysis_tests PRIVATE ${PROJECT_SOURCE_DIR}/src)
