gnmpc_tests(rollout gnmpc_rollout nlohmann_json::nlohmann_json)
