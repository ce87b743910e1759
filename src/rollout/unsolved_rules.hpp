#pragma once

#include "problem/model.hpp"

namespace gnmpc::rollout {

// For a message about formulas that are not finite: a further sentence that names the algebraic rules that
// they rest on, or nothing.
std::string blame_rules(const problem::Model& model, std::span<const problem::Id> formulas);

}  // namespace gnmpc::rollout
