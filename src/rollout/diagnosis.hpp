#pragma once

#include <span>
#include <string>
#include <vector>

#include "gnmpc/results.hpp"
#include "rollout/closed_loop.hpp"

// Says what went wrong, and what to do about it.
namespace gnmpc::rollout {

// For Evaluation::warnings. `gradient_norms` has one per episode, if there is a gradient.
std::vector<std::string> find_warnings(const Evaluation& evaluation, const Request& request,
                                       std::vector<double> gradient_norms);

}  // namespace gnmpc::rollout
