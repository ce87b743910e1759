gnmpc_tests(api gnmpc::gnmpc)
