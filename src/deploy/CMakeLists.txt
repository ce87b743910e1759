gnmpc_part(deploy gnmpc_runtime)
