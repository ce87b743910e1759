gnmpc_part(fit gnmpc_rollout)
target_link_libraries(gnmpc_fit PRIVATE Eigen3::Eigen)
