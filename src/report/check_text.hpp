#pragma once

#include <string>

#include "gnmpc/check_results.hpp"

namespace gnmpc::reports {

// The sizes, what passed, and each finding with its remedy. `solve_command` is as in report/text.hpp.
std::string check_text(const std::string& name, const CheckResult& result, const std::string& solve_command);

}  // namespace gnmpc::reports
