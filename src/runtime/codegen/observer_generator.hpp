#pragma once

#include <string>
#include <vector>

#include "runtime/codegen/function_set.hpp"

namespace gnmpc::runtime {

// The parameters that can move the observer's estimate, in order.
std::vector<int> tuned_parameters(const problem::Model& model);

// Adds the observer's functions, and returns the members of ControllerModel that kernel/observer/tuning.hpp
// lists.
std::string generate_observer(FunctionSet& functions);

}  // namespace gnmpc::runtime
