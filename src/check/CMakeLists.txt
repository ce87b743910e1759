gnmpc_part(check gnmpc_rollout)
target_link_libraries(gnmpc_check PRIVATE Eigen3::Eigen)
