#pragma once

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// Sets the model's `training`, `training_keys` and `trained`, once it has its parameters.
void read_training(const Value& table, Model& model);

}  // namespace gnmpc::problem
