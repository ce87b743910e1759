#pragma once

#include "problem/document/value.hpp"
#include "problem/model.hpp"

namespace gnmpc::problem {

// Checks a merged problem file and resolves its names. Throws InputError.
Model build_model(const Value& root);

}  // namespace gnmpc::problem
