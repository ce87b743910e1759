gnmpc_part(report)
target_link_libraries(gnmpc_report PRIVATE nlohmann_json::nlohmann_json)
