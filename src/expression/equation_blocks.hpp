#pragma once

#include "expression/graph.hpp"

namespace gnmpc::expression {

// Some equations and unknowns, by their positions.
struct EquationBlock {
  std::vector<std::size_t> equations, unknowns;
};

struct EquationOrder {
  // The smallest sets that must be solved together. Each reads only unknowns of its own and of earlier ones.
  std::vector<EquationBlock> blocks;
  // Or else: equations that have fewer unknowns than they are many, and the unknowns that none is left for.
  EquationBlock unmatched;
};

// The block triangular form of as many equations as unknowns (Duff, Erisman and Reid 2017, chapter 6).
EquationOrder order_equations(Graph& graph, std::span<const Id> residuals, std::span<const Id> unknowns);

}  // namespace gnmpc::expression
