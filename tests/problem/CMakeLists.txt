gnmpc_tests(problem gnmpc_problem)
