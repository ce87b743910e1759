#pragma once

#include <span>
#include <vector>

#include "expression/graph.hpp"

namespace gnmpc::runtime {

// Writes v / abs(v), abs(v) / v and v / sqrt(v^2), among any other factors, as the sign of v by comparisons.
// That shows the jump, and has a value at 0.
std::vector<expression::Id> replace_sign_quotients(expression::Graph& graph,
                                                   std::span<const expression::Id> expressions);

struct SoftenedDirections {
  std::vector<expression::Id> expressions;
  std::vector<expression::Id> alarms;  // v² + w² of each, or 0 where the softening matters
};

// The direction v / sqrt(v^2 + w^2) of friction in a plane jumps at a point, which has no sides to hold. So
// the norm is kept from falling below a tiny share of what the states' `sizes` would make it.
SoftenedDirections soften_directions(expression::Graph& graph, std::span<const expression::Id> expressions,
                                     std::span<const expression::Id> states,
                                     std::span<const expression::Id> sizes);

}  // namespace gnmpc::runtime
