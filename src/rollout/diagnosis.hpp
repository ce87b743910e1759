#pragma once

#include <span>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "rollout/closed_loop.hpp"

// Says what went wrong, and what to do about it.
namespace gnmpc::rollout {

// As Solution::status has them.
std::string status_name(int status);

// Empty for a solved problem.
std::string explain_status(const runtime::Kernel& kernel, int status, int broken_row);

// For Evaluation::warnings. `gradient_norms` has one per episode, if there is a gradient.
std::vector<std::string> find_warnings(const Evaluation& evaluation, const Request& request,
                                       std::vector<double> gradient_norms);

}  // namespace gnmpc::rollout
