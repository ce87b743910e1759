gnmpc_tests(cli nlohmann_json::nlohmann_json)
add_dependencies(cli_tests gnmpc_cli)

# The test of several ranks is skipped in a build without MPI.
get_target_property(rollout_definitions gnmpc_rollout COMPILE_DEFINITIONS)
if(GNMPC_WITH_MPI IN_LIST rollout_definitions AND MPIEXEC_EXECUTABLE)
  set(mpirun ${MPIEXEC_EXECUTABLE})
endif()
target_compile_definitions(cli_tests PRIVATE GNMPC_PROGRAM="$<TARGET_FILE:gnmpc_cli>" GNMPC_MPIRUN="${mpirun}")
