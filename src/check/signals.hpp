#pragma once

#include "gnmpc/check_results.hpp"
#include "problem/model.hpp"
#include "rollout/episodes.hpp"

namespace gnmpc::checks {

// Finds tables that end before an episode does, or whose times disagree with the steps.
void check_signals(const problem::Model& model, const rollout::Episodes& episodes, CheckResult& result);

}  // namespace gnmpc::checks
