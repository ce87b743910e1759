#pragma once

#include "problem/resolve/draft.hpp"

namespace gnmpc::problem {

// The equations and the integrator of the plant or the controller. Throws InputError.
Dynamics build_dynamics(Draft& draft, Side side);

// Every key of the table must be one of these names. `kind` is for the message: "state".
void check_targets(const Value& table, const std::vector<std::string_view>& names, std::string_view kind);

std::vector<std::string_view> names_of(const std::vector<Block>& blocks);
// The shared states, then the hidden ones.
std::vector<Block> plant_states(const Draft& draft);
// The shared states, then those of [mpc.states].
std::vector<Block> modelled_states(const Draft& draft);

}  // namespace gnmpc::problem
