#pragma once

#include "problem/resolve/draft.hpp"

// What the MPC must keep to: bounds, constraints and the control horizon. All throw InputError.
namespace gnmpc::problem {

// Fills those parts of an MPC that has its horizon and its dynamics.
void build_limits(Draft& draft, const Value& table, Mpc& mpc);

}  // namespace gnmpc::problem
