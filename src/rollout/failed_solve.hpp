#pragma once

#include <string>

#include "runtime/jit/kernel.hpp"

// Says why a solve failed, with only such advice as fits the problem.
namespace gnmpc::rollout {

// As Solution::status has them.
std::string status_name(int status);

// The cause, and then the remedy as the last sentence. Empty for a solved problem. `culprit` is as in
// kernel::Outcome.
std::string explain_status(const runtime::Kernel& kernel, int status, int culprit);

}  // namespace gnmpc::rollout
