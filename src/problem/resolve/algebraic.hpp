#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// Gives an algebraic variable its value on one side, with all those that its rule leads to. Throws
// InputError.
void solve_algebraic(Draft& draft, Binding variable);

}  // namespace gnmpc::problem
