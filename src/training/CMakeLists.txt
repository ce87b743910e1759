gnmpc_part(training gnmpc_rollout)
target_link_libraries(gnmpc_training PRIVATE Eigen3::Eigen nlohmann_json::nlohmann_json)
