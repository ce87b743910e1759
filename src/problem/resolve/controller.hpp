#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Fills Model::mpc or Model::policy. Throws InputError.
void build_controller(Draft& draft);

}  // namespace gnmpc::problem
