#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

// Writes v / abs(v), abs(v) / v and v / sqrt(v^2), among any other factors, as the sign of v by comparisons.
// That shows the jump, and has a value at 0.
std::vector<expression::Id> replace_sign_quotients(expression::Graph& graph,
                                                   std::span<const expression::Id> expressions);

}  // namespace gnmpc::runtime
