gnmpc_tests(check gnmpc::gnmpc nlohmann_json::nlohmann_json)
add_dependencies(check_tests gnmpc_cli)
target_compile_definitions(check_tests PRIVATE GNMPC_PROGRAM="$<TARGET_FILE:gnmpc_cli>")
