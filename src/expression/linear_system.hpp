#pragma once

#include "expression/graph.hpp"

namespace gnmpc::expression {

// The most unknowns that are solved together. The formulas grow with the cube of it.
constexpr std::size_t kMaxCoupled = 50;

using Rows = std::vector<std::vector<Id>>;

// A⁻¹ B as formulas, for a square A. Where A is singular they are not finite.
Rows solve_linear(Graph& graph, Rows a, Rows b);

}  // namespace gnmpc::expression
