#pragma once

#include "problem/resolve/roles.hpp"

// What the MPC must keep to: bounds, constraints and the control horizon. All throw InputError.
namespace gnmpc::problem {

// Fills those parts of an MPC that has its horizon and its dynamics.
void build_limits(Draft& draft, const Value& table, Mpc& mpc);

// A formula per element; kNoNode for each if `bound` is null. As with a state's own numbers, `inf` is no
// bound.
std::vector<Id> read_bound(Draft& draft, const Value* bound, const Block& block, const Role& role);

}  // namespace gnmpc::problem
