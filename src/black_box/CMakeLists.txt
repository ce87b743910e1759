gnmpc_part(black_box gnmpc_rollout)
target_link_libraries(gnmpc_black_box PRIVATE Eigen3::Eigen)
