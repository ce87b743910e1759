#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Reads [requirements]. Throws InputError.
void build_requirements(Draft& draft);

}  // namespace gnmpc::problem
