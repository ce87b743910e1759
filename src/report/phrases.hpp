#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "gnmpc/results.hpp"

// Wording that the texts of several commands share.
namespace gnmpc::reports {

// "1 solve", "2 solves".
std::string counted(std::int64_t count, std::string_view noun);

// The first few, each with a command that starts with `solve_command` and replays it. Empty if there are
// none.
std::string failures_text(std::span<const FailedSolve> failures, const std::string& solve_command);

}  // namespace gnmpc::reports
