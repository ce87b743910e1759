gnmpc_tests(runtime gnmpc_runtime)
