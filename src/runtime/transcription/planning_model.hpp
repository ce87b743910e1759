#pragma once

#include "problem/model.hpp"

namespace gnmpc::runtime {

// The model of a planner's kernel; it must have an MPC. A given first action is a further parameter for each
// input, after the model's own.
problem::Model planning_model(const problem::Model& model, bool first_action_is_given);

}  // namespace gnmpc::runtime
