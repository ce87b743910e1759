gnmpc_tests(training gnmpc_training)
