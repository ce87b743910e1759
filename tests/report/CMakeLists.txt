gnmpc_tests(report gnmpc_report)
