#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Fills Model::plant. Throws InputError.
void build_plant(Draft& draft);

}  // namespace gnmpc::problem
