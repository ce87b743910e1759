#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Fills Model::observer, once the plant and the controller are built. Throws InputError.
void build_observer(Draft& draft);

}  // namespace gnmpc::problem
