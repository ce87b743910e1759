#pragma once

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// Sets the model's `training`, `training_keys` and `trained`, once it has its parameters.
void read_training(const Value& table, Model& model);

// Throws InputError if one of its common keys stands at the top of the file.
void refuse_stray_training_keys(const Value& root);

}  // namespace gnmpc::problem
