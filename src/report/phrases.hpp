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

// False for an error of zero or of mere rounding, which comes from one episode or from equal ones.
bool is_an_error_bar(double value, double standard_error);

// " ± 0.12", or nothing where there is no error bar.
std::string plus_minus(double value, double standard_error, int digits = 2);

// The first few, each with a command that starts with `solve_command` and replays it. Empty if there are
// none.
std::string failures_text(std::span<const FailedSolve> failures, const std::string& solve_command);

}  // namespace gnmpc::reports
